//go:build linux && (amd64 || arm64)

package watch

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"fcache/filecache/internal/statefile"
	"fcache/filecache/memo/internal/paths"
	"fcache/filecache/memo/internal/trace"
	"fcache/internal/skiplog"
)

// These are set by TestMain, since tests change the working directory.
var testdataDir, buildDir string

func TestMain(m *testing.M) {
	var err error
	testdataDir = paths.Resolve("testdata")
	buildDir, err = os.MkdirTemp("", "watch")
	if err != nil {
		panic(err)
	}
	defer os.RemoveAll(buildDir)
	m.Run()
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// requireProgram returns the path of a program. Without the program the test is skipped, or fails in CI.
func requireProgram(t *testing.T, name string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	if err != nil && os.Getenv("CI") == "" {
		skiplog.Skip(t, "needs "+name)
	}
	must(t, err)
	return path
}

var buildSubject = sync.OnceValue(func() error {
	sources, _ := filepath.Glob(filepath.Join(testdataDir, "subject", "*.c"))
	args := append([]string{"-pthread", "-o", filepath.Join(buildDir, "subject")}, sources...)
	if output, err := exec.Command("cc", args...).CombinedOutput(); err != nil {
		return fmt.Errorf("%w: %s", err, output)
	}
	return nil
})

// subject returns the path of the C program in testdata/subject.
func subject(t *testing.T) string {
	t.Helper()
	requireProgram(t, "cc")
	must(t, buildSubject())
	return filepath.Join(buildDir, "subject")
}

// newWatcher moves the test to an empty directory, and returns a Watcher for a command that runs there.
func newWatcher(t *testing.T) *Watcher {
	t.Chdir(t.TempDir())
	rules := trace.Rules{Dir: paths.Resolve("."), CacheDir: "/cache", Anchored: true}
	checker, err := trace.NewChecker(rules, statefile.File{})
	must(t, err)
	recording := checker.Record(nil)
	w := &Watcher{Log: recording.Log}
	recordings[w] = recording
	t.Cleanup(w.Stop)
	return w
}

// recordings has what judges the Log of each Watcher. These tests do not run in parallel.
var recordings = map[*Watcher]*trace.Recording{}

func resultOf(w *Watcher) (*trace.Result, error) { return recordings[w].Result() }

func standardFiles() *os.ProcAttr {
	return &os.ProcAttr{Files: []*os.File{os.Stdin, os.Stdout, os.Stderr}}
}

// startedCommand is a command under a watch.
type startedCommand struct {
	t       *testing.T
	watcher *Watcher
	process *os.Process
	stdout  string // the file's path
}

func startWatched(t *testing.T, w *Watcher, args ...string) *startedCommand {
	t.Helper()
	stdout, err := os.Create(filepath.Join(t.TempDir(), "stdout"))
	must(t, err)
	defer stdout.Close()
	process, err := w.Start(requireProgram(t, args[0]), args, &os.ProcAttr{Files: []*os.File{os.Stdin, stdout, os.Stderr}})
	must(t, err)
	t.Cleanup(func() { _ = process.Kill() })
	return &startedCommand{t: t, watcher: w, process: process, stdout: stdout.Name()}
}

// output returns what the command has printed so far, without the space around it.
func (c *startedCommand) output() string {
	c.t.Helper()
	text, err := os.ReadFile(c.stdout)
	must(c.t, err)
	return strings.TrimSpace(string(text))
}

// finish waits for the command, and ends the watch.
func (c *startedCommand) finish() *os.ProcessState {
	c.t.Helper()
	state, err := c.watcher.Wait(c.process)
	must(c.t, err)
	c.watcher.Stop()
	return state
}

// runWatched returns the output of a command that must succeed.
func runWatched(t *testing.T, w *Watcher, args ...string) string {
	t.Helper()
	command := startWatched(t, w, args...)
	if state := command.finish(); !state.Success() {
		t.Fatalf("%q: %v, after printing %q", args, state, command.output())
	}
	return command.output()
}

// runTestUnder runs the current test in a new process, as the last arguments of a wrapper.
func runTestUnder(t *testing.T, wrapper string, args ...string) {
	t.Helper()
	program, err := os.Executable()
	must(t, err)
	args = append(args, program, "-test.v", "-test.run", "^"+t.Name()+"$")
	output, err := exec.Command(wrapper, args...).CombinedOutput()
	if err != nil || !strings.Contains(string(output), "--- PASS: "+t.Name()) {
		t.Errorf("%v\n%s", err, output)
	}
}

// eventually waits until a condition holds.
func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	deadline := time.Now().Add(30 * time.Second)
	for !holds() {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
		time.Sleep(2 * time.Millisecond)
	}
}

// printedPID waits until the command has printed a process ID, and ends that process after the test.
func (c *startedCommand) printedPID() int {
	c.t.Helper()
	eventually(c.t, "the command prints a process ID", func() bool { return c.output() != "" })
	pid, err := strconv.Atoi(c.output())
	must(c.t, err)
	// An os.Process would make an orphan look like a child of the test's own.
	c.t.Cleanup(func() {
		if status, err := readStatus(pid); err == nil && status.hasOwnFilter() {
			_ = syscall.Kill(pid, syscall.SIGKILL)
		}
	})
	return pid
}

// wantCompleteLog fails the test if the run could not be stored.
func wantCompleteLog(t *testing.T, w *Watcher) {
	t.Helper()
	if w.Log.Failed() {
		_, err := resultOf(w)
		t.Errorf("the Log failed: %v", err)
	}
}
