package memo

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"
	"syscall"
)

// process is a running program or Function.
type process struct {
	signal func(syscall.Signal)
	exited chan struct{}
	// Once exited is closed:
	result Result
	err    error
}

// start runs the command. It calls finished when it no longer needs stdout and stderr.
func (c *Call) start(ctx context.Context, stdin, stdout, stderr *os.File, finished func()) (*process, error) {
	if c.spec.Function != nil {
		return c.startFunction(ctx, stdin, stdout, stderr, finished), nil
	}
	defer finished()
	if c.program.err != nil {
		return nil, c.program.err
	}
	if stdin == nil {
		null, err := os.Open(os.DevNull)
		if err != nil {
			return nil, err
		}
		defer null.Close()
		stdin = null
	}
	attr := &os.ProcAttr{Files: []*os.File{stdin, stdout, stderr}, Env: c.environment()}
	child, err := os.StartProcess(c.program.path, c.spec.Args, attr)
	if errors.Is(err, syscall.ENOEXEC) && isScript(c.program.path) { // no #! line: shells run it themselves
		child, err = os.StartProcess("/bin/sh", append([]string{"sh", "--", c.program.path}, c.spec.Args[1:]...), attr)
	}
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("the interpreter of %w", startError(c.spec.Args[0], err))
	} else if err != nil {
		return nil, startError(c.spec.Args[0], err)
	}
	p := &process{exited: make(chan struct{}), signal: func(s syscall.Signal) { deliver(child, s) }}
	go func() {
		defer close(p.exited)
		var state *os.ProcessState
		if state, p.err = child.Wait(); p.err != nil {
			return
		}
		p.result.ExitCode = state.ExitCode()
		if status, ok := state.Sys().(syscall.WaitStatus); ok && status.Signaled() {
			p.result = killedBy(status.Signal())
		}
	}()
	return p, nil
}

func killedBy(s syscall.Signal) Result { return Result{Signal: s, ExitCode: 128 + int(s)} }

func isScript(path string) bool {
	f, err := os.Open(path)
	if err != nil {
		return false
	}
	defer f.Close()
	start := make([]byte, 80)
	n, _ := f.Read(start)
	return !slices.Contains(start[:n], 0)
}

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

func (c *Call) startFunction(ctx context.Context, stdin, stdout, stderr *os.File, finished func()) *process {
	// The caller's ctx reaches the function as a signal, like everything else.
	ctx, cancel := context.WithCancelCause(context.WithoutCancel(ctx))
	p := &process{exited: make(chan struct{}), signal: func(s syscall.Signal) { cancel(signalled(s)) }}
	go func() {
		defer close(p.exited)
		defer finished()
		defer cancel(nil)
		p.result.ExitCode, p.err = c.spec.Function.Run(ctx, stdin, stdout, stderr)
		if s, ok := errors.AsType[signalled](context.Cause(ctx)); ok && p.err != nil {
			p.result, p.err = killedBy(syscall.Signal(s)), nil
		}
	}()
	return p
}

type signalled syscall.Signal

func (s signalled) Error() string { return syscall.Signal(s).String() }
