package cmd

import (
	"regexp"
	"strings"
	"testing"
)

// Each step sees what the steps before it left. The transcripts in testdata try the commands at length.
func TestTheCommandsOnOneCache(t *testing.T) {
	dir := t.TempDir()
	for _, step := range []struct {
		line           string
		code           int
		stdout, stderr string // regular expressions for all of the output
	}{
		{line: "get k", code: exitMiss},
		{line: "get k --default d --peek", stdout: "d"},
		{line: "set k v"},
		{line: "set k w --if-absent", code: exitMiss},
		{line: "exchange k x", stdout: "v"},
		{line: "get k", stdout: "x"},
		{line: "has absent", code: exitMiss},
		{line: "incr n -3", stdout: "-3\n"},
		{line: "list -0", stdout: "k\x00n\x00"},
		{line: "remove-all --prefix k --dry-run", stdout: "k\n", stderr: "fcache: would remove 1 entry, 1 B\n"},
		{line: "remove-all expired"},
		{line: "remove-all expired key-cached", code: exitError, stderr: "fcache: nothing removed: .*\n"},
		{line: "remove-all --prefix k --json -v", stdout: `{"removed":1,"bytes":1,"errors":\[\]}` + "\n", stderr: "fcache: removed k\n"},
		{line: "stats --reset"},
		{line: "get n", stdout: "-3"},
		{line: "get n --peek", stdout: "-3"},
		{line: "get k", code: exitMiss},
		{line: "stats --json", stdout: `{"entries":1,"expired":0,"bytes":2,"hits":1,"misses":1,.*` + "\n"},
		{line: "verify"},
		{line: "remove n absent"},
		{line: "list"},
	} {
		got := invoke(t, dir, strings.Fields(step.line)...)
		if got.code != step.code || !matchesAll(step.stdout, got.stdout) || !matchesAll(step.stderr, got.stderr) {
			t.Fatalf("%s: %+v", step.line, got)
		}
	}
}

func matchesAll(pattern, text string) bool {
	return regexp.MustCompile(`\A(?:` + pattern + `)\z`).MatchString(text)
}

func TestShortHelpFitsAScreen(t *testing.T) {
	for _, command := range append(commandNames(), "") {
		var out strings.Builder
		inv := &invocation{line: arrange(strings.Fields(command + " -h")), stdout: &out}
		if err := inv.execute(); err != nil {
			t.Fatal(err)
		}
		if lines := strings.Count(out.String(), "\n"); lines > 40 || !strings.Contains(out.String(), "Example:") {
			t.Errorf("%s -h has %d lines:\n%s", command, lines, &out)
		}
	}
}
