package mounts

import (
	"fmt"
	"testing"
)

func TestTheDeepestAndLatestMountCounts(t *testing.T) {
	const table = `1 0 8:1 / / rw shared:1 - ext4 /dev/sda1 rw
2 1 0:2 / /home rw - xfs /dev/sda2 rw
3 2 0:3 / /home rw shared:2 master:1 - nfs server:/home rw,local_lock=all
4 1 0:4 / /my\040disk rw - tmpfs  rw
`
	for path, want := range map[string]string{
		"/":          "{ext4 [rw]}",
		"/homework":  "{ext4 [rw]}",
		"/home":      "{nfs [rw local_lock=all]}",
		"/home/me":   "{nfs [rw local_lock=all]}",
		"/my disk/a": "{tmpfs [rw]}",
	} {
		if got, err := find(table, path); fmt.Sprint(got) != want || err != nil {
			t.Errorf("%s: %v, %v", path, got, err)
		}
	}
	if got, err := Of("/proc/self"); got.Type != "proc" || err != nil {
		t.Errorf("/proc/self: %v, %v", got, err)
	}
}
