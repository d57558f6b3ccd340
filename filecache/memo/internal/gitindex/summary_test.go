//go:build unix

package gitindex

import (
	"bytes"
	"os"
	"slices"
	"strings"
	"testing"
)

func summarize(t *testing.T, path string) Summary {
	t.Helper()
	summary, err := Summarize(path)
	if err != nil {
		t.Fatal(err)
	}
	return summary
}

func readFile(t *testing.T, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestTheDigestLeavesOutHowTheIndexIsKept(t *testing.T) {
	for _, format := range []string{"sha1", "sha256"} {
		t.Run(format, func(t *testing.T) {
			inNewHome(t)
			sh(t, "git init -q --object-format="+format+" origin; cd origin"+fill+"; git clone -q . ../clone")
			want := summarize(t, "origin/.git/index")
			t.Chdir("clone")
			if got := summarize(t, ".git/index"); got != want || got.HasUntrackedCache {
				t.Fatalf("a fresh clone has %v, not %v", got, want)
			}
			for _, script := range []string{
				"touch -t 200101010000 a; git status",
				"git update-index --index-version 4",
				"git -c index.threads=2 -c index.recordOffsetTable=true update-index --force-write-index",
				"git rm -q --cached a; git add a",
				"git update-index --untracked-cache; git status",
			} {
				before := readFile(t, ".git/index")
				sh(t, script)
				if bytes.Equal(before, readFile(t, ".git/index")) {
					t.Fatalf("%s: the index was not rewritten", script)
				}
				want.HasUntrackedCache = strings.Contains(script, "untracked-cache")
				if got := summarize(t, ".git/index"); got != want {
					t.Errorf("%s: got %v, want %v", script, got, want)
				}
			}
		})
	}
}

func TestTheDigestCoversAllThatAnEntrySays(t *testing.T) {
	const atStage = `stage() { printf '0 %040d\ta\n100644 %s %d\ta\n' 0 $(git rev-parse HEAD:a) $1 | git update-index --index-info; }; stage `
	inNewHome(t)
	sh(t, "git init -q"+fill+"; cp .git/index .git/first")
	seen := map[[32]byte]string{}
	for _, script := range []string{
		"true",
		"git mv a b",
		"git rm -q a",
		"git update-index --chmod=+x a",
		"echo other >a; git add a",
		"git update-index --assume-unchanged a",
		"git update-index --skip-worktree a",
		"touch new; git add new",
		"touch new; git add -N new",
		atStage + "1",
		atStage + "2",
		atStage + "2; git add a", // the entries are as at first, but git remembers the conflict
		"git sparse-checkout set --sparse-index x",
	} {
		sh(t, "cp .git/first .git/index; echo a >a; "+script)
		digest := summarize(t, ".git/index").Digest
		if earlier, found := seen[digest]; found {
			t.Errorf("one digest after %q and after %q", earlier, script)
		}
		seen[digest] = script
	}
}

func TestWhatCannotBeSummarized(t *testing.T) {
	for complaint, script := range map[string]string{
		`"link"`:       "git update-index --split-index",
		`"FSMN"`:       "git config core.fsmonitor /bin/false; git update-index --fsmonitor",
		"damaged":      "echo nonsense >.git/index",
		"no such file": "rm .git/index",
	} {
		t.Run(complaint, func(t *testing.T) {
			inNewHome(t)
			sh(t, "git init -q"+fill+"; "+script)
			if _, err := Summarize(".git/index"); err == nil || !strings.Contains(err.Error(), complaint) {
				t.Errorf("got %v", err)
			}
		})
	}
}

func TestAnUnknownExtensionCountsOrIsRefused(t *testing.T) {
	inNewHome(t)
	sh(t, "git init -q"+fill)
	plain := readFile(t, ".git/index")
	with := func(extension string) (Summary, error) {
		extended := slices.Insert(slices.Clone(plain), len(plain)-sha1Size, []byte(extension)...)
		if err := os.WriteFile("extended", extended, 0o600); err != nil {
			t.Fatal(err)
		}
		return Summarize("extended")
	}
	if got, err := with("NEWS\x00\x00\x00\x01x"); err != nil || got == summarize(t, ".git/index") {
		t.Errorf("an optional extension: %v, %v", got, err)
	}
	if _, err := with("news\x00\x00\x00\x01x"); err == nil {
		t.Error("a required extension was passed over")
	}
}
