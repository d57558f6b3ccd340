package memo

import (
	"context"
	"fmt"
	"io"
	"os"
	"slices"
	"strconv"
	"strings"

	"fcache/filecache/memo/internal/trace"
	"fcache/internal/oserr"

	"fcache/filecache/internal/hash64"
	"fcache/filecache/memo/internal/child"
	"fcache/filecache/memo/internal/stdin"
	"fcache/filecache/memo/internal/watch"
)

// heldVariable lists the keys that a command's ancestors are computing, so
// that it does not wait for itself.
const heldVariable = "FCACHE_HELD"

func (c *Call) heldMark() string { return strconv.FormatUint(hash64.Of(c.key), 16) + ";" }

// Marker returns the NAME=value that a Function should pass to the processes it
// starts, so that a nested call with this key does not wait for its own caller.
func (c *Call) Marker() string { return heldVariable + "=" + os.Getenv(heldVariable) + c.heldMark() }

func (c *Call) environment() []string {
	if c.key == "" {
		return os.Environ()
	}
	others := slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, heldVariable+"=") })
	return append(others, c.Marker())
}

// execution is how a run went.
type execution struct {
	child.Outcome
	inputUse stdin.Use
}

// execute runs the command with its output live, and through tap unless that is nil.
// So too it tells log of what the command does with files.
func (c *Call) execute(ctx context.Context, tap func(child.Stream, []byte) error, log *trace.Log) (run execution, err error) {
	file, finish, err := c.openStdin()
	if err != nil {
		return run, err
	}
	command := child.Command{
		Program: c.program, Args: c.spec.Args, Env: c.environment(),
		Stdin: file, Stdout: c.spec.Stdout, Stderr: c.spec.Stderr, Tap: tap, Columns: c.spec.Columns, ForwardSignals: c.spec.ForwardSignals,
	}
	if c.spec.Function != nil {
		command.Function = c.spec.Function.Run
	}
	if log != nil {
		watcher := &watch.Watcher{Log: log}
		defer watcher.Stop()
		command.Start = watcher.Start
	}
	run.Outcome, err = command.Run(ctx)
	var cutShort error
	if run.inputUse, cutShort = finish(); cutShort != nil && err == nil {
		err = fmt.Errorf("%w: %w", errStdin, cutShort)
	}
	if run.Started && run.Signal == 0 {
		c.hintWithheld()
	}
	return run, err
}

func resultOf(run execution) Result {
	return Result{ExitCode: run.Code, Signal: run.Signal, Took: run.Took}
}

// drained swallows what is written once its reader has left.
type drained struct {
	io.Writer
	left bool
}

func (d *drained) Write(p []byte) (int, error) {
	if !d.left {
		n, err := d.Writer.Write(p)
		if d.left = oserr.ReaderLeft(err); !d.left {
			return n, err
		}
	}
	return len(p), nil
}
