//go:build unix

package main

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"
	"golang.org/x/sys/unix"
)

func TestMain(m *testing.M) {
	fcache := func() {
		if slices.Contains(os.Args, "run") {
			awaitStdin()
		}
		main()
	}
	testscript.Main(m, map[string]func(){"fcache": fcache})
}

// awaitStdin waits until stdin has input or has ended. testscript may be slow
// to close an empty stdin, and until it does, run must assume that input is coming.
func awaitStdin() {
	const timeoutMillis = 10_000
	for {
		_, err := unix.Poll([]unix.PollFd{{Fd: 0, Events: unix.POLLIN}}, timeoutMillis)
		if !errors.Is(err, unix.EINTR) {
			return
		}
	}
}

// TestScripts runs the transcripts in testdata, with this binary as fcache.
func TestScripts(t *testing.T) {
	testdata, err := filepath.Abs("testdata")
	if err != nil {
		t.Fatal(err)
	}
	files, err := filepath.Glob("testdata/*.txtar")
	if err != nil {
		t.Fatal(err)
	}
	// This frozen transcript has --trace replay records that lack conditions. format-3-opens.txtar reads the same entries.
	files = slices.DeleteFunc(files, func(file string) bool { return filepath.Base(file) == "format-3.txtar" })
	testscript.Run(t, testscript.Params{
		Files: files,
		Setup: func(env *testscript.Env) error {
			dir := filepath.Join(env.WorkDir, "cache")
			env.Setenv("D", dir)
			env.Setenv("FCACHE_DIR", dir)
			env.Setenv("TESTDATA", testdata)
			env.Setenv("GORACE", "atexit_sleep_ms=0")
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){"exits": exits, "refuses": refuses, "prints": prints, "age": age},
	})
}

// The commands below are for the transcripts. None of them has a form with "!".

func refuseNegation(ts *testscript.TestScript, negated bool) {
	if negated {
		ts.Fatalf("this command cannot be negated")
	}
}

// exits CODE PROGRAM [ARG…] runs a program, and wants that exit code.
func exits(ts *testscript.TestScript, negated bool, args []string) {
	refuseNegation(ts, negated)
	wantCode, program, arguments := args[0], args[1], args[2:]
	err := ts.Exec(program, arguments...)
	code := 0
	if failed, ok := errors.AsType[*exec.ExitError](err); ok {
		code = failed.ExitCode()
	} else {
		ts.Check(err)
	}
	if strconv.Itoa(code) != wantCode {
		ts.Fatalf("exit code %d, want %s", code, wantCode)
	}
}

// refuses CODE TEXT ARG… runs fcache, and wants that exit code, nothing on stdout, and one line that holds TEXT on stderr.
func refuses(ts *testscript.TestScript, negated bool, args []string) {
	wantCode, wantText, arguments := args[0], args[1], args[2:]
	exits(ts, negated, append([]string{wantCode, "fcache"}, arguments...))
	line := regexp.MustCompile(`\Afcache: .*` + regexp.QuoteMeta(wantText) + `.*\n\z`)
	if ts.ReadFile("stdout") != "" || !line.MatchString(ts.ReadFile("stderr")) {
		ts.Fatalf("want no stdout, and one line of stderr with %q", wantText)
	}
}

// prints TEXT wants exactly TEXT, in Go's escapes, on stdout, and nothing on stderr.
func prints(ts *testscript.TestScript, negated bool, args []string) {
	refuseNegation(ts, negated)
	want, err := strconv.Unquote(`"` + strings.ReplaceAll(args[0], `"`, `\"`) + `"`)
	ts.Check(err)
	if stdout, stderr := ts.ReadFile("stdout"), ts.ReadFile("stderr"); stdout != want || stderr != "" {
		ts.Fatalf("stdout is %q and stderr %q; want %q and nothing", stdout, stderr, want)
	}
}

// age DURATION makes every entry that much older, in place of a wait.
func age(ts *testscript.TestScript, negated bool, args []string) {
	refuseNegation(ts, negated)
	by, err := time.ParseDuration(args[0])
	ts.Check(err)
	files, err := filepath.Glob(filepath.Join(ts.Getenv("FCACHE_DIR"), "*.cache"))
	ts.Check(err)
	if len(files) == 0 {
		ts.Fatalf("there is no entry to age")
	}
	for _, file := range files {
		info, err := os.Stat(file)
		ts.Check(err)
		ts.Check(os.Chtimes(file, time.Time{}, info.ModTime().Add(-by)))
	}
}
