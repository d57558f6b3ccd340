package cmd

import (
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/urfave/cli/v2"

	"fcache/cmd/internal/coprocess"
	"fcache/filecache/memo"
)

// withRunFlags parses "run FLAGS -- true", calls action in place of run, and returns what went to stderr.
func withRunFlags(t *testing.T, flags string, action func(c *cli.Context)) string {
	t.Helper()
	var stderr strings.Builder
	inv := &invocation{line: arrange(strings.Fields("run " + flags + " -- true")), stderr: &stderr}
	inv.line.command.Action = func(c *cli.Context) error {
		action(c)
		return nil
	}
	if err := inv.execute(); err != nil {
		t.Fatalf("%s: %v", flags, err)
	}
	return stderr.String()
}

// exampleOf spells a flag with a value that it accepts.
func exampleOf(flag *runFlag) string {
	if flag.name == "until" {
		return "--until=hour"
	}
	switch flag.kind {
	case switchKind:
		return "--" + flag.name
	case durationKind:
		return "--" + flag.name + "=1m"
	default:
		return "--" + flag.name + "=1"
	}
}

func TestTheTableOfRunFlagsIsConsistent(t *testing.T) {
	var groups []string
	for i := range runFlags {
		flag := &runFlags[i]
		if runFlagNamed(flag.name) != flag || flag.alias != "" && runFlagNamed(flag.alias) != flag {
			t.Errorf("an earlier row has the name or alias of --%s", flag.name)
		}
		for _, other := range slices.Concat(flag.conflicts, flag.needsOneOf) {
			if row := runFlagNamed(other); row == nil || row.name != other {
				t.Errorf("--%s refers to %q, which is the name of no flag", flag.name, other)
			}
		}
		if (len(flag.needsOneOf) > 0) != (flag.whyIdle != "") {
			t.Errorf("--%s must have both needsOneOf and whyIdle, or neither", flag.name)
		}
		if flag.namesInput && flag.kind != listKind {
			t.Errorf("--%s names an input, and the coprocess looks for those only in lists", flag.name)
		}
		groups = append(groups, flag.group)
	}
	want := []string{mostUsedGroup, keyGroup, lifetimeGroup, failuresGroup, outputsGroup, modesGroup, terminalGroup}
	if got := slices.Compact(groups); !slices.Equal(got, want) {
		t.Errorf("help would have the headings %q", got)
	}
}

func TestEachRunFlagSetsItsOwnFieldOfTheSpec(t *testing.T) {
	fieldOf := map[string]string{
		"ttl": "TTL", "file": "Files", "env": "Env", "trace": "Trace", "modtime": "ModTimes", "exclude": "Excludes",
		"gitignore": "GitIgnore", "scope": "Scopes", "stdin": "KeyStdin", "no-stdin": "Stdin", "no-cwd": "NoCwd",
		"portable": "Portable", "key": "Key", "expires-from": "ExpiresFrom", "stale": "Stale", "stale-if-error": "StaleIfError",
		"cache-exit": "CacheExit", "output": "Outputs", "clean": "Clean", "force": "Force", "warm": "Force", "no-run": "NoRun",
		"lock-timeout": "LockTimeout", "tty": "Columns", "drain": "Drain", "ignore-env": "IgnoreEnv",
		"until": "Until", "retry-after": "RetryAfter", "time-limit": "TimeLimit", "not-empty": "NotEmpty", "no-replay": "NoReplay", "wait": "Stdin",
		"auto": "Auto", "carry": "Carry OnCarry", "allow-network": "AllowNetwork", "recheck": "Recheck",
		// Package cmd carries these out by itself.
		"verbose": "", "quiet": "", "check": "", "forget": "", "explain": "",
	}
	without := specOf(t, "")
	for i := range runFlags {
		with := specOf(t, exampleOf(&runFlags[i]))
		var changed []string
		for field := range with.NumField() {
			if with.Field(field).IsZero() != without.Field(field).IsZero() {
				changed = append(changed, with.Type().Field(field).Name)
			}
		}
		want, isListed := fieldOf[runFlags[i].name]
		if !isListed || strings.Join(changed, " ") != want {
			t.Errorf("--%s sets %q; this test expects %q", runFlags[i].name, changed, want)
		}
	}
}

// specOf returns the memo.Spec that these flags give.
func specOf(t *testing.T, flags string) (value reflect.Value) {
	t.Helper()
	withRunFlags(t, flags, func(c *cli.Context) {
		c.App.Reader = strings.NewReader("piped")
		spec, err := runSpec(c, givenRunFlags(c))
		if err != nil {
			t.Fatalf("%s: %v", flags, err)
		}
		value = reflect.ValueOf(spec)
	})
	return value
}

