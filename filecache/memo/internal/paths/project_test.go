package paths

import (
	"os"
	"path/filepath"
	"runtime"
	"testing"
)

func makeFolders(t *testing.T, top string, names ...string) {
	t.Helper()
	for _, name := range names {
		if err := os.MkdirAll(filepath.Join(top, name), 0o755); err != nil {
			t.Fatal(err)
		}
	}
}

func TestTheProjectIsTheNearestWorkTreeOrTheFolderItself(t *testing.T) {
	top := Resolve(t.TempDir())
	makeFolders(t, top, "repo/.git", "repo/a/b", "plain/a")
	t.Chdir(top)
	for dir, want := range map[string]string{
		filepath.Join(top, "repo/a/b"): filepath.Join(top, "repo"),
		filepath.Join(top, "plain/a"):  filepath.Join(top, "plain/a"),
		// In a working directory that has been removed, Resolve can give only a relative path.
		".":    ".",
		"gone": "gone",
	} {
		if got, _ := ProjectOf(dir); got != want {
			t.Errorf("%s: %s, want %s", dir, got, want)
		}
	}
}

func TestTheHomeIsNoWorkTreeHoweverItIsSpelled(t *testing.T) {
	top := Resolve(t.TempDir())
	makeFolders(t, top, ".git", "home/.git", "home/plain", "home/repo/.git", "home/repo/a", "bare/plain")
	homes := []string{top + "/home", top + "/home/", top + "/bare/../home/."}
	if runtime.GOOS != "windows" {
		homes = append(homes, top+"/link")
		if err := os.Symlink("home", top+"/link"); err != nil {
			t.Fatal(err)
		}
	}
	want := func(home, dir, project string) {
		t.Helper()
		t.Setenv("HOME", home)
		t.Setenv("USERPROFILE", home)
		if got, _ := ProjectOf(filepath.Join(top, dir)); got != filepath.Join(top, project) {
			t.Errorf("with the home %s, the project of %s is %s", home, dir, got)
		}
	}
	for _, home := range homes {
		want(home, "home/plain", "home/plain")
		want(home, "home/repo/a", "home/repo")
	}
	want(top+"/bare", "bare/plain", "bare/plain") // a work tree above the home
}
