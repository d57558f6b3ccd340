//go:build unix

package cachedir

import (
	"os"
	"testing"

	"fcache/internal/skiplog"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestRootsDefaultDirectoryLeavesOthersHomes(t *testing.T) {
	if os.Geteuid() != 0 {
		skiplog.Skip(t, "needs root")
	}
	base := t.TempDir()
	for _, name := range []string{"/listed", "/named", "/workspace"} {
		check(t, os.Mkdir(base+name, 0o755))
		check(t, os.Chown(base+name, 60001, 60001))
	}
	t.Setenv("HOME", base+"/named/")
	homes := homesByUser("# a comment\nroot:x:0:0::/own:/bin/sh\ntoor:x:0:0::/second:/bin/sh\nuser:x:60001:60001::" + base + "/listed:/bin/sh\n")
	for path, want := range map[string]string{
		base + "/named/.cache/fcache":     "/own/.cache/fcache",
		base + "/listed/xdg/fcache":       "/own/xdg/fcache",
		base + "/workspace/.cache/fcache": base + "/workspace/.cache/fcache",
		base + "/.cache/fcache":           base + "/.cache/fcache",
	} {
		if got, err := ownPlace(path, homes); got != want || err != nil {
			t.Errorf("%s: %s, %v; want %s", path, got, err, want)
		}
	}
	if got, err := ownPlace(base+"/named/.cache/fcache", nil); err == nil {
		t.Errorf("with no home of its own, root got %s", got)
	}
}
