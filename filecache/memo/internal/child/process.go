package child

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

// process is a running Program or Function.
type process struct {
	signal func(syscall.Signal)
	// endFamily ends the process and all that it has started. It is for a time limit.
	endFamily func()
	exited    chan struct{}
	// These are set once exited is closed.
	exit Exit
	err  error
}

// killedBy returns the Exit that a shell reports for a signal.
func killedBy(s syscall.Signal) Exit { return Exit{Signal: s, Code: 128 + int(s)} }

// start starts the command. It calls releaseOutput when this process no longer needs stdout and stderr.
func (c *Command) start(ctx context.Context, stdout, stderr *os.File, releaseOutput func()) (*process, error) {
	if c.Function != nil {
		return c.startFunction(ctx, stdout, stderr, releaseOutput), nil
	}
	defer releaseOutput() // a program has its own copies
	child, err := c.startProgram(stdout, stderr)
	if err != nil {
		return nil, err
	}
	p := &process{exited: make(chan struct{}), signal: func(s syscall.Signal) { sendSignal(child, s) }}
	if c.TimeLimit > 0 {
		p.endFamily = followFamily(child, c.Mark)
	}
	go func() {
		defer close(p.exited)
		p.exit, p.err = c.awaitExit(child)
	}()
	return p, nil
}

func (c *Command) startProgram(stdout, stderr *os.File) (*os.Process, error) {
	if c.Program.Err != nil {
		return nil, c.Program.Err
	}
	stdin := c.Stdin
	if stdin == nil {
		null, err := os.Open(os.DevNull)
		if err != nil {
			return nil, err
		}
		defer null.Close()
		stdin = null
	}
	attr := &os.ProcAttr{Files: []*os.File{stdin, stdout, stderr}, Env: c.Env}
	if c.Columns > 0 {
		attr.Env = withoutPagers(c.Env)
	}
	start := c.Start
	if start == nil {
		start = os.StartProcess
	}

	child, err := start(c.Program.path, c.Args, attr)
	if errors.Is(err, syscall.ENOEXEC) && looksLikeText(c.Program.path) { // a shell runs a script that has no #! line
		shellArgs := append([]string{"sh", "--", c.Program.path}, c.Args[1:]...)
		child, err = start("/bin/sh", shellArgs, attr)
	}
	switch {
	case errors.Is(err, fs.ErrNotExist): // the program itself has been found already
		return nil, fmt.Errorf("the interpreter of %w", startError(c.Args[0], err))
	case err != nil:
		return nil, startError(c.Args[0], err)
	}
	return child, nil
}

// withoutPagers is for a command whose stdout is our terminal. A pager there would wait for keys, and its screens would be stored.
func withoutPagers(env []string) []string {
	pagerVariables := []string{"PAGER", "GIT_PAGER", "MANPAGER", "SYSTEMD_PAGER", "AWS_PAGER", "GH_PAGER", "BAT_PAGER"}
	env = slices.DeleteFunc(slices.Clone(env), func(variable string) bool {
		name, _, _ := strings.Cut(variable, "=")
		return slices.Contains(pagerVariables, name)
	})
	for _, name := range pagerVariables {
		env = append(env, name+"=cat")
	}
	return env
}

// looksLikeText takes a file for a script if its first 80 bytes have no NUL.
func looksLikeText(path string) bool {
	f, err := os.Open(path)
	if err != nil {
		return false
	}
	defer f.Close()
	start := make([]byte, 80)
	n, _ := f.Read(start)
	return !slices.Contains(start[:n], 0)
}

func (c *Command) awaitExit(child *os.Process) (Exit, error) {
	wait := c.Wait
	if wait == nil {
		wait = (*os.Process).Wait
	}
	state, err := wait(child)
	if err != nil {
		return Exit{}, err
	}
	if status, ok := state.Sys().(syscall.WaitStatus); ok && status.Signaled() {
		return killedBy(status.Signal()), nil
	}
	return Exit{Code: state.ExitCode()}, nil
}

// startFunction runs the Function in a goroutine. A signal cancels its context, and if it then fails, it counts as killed by that signal.
func (c *Command) startFunction(ctx context.Context, stdout, stderr *os.File, releaseOutput func()) *process {
	// The end of the caller's ctx reaches the function only through the supervisor, as a signal.
	ctx, cancel := context.WithCancelCause(context.WithoutCancel(ctx))
	p := &process{exited: make(chan struct{}), signal: func(s syscall.Signal) { cancel(signalError{s}) }}
	p.endFamily = func() { p.signal(syscall.SIGTERM) }
	go func() {
		defer close(p.exited)
		defer releaseOutput()
		defer cancel(nil)
		p.exit.Code, p.err = c.Function(ctx, c.Stdin, stdout, stderr)
		cause, wasSignalled := errors.AsType[signalError](context.Cause(ctx))
		if wasSignalled && p.err != nil {
			p.exit = killedBy(cause.signal)
			p.err = nil
		}
	}()
	return p
}

// signalError is why a Function's context was cancelled.
type signalError struct{ signal syscall.Signal }

func (e signalError) Error() string { return e.signal.String() }
