package paths

import (
	"os"
	"path/filepath"
	"testing"
)

func TestUnderTakesWholeNames(t *testing.T) {
	for path, want := range map[string]bool{"/a/b": true, "/a/b/c": true, "/a/bc": false, "/a": false} {
		if Under(path, "/a/b") != want {
			t.Errorf("%s under /a/b: want %v", path, want)
		}
		if !Under(path, "/") {
			t.Errorf("%s is not under the root", path)
		}
	}
}

func TestResolveFollowsLinksAboveWhatIsAbsent(t *testing.T) {
	target := Resolve(t.TempDir())
	t.Chdir(t.TempDir())
	if err := os.Symlink(target, "link"); err != nil {
		t.Fatal(err)
	}
	if got := Resolve("link/not/yet"); got != filepath.Join(target, "not/yet") {
		t.Error(got)
	}
}