func TestExactlyThesePairsOfRunFlagsAreRefused(t *testing.T) {
	var got []string
	for i := range runFlags {
		for j := range i {
			withRunFlags(t, exampleOf(&runFlags[i])+" "+exampleOf(&runFlags[j]), func(c *cli.Context) {
				if err := givenRunFlags(c).refuseConflicts(); err != nil {
					got = append(got, strings.TrimSuffix(err.Error(), " do not go together; choose one"))
				}
			})
		}
	}
	slices.Sort(got)
	want := []string{
		"--check and --explain", "--check and --forget", "--force and --check", "--force and --forget",
		"--forget and --explain", "--no-run and --force", "--no-run and --warm", "--quiet and --verbose",
		"--recheck and --force", "--recheck and --no-run", "--recheck and --warm",
		"--stale and --output", "--stdin and --no-stdin",
		"--wait and --auto", "--wait and --no-run", "--wait and --output", "--wait and --recheck", "--wait and --stdin", "--wait and --warm",
		"--warm and --check", "--warm and --clean",
		"--warm and --explain", "--warm and --forget",
	}
	if !slices.Equal(got, want) {
		t.Errorf("refused %q", got)
	}
}

func TestAnAliasIsGivenAndASwitchThatIsTurnedOffIsNot(t *testing.T) {
	for flags, wantRefused := range map[string]bool{"-q -v": true, "--quiet --quiet=false -v": false} {
		withRunFlags(t, flags, func(c *cli.Context) {
			if _, err := runSpec(c, givenRunFlags(c)); (err != nil) != wantRefused {
				t.Errorf("%s: %v", flags, err)
			}
		})
	}
}

func TestIdleFlagsGetOneHint(t *testing.T) {
	for flags, want := range map[string]string{
		"--file a --exclude b --gitignore --env A":    "",
		"--modtime a --exclude b --gitignore":         "",
		"--trace --exclude b":                         "",
		"--key k --trace --exclude b --scope s":       "",
		"--exclude a --exclude b":                     "no --file or --modtime is given, so --exclude does nothing",
		"--trace --exclude b --gitignore":             "no --file or --modtime is given, so --gitignore does nothing",
		"--key k --gitignore":                         "--key is the whole key, so --gitignore does nothing",
		"--key k --env A --modtime a --exclude b":     "--key is the whole key, so --env and --modtime and --exclude do nothing",
		"--key k --file a --trace --gitignore=false ": "--key is the whole key, so --file does nothing",
	} {
		if want != "" {
			want = "fcache: warning: " + want + "\n"
		}
		got := withRunFlags(t, flags, func(c *cli.Context) { hintAtIdleFlags(c, givenRunFlags(c)) })
		if got != want {
			t.Errorf("%s: got %q, want %q", flags, got, want)
		}
	}
}

func TestTheCoprocessLeavesTheseFlagsToAPlainCall(t *testing.T) {
	examples := []string{"--file=/dev/fd/3", "--modtime=/proc/self/cwd"}
	for i := range runFlags {
		examples = append(examples, exampleOf(&runFlags[i]))
	}
	var declined []string
	for _, example := range examples {
		withRunFlags(t, "--no-stdin "+example, func(c *cli.Context) {
			if !coprocessMayReplay(c, &coprocess.Request{Command: "true"}) {
				declined = append(declined, example)
			}
		})
	}
	const want = "--file=/dev/fd/3 --modtime=/proc/self/cwd --auto --carry --trace --stdin --output=1 --clean --allow-network --recheck --warm --check --forget --explain --tty"
	if got := strings.Join(declined, " "); got != want {
		t.Errorf("declined %s", got)
	}
}

func TestAShellFunctionCannotTakeEveryFlag(t *testing.T) {
	const background = "a shell function cannot be run in the background; drop --stale or --warm or --wait, or make it a script"
	for flags, want := range map[string]string{
		"--stale 1m":      background,
		"--warm":          background,
		"--wait 1s":       background,
		"--time-limit 1s": "a shell function cannot be ended by fcache; drop --time-limit, or make it a script",
		"--tty":           "a shell function cannot be given a terminal; drop --tty, or make it a script",
	} {
		withRunFlags(t, flags, func(c *cli.Context) {
			err := useFunction(new(memo.Spec), new(memo.Function), givenRunFlags(c))
			if err == nil || err.Error() != want {
				t.Errorf("%s: %v", flags, err)
			}
		})
	}
}

func TestAShellFunctionThatASignalEndedIsNotStored(t *testing.T) {
	spec := memo.Spec{CacheExit: func(code int) bool { return code != 3 }}
	if err := useFunction(&spec, new(memo.Function), nil); err != nil {
		t.Fatal(err)
	}
	for status, want := range map[int]bool{0: true, 3: false, 128: true, 129: false} {
		if spec.CacheExit(status) != want {
			t.Errorf("status %d: stored is %v", status, !want)
		}
	}
}

func TestListsOfExitCodes(t *testing.T) {
	for list, want := range map[string][]int{"0": {0}, "1, 3-4": {1, 3, 4}, "255": {255}, "ANY": {0, 1, 2, 3, 4, 5, 255, 256}} {
		codes, err := parseExitCodes(list)
		got := slices.DeleteFunc([]int{0, 1, 2, 3, 4, 5, 255, 256}, func(code int) bool { return !codes.contains(code) })
		if err != nil || !slices.Equal(got, want) {
			t.Errorf("%q holds %v, %v", list, got, err)
		}
	}
	for _, list := range []string{"", "1,", "256", "1-256", "5-1", "-1", "1-x"} {
		if codes, err := parseExitCodes(list); err == nil {
			t.Errorf("%q was read as %v", list, codes)
		}
	}
}
