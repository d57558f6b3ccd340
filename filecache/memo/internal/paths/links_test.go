//go:build unix

package paths

import (
	"errors"
	"os"
	"path/filepath"
	"testing"
)

// Symlinks stand in for junctions here, since os.Readlink reads both.
func TestFollowingLinksByReadingThemEndsWhereTheSystemDoes(t *testing.T) {
	top, _ := filepath.EvalSymlinks(t.TempDir())
	t.Chdir(top)
	err := errors.Join(os.MkdirAll("a/b", 0o755), os.Symlink("a/b", "near"), os.Symlink(top+"/near", "far"),
		os.Symlink("..", "a/b/up"), os.Symlink("loop", "loop"))
	if err != nil {
		t.Fatal(err)
	}
	for _, path := range []string{"a/b", "near", "far", "far/up/b", top + "/near/up"} {
		want, _ := filepath.EvalSymlinks(path)
		if got := followByReading(path, new(maxLinks)); got != want {
			t.Errorf("%s: %s, want %s", path, got, want)
		}
	}
	if got := followByReading("loop", new(maxLinks)); got != "loop" {
		t.Errorf("a loop: %s", got)
	}
}
