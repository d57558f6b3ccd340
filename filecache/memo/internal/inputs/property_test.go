//go:build unix

package inputs

import (
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/glob"
)

// These compare with real bash and real git. RAPID_SEED varies them.

func random(t *testing.T) *rand.Rand {
	seed, _ := strconv.ParseUint(os.Getenv("RAPID_SEED"), 10, 64)
	t.Log("seed", seed)
	return rand.New(rand.NewPCG(seed, 1))
}

func pick(r *rand.Rand, from ...string) string { return from[r.IntN(len(from))] }

var names = []string{"a", "b", "ab", "1", "2.c", "a.c", ".a", ".c", "[a]", "[id]", "{a,b}", "é", "a b", "B", "*", "#a", "!a"}

// grow makes a random tree in the working directory, and returns its folders.
func grow(r *rand.Rand, prefix string, depth int) (folders []string) {
	for range 2 + r.IntN(6) {
		path := prefix + pick(r, names...)
		switch kind := r.IntN(8); {
		case kind == 0:
			_ = os.Symlink(pick(r, "", "../", "a/")+pick(r, ".", "a", "b", "ab", "a.c"), path)
		case kind < 4 && depth > 0:
			if os.Mkdir(path, 0o755) == nil {
				folders = append(folders, grow(r, path+"/", depth-1)...)
			}
		default:
			if f, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL, 0o644); err == nil {
				_ = f.Close()
			}
		}
	}
	return append(folders, prefix)
}

// newTree has a folder of its own above it, for the symlinks that lead up.
func newTree(t *testing.T, r *rand.Rand) []string {
	dir := filepath.Join(t.TempDir(), "tree")
	if err := os.Mkdir(dir, 0o755); err != nil {
		t.Fatal(err)
	}
	t.Chdir(dir)
	return grow(r, "", 3)
}

func randomPattern(r *rand.Rand, pieces ...string) string {
	var segments []string
	for range 1 + r.IntN(3) {
		segment := pick(r, "**", "*", pick(r, pieces...), pick(r, pieces...), pick(r, pieces...)+pick(r, pieces...))
		segments = append(segments, segment)
	}
	return strings.Join(segments, "/")
}

func output(t *testing.T, command *exec.Cmd) []string {
	t.Helper()
	out, err := command.Output()
	if err != nil {
		t.Fatal(command, err)
	}
	return strings.Split(string(out), "\x00")
}

func TestGlobsTakeInEveryFileThatBashsDo(t *testing.T) {
	r := random(t)
	matched := 0
	for range 25 {
		newTree(t, r)
		script := "shopt -s globstar dotglob nullglob\n"
		var patterns []string
		for range 40 {
			pattern := randomPattern(r, "*", "*", "?", "a", "b", ".c", "[a]", "[id]", "[!a]", "[a-c]", `\[a\]`, `\*`, "[[:alpha:]]", "[[:digit:]]", "{a,b}", "{1..2}", "{a/*,*.c}", "{,a}b")
			pattern = pick(r, "", "", "./", "../tree/", "*/../") + pattern
			if glob.Has(pattern) {
				patterns = append(patterns, pattern)
				script += `for f in ` + pattern + `; do [ ! -f "$f" ] || printf '%s\0' "$f"; done; printf '\0'` + "\n"
			}
		}
		bash := exec.Command("bash", "-c", script)
		bash.Env = []string{"LC_ALL=" + pick(r, "C", "C.UTF-8")}
		theirs := output(t, bash)
		for _, pattern := range patterns {
			found, err := (&Reader{CacheDir: "/cache"}).Read(pattern, !byContent)
			if err != nil {
				t.Fatal(pattern, err)
			}
			end := slices.Index(theirs, "") // an empty word ends each pattern's files
			for _, file := range theirs[:end] {
				stat, _ := disk.Follow(file)
				if !slices.ContainsFunc(found.inventory.files, func(f fileState) bool { return f.inode == stat.Inode }) {
					t.Errorf("%s lacks %s", pattern, file)
				}
			}
			matched += end
			theirs = theirs[end+1:]
		}
	}
	if matched < 500 {
		t.Errorf("only %d files were compared", matched)
	}
}

func TestGitIgnoreAgreesWithGit(t *testing.T) {
	t.Setenv("HOME", t.TempDir())
	t.Setenv("XDG_CONFIG_HOME", "")
	r := random(t)
	ignored := 0
	for range 40 {
		folders := newTree(t, r)
		// fcache follows a symlink and git does not, so here they lead nowhere.
		sh(t, `find . -type l -exec ln -sfn nowhere {} ';'; git init -q --template=; mkdir .git/info`)
		var rules string
		for _, file := range []string{".git/info/exclude", ".gitignore", pick(r, folders...) + ".gitignore", pick(r, folders...) + ".gitignore"} {
			var text string
			for range r.IntN(5) {
				pattern := randomPattern(r, "*", "?", "a", "b", "ab", ".c", "[a]", "[!a]", `\[a]`, `\*`, `\#a`, `\!a`, "#", "é", "??", "[[:upper:]]", "{a,b}", "a b", "[")
				if !strings.Contains(strings.ReplaceAll("/"+pattern+"/", "/**/", "//"), "**") { // git's own reading of a** has changed
					text += pick(r, "", "", "!") + pick(r, "", "", "/") + pattern + pick(r, "", "", "/") + pick(r, "\n", "\n", "  \n", "\r\n")
				}
			}
			if err := os.WriteFile(file, []byte(text), 0o644); err != nil {
				t.Fatal(err)
			}
			rules += fmt.Sprintf("%s: %q\n", file, text)
		}
		all := output(t, exec.Command("git", "ls-files", "-oz"))
		output(t, exec.Command("git", "--literal-pathspecs", "add", "-f", pick(r, all[:len(all)-1]...), pick(r, all[:len(all)-1]...)))
		want := output(t, exec.Command("git", "ls-files", "-coz", "--exclude-standard"))
		want = slices.Sorted(slices.Values(want[:len(want)-1]))
		ignored += len(all) - 1 - len(want)
		for _, pattern := range []string{".", "**", "?*"} {
			found, err := (&Reader{CacheDir: "/cache", GitIgnore: true}).Read(pattern, !byContent)
			if err != nil {
				t.Fatal(err)
			}
			got := slices.DeleteFunc(Compare(nil, found.AppendListing(nil)).Added, func(name string) bool { return strings.HasSuffix(name, "/") })
			if !slices.Equal(got, want) {
				t.Fatalf("%s gave\n%q, and git\n%q, with\n%s", pattern, got, want, rules)
			}
		}
	}
	if ignored < 100 {
		t.Errorf("only %d files were ignored", ignored)
	}
}
