//go:build unix

package gitindex

import (
	"encoding/binary"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"fcache/filecache/memo/internal/paths"
)

// fill commits a few files. One has a name so long that version 4 needs two bytes to drop it.
const fill = "; mkdir -p d/e; echo a >a; echo t >d/e/tracked; touch d/$(printf %0200d 0); git add .; git commit -qm m"

// inNewHome keeps the test from the git settings of whoever runs it.
func inNewHome(t *testing.T) {
	t.Chdir(t.TempDir())
	t.Setenv("HOME", t.TempDir())
	t.Setenv("XDG_CONFIG_HOME", "")
	sh(t, `printf '[user]\nname=n\nemail=n@localhost\n[protocol "file"]\nallow=always\n' >~/.gitconfig`)
}

func sh(t *testing.T, script string) string {
	t.Helper()
	out, err := exec.Command("sh", "-ec", script).CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", script, err, out)
	}
	return string(out)
}

func trackedIn(t *testing.T, workTree string) *Paths {
	t.Helper()
	tracked, err := Tracked(paths.Resolve(workTree))
	if err != nil {
		t.Fatal(err)
	}
	return tracked
}

func TestWhatIsTracked(t *testing.T) {
	const submodule = "git init -q origin; cd origin" + fill + "; cd ..; git init -q; git submodule -q add ./origin sub"
	const all = ". a d d/e d/e/tracked"
	const none = "b a/b d/e/track d/e/tracked.o d/e/loose"
	for name, c := range map[string]struct{ script, workTree, has, lacks string }{
		"version 2":        {"git init -q" + fill, ".", all, none},
		"version 3":        {"git init -q" + fill + "; touch new; git add -N new", ".", all + " new", none},
		"version 4":        {"git init -q" + fill + "; git update-index --index-version 4", ".", all, none},
		"sha256":           {"git init -q --object-format=sha256" + fill, ".", all, none},
		"sha256 version 4": {"git init -q --object-format=sha256" + fill + "; git update-index --index-version 4", ".", all, none},
		"sparse":           {"git init -q" + fill + "; git sparse-checkout set --sparse-index x", ".", "a d", none},
		"second work tree": {"git init -q" + fill + "; git worktree add -q w; touch b; git add b", "w", all, none},
		"around submodule": {submodule, ".", "sub sub/a sub/any/thing", "a subway sub.c origin/a"},
		"in submodule":     {submodule, "sub", all, ".gitmodules"},
		"no index":         {"git init -q; touch a", ".", "", ". a"},
		"no repository":    {"touch a", ".", "", ". a"},
	} {
		t.Run(name, func(t *testing.T) {
			inNewHome(t)
			sh(t, c.script)
			tracked := trackedIn(t, c.workTree)
			for path := range strings.FieldsSeq(c.has) {
				if !tracked.Has(path) {
					t.Errorf("lacks %s", path)
				}
			}
			for path := range strings.FieldsSeq(c.lacks) {
				if tracked.Has(path) {
					t.Errorf("has %s", path)
				}
			}
		})
	}
}

func TestMayHaveLooksInSparseFoldersAndNotInSubmodules(t *testing.T) {
	inNewHome(t)
	sh(t, "git init -q"+fill+"; git update-index --add --cacheinfo 160000,$(git rev-parse HEAD),sub; git sparse-checkout set --sparse-index x")
	tracked := trackedIn(t, ".")
	for path, want := range map[string]bool{"d/e/tracked": true, "sub": true, "sub/a": false, "b": false} {
		if got := tracked.MayHave(path); got != want {
			t.Errorf("%s: %v", path, got)
		}
	}
}

func TestASplitIndexListsWhatGitLists(t *testing.T) {
	inNewHome(t)
	// The bitmap gets a run of zeros, a run of ones, and literal words.
	sh(t, `git init -q; git config splitIndex.maxPercentChange 100; touch $(seq 100 599); git add .; git update-index --split-index
		git rm -q --cached $(seq 250 420) 500 599; echo changed >101; touch new; git add 101 new`)
	own, err := readIndex(".git/index")
	if err != nil {
		t.Fatal(err)
	}
	if !slices.ContainsFunc(own.extensions, func(e extension) bool { return e.name == splitExtension }) {
		t.Fatal("the index is not split")
	}
	want := strings.Fields(sh(t, "git ls-files"))
	if got := trackedIn(t, ".").all; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestAPathTooLongForItsLengthField(t *testing.T) {
	inNewHome(t)
	long := strings.Repeat("folder/", 700) + "file"
	sh(t, "git init -q"+fill+"; git update-index --add --cacheinfo 100644,$(git rev-parse :a),"+long)
	if !trackedIn(t, ".").Has(long) {
		t.Error("it is not tracked")
	}
}

func TestAnIndexCutShortIsAnError(t *testing.T) {
	inNewHome(t)
	sh(t, "git init -q; touch a; git add a")
	whole, err := os.ReadFile(".git/index")
	if err != nil {
		t.Fatal(err)
	}
	for size := range len(whole) {
		if err := os.WriteFile(".git/index", whole[:size], 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := Tracked(paths.Resolve(".")); err == nil {
			t.Fatalf("read the first %d bytes", size)
		}
	}
}

func FuzzIndex(f *testing.F) {
	f.Add([]byte("DIRC\x00\x00\x00\x04\x00\x00\x00\x01" + strings.Repeat("\x00", 61) + "\x01\x00a\x00" + strings.Repeat("s", 20)))
	f.Fuzz(func(t *testing.T, data []byte) {
		parsed, ok := parseIndex(data, sha1Size)
		if ok && len(parsed.entries) != int(binary.BigEndian.Uint32(data[8:])) {
			t.Errorf("read %v", parsed.entries)
		}
	})
}

func FuzzBitmap(f *testing.F) {
	f.Add([]byte("\x00\x00\x00\x40\x00\x00\x00\x01\x00\x00\x00\x01\xff\xff\xff\xff"), uint8(70))
	f.Fuzz(func(t *testing.T, data []byte, count uint8) {
		bits, ok := readBitmap(data, int(count))
		if ok && len(bits) != int(count) {
			t.Errorf("read %d bits", len(bits))
		}
	})
}
