package cmd

import (
	"strings"
	"testing"

	"fcache/filecache"
)

func TestCompletions(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("FCACHE_DIR", dir)
	t.Setenv("COMPLETION_TEST", "1")
	for _, key := range []string{"user:1", "a b", "a\x1bb", "a\x00b"} {
		invoke(t, dir, "set", key, "v")
	}
	for line, want := range map[string]string{
		"fcache":                          "",
		"A=1 fcache remo":                 "words remove remove-all",
		"fcache get us":                   "words user:1",
		"fcache get a":                    "words a b",
		"fcache get user:1 ":              "words",
		"fcache remove user:1 us":         "words user:1",
		"fcache get --pe":                 "words --peek",
		"fcache get -- --pe":              "words",
		"fcache list --prefix=us":         "words --prefix=user:1",
		"fcache config policy lr":         "words lru lru-2",
		"fcache shell ":                   "words bash zsh",
		"fcache remove-all e":             "words expired",
		"fcache run --key us":             "words user:1",
		"fcache run --env COMPLETION_TES": "words COMPLETION_TEST",
		"fcache run --output ":            "files",
		"fcache run -- ":                  "commands",
		"fcache run -- git ":              "wrapped",
	} {
		got := invoke(t, dir, "__complete", "--rich", "--", line)
		if got.code != 0 || strings.Join(strings.Fields(got.stdout), " ") != want {
			t.Errorf("%q: %+v", line, got)
		}
	}
	if got := invoke(t, dir, "__complete", "--", "fcache get a", "a"); got.stdout != "words\na\\ b\n" {
		t.Errorf("bash is offered %+v", got)
	}
	if got := invoke(t, dir, "__complete", "--", "fcache run -- git "); got.stdout != "files\n" {
		t.Errorf("a script of the first release is offered %+v", got)
	}
}

func TestAHashedKeyIsLabelledWithItsCommand(t *testing.T) {
	key := "run:" + strings.Repeat("a", wholeHash)
	got := keyCandidate(&filecache.Info{Key: key, Record: &filecache.Record{Command: "date"}})
	if got != (candidate{text: key, label: "run:aaaaaaaa…  date"}) {
		t.Errorf("got %+v", got)
	}
}
