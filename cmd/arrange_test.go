package cmd

import (
	"strings"
	"testing"
)

func TestFlagsMoveAheadOfArguments(t *testing.T) {
	for line, want := range map[string]string{
		"":                              "",
		"get k --peek --dir d":          "--dir=d get --peek=true -- k",
		"--ttl 1h set k v":              "set --ttl=1h -- k v",
		"set -ttl=1h k --sync false v":  "--sync=false set --ttl=1h -- k v",
		"set --shared k false":          "--shared=true set -- k false",
		"set k -- --x":                  "set -- k --x",
		"incr n -1.5":                   "incr -- n -1.5",
		"incr n -0":                     "incr -- n -0",
		"-0 ls":                         "ls --0=true --",
		"get k --peek=no --default=":    "get --peek=false --default= -- k",
		"run -v -- echo -- --force":     "run --verbose=true -- echo -- --force",
		"run --env A --env B echo a":    "run --env=A --env=B -- echo a",
		"remove k --help":               "--help remove",
		"remove k --help --version=yes": "--version",
	} {
		parsed := arrange(strings.Fields(line))
		_, args, err := parsed.buildApp()
		if err != nil {
			t.Errorf("%q: %v", line, err)
		} else if got := strings.Join(args[1:], " "); got != want {
			t.Errorf("%q became %q, want %q", line, got, want)
		}
	}
}

func TestOnlyTheCommandAndFlagsInUseAreDeclared(t *testing.T) {
	line := arrange(strings.Fields("run --dir a --env A -v --env B --verbose --dir b -- true"))
	app, _, err := line.buildApp()
	if err != nil {
		t.Fatal(err)
	}
	if len(app.Flags) != 1 || len(app.Commands) != 1 || len(app.Commands[0].Flags) != 2 {
		t.Errorf("the app has the flags %v, and %d commands, of which the first has %v", app.Flags, len(app.Commands), app.Commands[0].Flags)
	}
}

func TestABadLineGetsOneMessageAndItsExitCode(t *testing.T) {
	for _, test := range []struct {
		line     string
		wantCode int
		wantText string
	}{
		{"gte k", exitError, `unknown command "gte"; did you mean get?`},
		{"fetch k", exitError, `unknown command "fetch"; see fcache --help`},
		{"--bogus value get k", exitError, "unknown flag --bogus"},
		{"set --tll 1s k v", exitError, "set has no flag --tll; did you mean --ttl?"},
		{"get -x", exitError, "get has no flag -x; see fcache get --help, or put --"},
		{"set k v --ttl", exitError, "--ttl needs a value: --ttl D"},
		{"set k v --ttl 60", exitError, `fcache: --ttl: duration "60" has no unit`},
		{"remove-all --prefix=", exitError, "--prefix: the value is empty"},
		{"get k --peek=maybe", exitError, "neither true nor false"},
		{"get", exitError, "an argument is missing; usage: fcache get KEY"},
		{"get a b", exitError, `unexpected argument "b"`},
		{"list --expired --all", exitError, "--expired and --all do not go together"},
		{"--ttl 1h date", exitError, "to cache date, put run first"},
		{"--ttl 1h -- ls", exitError, "to cache ls, put run first"},
		{"run --tll 1h -- true", exitRunError, "did you mean --ttl?"},
		{"run true --force", exitRunError, "put fcache's flags first"},
		{"run echo -- a", exitRunError, "put fcache's flags first"},
		{"run --ttl 1m --stale 1m -- true", exitRunError, "--stale must be shorter than --ttl"},
	} {
		got := invoke(t, t.TempDir(), strings.Fields(test.line)...)
		isOneMessage := got.stdout == "" && strings.Count(got.stderr, "\n") == 1
		if got.code != test.wantCode || !isOneMessage || !strings.Contains(got.stderr, test.wantText) {
			t.Errorf("%s: %+v", test.line, got)
		}
	}
}

func TestOneSlipApart(t *testing.T) {
	for typed, want := range map[string]bool{
		"purge": true, "prge": true, "purgee": true, "purje": true, "pugre": true,
		"pur": false, "egrup": false, "porje": false,
	} {
		if oneSlipApart(typed, "purge") != want {
			t.Errorf("%s: got %v", typed, !want)
		}
	}
}
