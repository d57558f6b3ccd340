//go:build unix

package disk

import (
	"sync"

	"golang.org/x/sys/unix"
)

// freeSpace is unknown on a volume that says it has no size, as some FUSE volumes do.
func freeSpace(folder string) (bytes uint64, known bool) {
	var volume unix.Statfs_t
	if unix.Statfs(folder, &volume) != nil || volume.Blocks == 0 {
		return 0, false
	}
	return volume.Bavail * uint64(volume.Bsize), true
}

var umaskMu sync.Mutex

// umaskBySetting learns the umask by setting another for a moment. That other is
// strict, so a file which some thread makes meanwhile is at worst too private.
func umaskBySetting() uint16 {
	umaskMu.Lock()
	defer umaskMu.Unlock()
	mask := unix.Umask(0o077)
	unix.Umask(mask)
	return uint16(mask)
}
