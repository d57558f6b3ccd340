//go:build unix

package cachedir

import (
	"os"
	"testing"
)

func TestRootsDefaultDirectoryLeavesOthersHomes(t *testing.T) {
	needRoot(t)
	base := t.TempDir()
	for _, name := range []string{"/listed", "/named", "/workspace"} {
		check(t, os.Mkdir(base+name, 0o755))
		check(t, os.Chown(base+name, otherUser, otherUser))
	}
	t.Setenv("HOME", base+"/named/")
	homes := homesByUID("# a comment\nroot:x:0:0::/own:/bin/sh\ntoor:x:0:0::/second:/bin/sh\nuser:x:60001:60001::" + base + "/listed:/bin/sh\n")
	for path, want := range map[string]string{
		base + "/named/.cache/fcache":     "/own/.cache/fcache",
		base + "/listed/xdg/fcache":       "/own/xdg/fcache",
		base + "/workspace/.cache/fcache": base + "/workspace/.cache/fcache",
		base + "/.cache/fcache":           base + "/.cache/fcache",
	} {
		if got, err := moveToRootsHome(path, homes); got != want || err != nil {
			t.Errorf("%s: %s, %v; want %s", path, got, err, want)
		}
	}
	if got, err := moveToRootsHome(base+"/named/.cache/fcache", nil); err == nil {
		t.Errorf("with no home of its own, root got %s", got)
	}
}
