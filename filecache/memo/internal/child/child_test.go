//go:build unix

package child

import (
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

func shell(script string) *Command {
	return &Command{Program: Find("sh"), Args: []string{"sh", "-c", script}, Stdout: io.Discard, Stderr: io.Discard}
}

func TestOutcomeTellsAWholeRunFromOthers(t *testing.T) {
	for script, want := range map[string]Outcome{
		"exit 3":        {Exit: Exit{Code: 3}},
		"kill -TERM $$": {Exit: killedBy(syscall.SIGTERM)},
		// This one ends when its pipe is closed.
		"while echo; do sleep 0.1; done &": {LeftOpen: true},
	} {
		got, err := shell(script).Run(t.Context())
		want.Started = true
		want.Took = got.Took
		if got != want || err != nil {
			t.Errorf("%s: %+v, %v", script, got, err)
		}
	}
}

func TestAReaderThatLeavesEndsTheCommand(t *testing.T) {
	c := shell("exec yes")
	c.Tap = func(Stream, []byte) error { return syscall.EPIPE }
	got, err := c.Run(t.Context())
	endedByReader := got.Signal == syscall.SIGPIPE && got.Interrupted && got.Abandoned
	if !endedByReader || err != nil {
		t.Errorf("%+v, %v", got, err)
	}
}

func TestEachStreamArrivesWhole(t *testing.T) {
	var stdout, stderr strings.Builder
	c := shell("head -c 300000 /dev/zero; echo problem >&2")
	c.Stdout = &stdout
	c.Stderr = &stderr
	got, err := c.Run(t.Context())
	if got.LeftOpen || err != nil {
		t.Errorf("%+v, %v", got, err)
	}
	if stdout.Len() != 300000 || stderr.String() != "problem\n" {
		t.Errorf("%d bytes of stdout, and %q", stdout.Len(), &stderr)
	}
}

func TestATerminalPassesBytesAsTheyAreAndHasNoPager(t *testing.T) {
	var stdout strings.Builder
	c := shell(`test -t 1 && echo "$PAGER"`)
	c.Stdout = &stdout
	c.Env = []string{"PAGER=less"}
	c.Columns = 80
	got, err := c.Run(t.Context())
	if stdout.String() != "cat\n" || got.LeftOpen || err != nil {
		t.Errorf("%q, %+v, %v", &stdout, got, err)
	}
}

func TestACommandThatIgnoresItsCancellationIsKilled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	c := shell("trap '' TERM; echo ready; exec sleep 20")
	c.Tap = func(Stream, []byte) error {
		cancel()
		return nil
	}
	got, err := c.Run(ctx)
	if got.Signal != syscall.SIGKILL || !got.Interrupted || !errors.Is(err, context.Canceled) {
		t.Errorf("%+v, %v", got, err)
	}
}

// The command signals this process, which is its parent. It ends well, but its run was disturbed.
func TestASignalIsPassedOnAndInterruptsTheRun(t *testing.T) {
	c := shell("trap 'exit 0' USR1; kill -USR1 $PPID; for i in $(seq 500); do sleep 0.01; done; exit 1")
	c.ForwardSignals = true
	got, err := c.Run(t.Context())
	if got.Code != 0 || !got.Interrupted || err != nil {
		t.Errorf("%+v, %v", got, err)
	}
}

func TestOutputThatASignalCutShortIsNoSuccess(t *testing.T) {
	s := supervisor{process: new(process), outcome: Outcome{Abandoned: true}, lastReceived: syscall.SIGTERM}
	if got, err := s.result(t.Context()); got.Exit != killedBy(syscall.SIGTERM) || err != nil {
		t.Errorf("%+v, %v", got, err)
	}
}

func TestAScriptWithNoInterpreterLineRunsInAShell(t *testing.T) {
	script := filepath.Join(t.TempDir(), "script")
	if err := os.WriteFile(script, []byte("exit $1"), 0o700); err != nil {
		t.Fatal(err)
	}
	c := &Command{Program: Find(script), Args: []string{script, "7"}, Stdout: io.Discard, Stderr: io.Discard}
	if got, err := c.Run(t.Context()); got.Code != 7 || err != nil {
		t.Errorf("%+v, %v", got, err)
	}
}

func TestFindTellsAbsentFromNotExecutable(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("PATH", dir)
	if err := os.WriteFile(filepath.Join(dir, "plain"), nil, 0o644); err != nil {
		t.Fatal(err)
	}
	for name, want := range map[string]error{"plain": ErrNotExecutable, "absent": ErrNotFound} {
		if err := Find(name).Err; !errors.Is(err, want) {
			t.Errorf("%s: %v", name, err)
		}
	}
}
