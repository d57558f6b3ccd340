// Package child runs one command with its output live, and treats it as a shell
// would: it gets each signal once, can prompt on a terminal, and is ended when
// its reader leaves.
//
// Run never returns while the command lives. Its Outcome says whether the
// output that was seen is the whole of an undisturbed run.
package child

import (
	"context"
	"io"
	"os"
	"syscall"
	"time"
)

// Lingering is how long output may go on after the command has exited, as
// from a filter that the command started, before Run returns without the rest.
const Lingering = 500 * time.Millisecond

// Stream is one of a command's two outputs.
type Stream int

// The streams.
const (
	Stdout Stream = iota
	Stderr
)

// Command is what to run, and where its output goes.
type Command struct {
	Program Program
	Args    []string
	Env     []string
	// Start, if set, is called in place of os.StartProcess.
	Start func(path string, args []string, attr *os.ProcAttr) (*os.Process, error)
	// Wait, if set, is called in place of the started process's own Wait.
	Wait func(*os.Process) (*os.ProcessState, error)
	// Function, if set, runs in place of Program.
	Function func(ctx context.Context, stdin *os.File, stdout, stderr io.Writer) (int, error)

	Stdin          *os.File // nil for none
	Stdout, Stderr io.Writer
	// Tap, if set, gets the output in place of Stdout and Stderr, a piece at a time and in the order it came.
	Tap func(Stream, []byte) error
	// Columns, if set, makes stdout a terminal of this width.
	Columns int
	// ForwardSignals passes the signals that this process gets on to the command.
	ForwardSignals bool
	// TimeLimit, if set, is when to end the command and all that it has started.
	TimeLimit time.Duration
	// Mark goes with TimeLimit. It is a text in Env that no other command's environment has, by which orphans are found.
	Mark string
}

// TimedOutCode is the exit code of a command that has reached its TimeLimit, as with timeout(1).
const TimedOutCode = 124

// Exit is how a command ended.
type Exit struct {
	Code   int // 128 plus the Signal, if there is one
	Signal syscall.Signal
}

// Outcome is how a run went.
type Outcome struct {
	Exit
	Took        time.Duration
	Started     bool
	Interrupted bool // by a signal, ctx, or a reader that left
	TimedOut    bool
	LeftOpen    bool // a process that outlives the command holds its output
	Abandoned   bool // the caller is not taking output any more
}

// Run runs the command to its end. If ctx ends first, the command is terminated.
func (c *Command) Run(ctx context.Context) (outcome Outcome, err error) {
	if err := ctx.Err(); err != nil {
		return Outcome{Interrupted: true}, err
	}
	signals := new(relay)
	if c.ForwardSignals {
		signals.listen()
	}
	defer func() {
		if missedSignal := signals.stop(); missedSignal {
			outcome.Interrupted = true
		}
	}()

	began := time.Now()
	p, output, err := c.launch(ctx)
	if err != nil {
		return Outcome{}, err
	}
	isProgram := c.Function == nil
	if isProgram {
		signals.watchTerminal()
	}
	s := supervisor{process: p, relay: signals, isProgram: isProgram, exited: p.exited, outputEnded: output}
	if c.TimeLimit > 0 {
		s.timeIsUp = time.After(c.TimeLimit)
	}
	s.wait(ctx)
	outcome, err = s.result(ctx)
	outcome.Started = true
	outcome.Took = s.exitedAt.Sub(began)
	return outcome, err
}

// outputEnd is how the passing on of a command's output ended.
type outputEnd struct {
	complete bool // both streams reached their ends
	err      error
}

// launch starts the command, and the goroutine that passes its output on. The channel gets one value.
func (c *Command) launch(ctx context.Context) (*process, <-chan outputEnd, error) {
	output := make(chan outputEnd, 1)
	if stdout, stderr, ok := c.directFiles(); ok {
		output <- outputEnd{complete: true}
		p, err := c.start(ctx, stdout, stderr, func() {})
		return p, output, err
	}
	pipes, err := newPipes(c.Columns)
	if err != nil {
		return nil, nil, err
	}
	p, err := c.start(ctx, pipes.write[Stdout], pipes.write[Stderr], pipes.closeWriters)
	if err != nil {
		pipes.closeReaders()
		return nil, nil, err
	}
	go func() {
		complete, err := pipes.pump(p.exited, c.passOn)
		pipes.closeReaders()
		output <- outputEnd{complete, err}
	}()
	return p, output, nil
}

// directFiles reports whether the command can write to the caller's own files, with no pipes in between.
func (c *Command) directFiles() (stdout, stderr *os.File, ok bool) {
	if c.Tap != nil || c.Columns != 0 {
		return nil, nil, false
	}
	stdout, stdoutIsFile := c.Stdout.(*os.File)
	stderr, stderrIsFile := c.Stderr.(*os.File)
	return stdout, stderr, stdoutIsFile && stderrIsFile
}

// passOn is the sink of a Command's output.
func (c *Command) passOn(from Stream, data []byte) error {
	if c.Tap != nil {
		return c.Tap(from, data)
	}
	to := c.Stdout
	if from == Stderr {
		to = c.Stderr
	}
	_, err := to.Write(data)
	return err
}
