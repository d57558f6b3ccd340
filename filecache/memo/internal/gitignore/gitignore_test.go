//go:build unix

package gitignore

import (
	"os"
	"os/exec"
	"strings"
	"testing"

	"fcache/filecache/memo/internal/paths"
)

func sh(t *testing.T, script string) {
	t.Helper()
	if out, err := exec.Command("sh", "-ec", script).CombinedOutput(); err != nil {
		t.Fatalf("%s: %v\n%s", script, err, out)
	}
}

// ignored walks down to a file's path, and reports whether the file or a folder on the way is left out.
func ignored(path string) (bool, error) {
	folder, _, err := new(Repositories).At(paths.Resolve("."))
	if err != nil {
		return false, err
	}
	for {
		name, below, isFolder := strings.Cut(path, "/")
		leftOut, err := folder.Ignores(name, isFolder)
		if leftOut || err != nil || !isFolder {
			return leftOut, err
		}
		folder, err = folder.Enter(name, func(string) bool { return true })
		if err != nil {
			return false, err
		}
		path = below
	}
}

// inNewHome keeps the test from the git settings of whoever runs it.
func inNewHome(t *testing.T) {
	t.Chdir(t.TempDir())
	t.Setenv("HOME", t.TempDir())
	t.Setenv("XDG_CONFIG_HOME", "")
}

func TestWhatRulesIgnore(t *testing.T) {
	inNewHome(t)
	sh(t, "git init -q")
	for _, c := range []struct{ rules, ignored, counted string }{
		{"*.o\n!keep.o", "d/a.o", "d/keep.o"},
		{"!/a.o\n*.o\n!/b.o", "a.o", "b.o"},
		{"/top", "top", "d/top"},
		{"d/", "d/f", "d"},
		{"d/\n!d/f", "d/f", "f"},
		{"d/**", "d/e/f", "d"},
		{"a/***/z", "a/b/c/z", "b/z"},
		{"a[/x]b", "axb", "a/b"},
		{"\ufeffa  \r\n#b", "a", "#b"},
		{`a\  `, "a ", "a"},
		{"[\nb", "b", "["},
	} {
		if err := os.WriteFile(".gitignore", []byte(c.rules), 0o600); err != nil {
			t.Fatal(err)
		}
		for path, want := range map[string]bool{c.ignored: true, c.counted: false} {
			if got, err := ignored(path); got != want || err != nil {
				t.Errorf("%q on %q: %v, %v", c.rules, path, got, err)
			}
		}
	}
}

func TestEveryKindOfRepository(t *testing.T) {
	const fill = "; mkdir -p d/e; echo '*.o' >.gitignore; touch a.c d/e/tracked.o d/e/loose.o d/$(printf %0200d 0); git add -f .gitignore a.c d/0* d/e/tracked.o"
	const commit = "; git -c user.name=n -c user.email=n@localhost commit -qm m"
	for name, c := range map[string]struct{ script, dir, ignored, counted string }{
		"index 2":       {"git init -q" + fill, ".", "d/e/loose.o", "d/e/tracked.o"},
		"index 3":       {"git init -q" + fill + "; touch b.o; git add -fN b.o", ".", "d/e/loose.o", "b.o"},
		"index 4":       {"git init -q" + fill + "; git update-index --index-version 4", ".", "d/e/loose.o", "d/e/tracked.o"},
		"split index":   {"git init -q" + fill + "; git update-index --split-index", ".", "d/e/loose.o", "d/e/tracked.o"},
		"sparse index":  {"git init -q" + fill + commit + "; git sparse-checkout set --sparse-index x", ".", "b.o", "d/e/tracked.o"},
		"sha256":        {"git init -q --object-format=sha256" + fill, ".", "d/e/loose.o", "d/e/tracked.o"},
		"from below":    {"git init -q" + fill, "d", "e/loose.o", "e/tracked.o"},
		"work tree":     {"git init -q" + fill + commit + "; git worktree add -q w; echo x >.git/info/exclude", "w", "x", "d/e/tracked.o"},
		"nested":        {"git init -q" + fill + "; git init -q n; echo x >n/.gitignore", ".", "n/x", "n/a.o"},
		"no repository": {"echo '*.o' >.gitignore; mkdir .git", ".", ".git", "a.o"},
		"named ignored": {"git init -q; echo 'd' >.gitignore; mkdir d", "d", ".git", "d"},
		"user's file":   {"git init -q; mkdir -p ~/.config/git; echo x >~/.config/git/ignore", ".", "x", "y"},
		"configured":    {"git init -q; mkdir -p ~/.config/git; echo x >~/.config/git/ignore; echo y >~/mine; git config --global core.excludesFile '~/mine'", ".", "y", "x"},
		"folded case":   {"git init -q" + fill + "; git config core.ignorecase true", ".", "B.O", "D/e/TRACKED.o"},
		"linked rules":  {"git init -q; echo x >rules; ln -s rules .gitignore", ".", ".git", "x"},
	} {
		t.Run(name, func(t *testing.T) {
			inNewHome(t)
			sh(t, c.script)
			t.Chdir(c.dir)
			for path, want := range map[string]bool{c.ignored: true, c.counted: false} {
				if got, err := ignored(path); got != want || err != nil {
					t.Errorf("%s: %v, %v", path, got, err)
				}
			}
		})
	}
}

func TestAnIndexCutShortIsAnError(t *testing.T) {
	inNewHome(t)
	sh(t, "git init -q; echo '*.o' >.gitignore; touch a.o; git add -f a.o")
	whole, err := os.ReadFile(".git/index")
	if err != nil {
		t.Fatal(err)
	}
	for size := range len(whole) {
		_ = os.WriteFile(".git/index", whole[:size], 0o600)
		if _, err := ignored("a.o"); err == nil {
			t.Fatalf("read the first %d bytes", size)
		}
	}
}
