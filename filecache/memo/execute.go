package memo

import (
	"cmp"
	"context"
	"errors"
	"io"
	"os"
	"syscall"
	"time"
)

const (
	// lingering is how long output may go on after the command has exited, as
	// from a filter that it started, before the call returns without it.
	lingering = 500 * time.Millisecond
	// patience is how long a command gets to heed a signal before a harder one.
	patience = time.Second
)

// execution is how a run went.
type execution struct {
	Result
	started     bool
	interrupted bool // by a signal, ctx, or a reader that left
	leftOpen    bool // a process that outlives the command holds its output
	abandoned   bool // the caller is not taking output any more
}

type pumped struct {
	complete bool
	err      error
}

// execute runs the command with its output live, and through rec unless that is nil.
func (c *Call) execute(ctx context.Context, rec *recorder) (run execution, err error) {
	if err := ctx.Err(); err != nil {
		return execution{interrupted: true}, err
	}
	stdin, release, err := c.openStdin()
	if err != nil {
		return run, err
	}
	defer release()
	relay := listen(c.spec.ForwardSignals)
	defer func() { run.interrupted = relay.stop() || run.interrupted }()

	began := time.Now()
	p, output, err := c.launch(ctx, stdin, rec)
	if err != nil {
		return run, err
	}
	s := supervisor{process: p, relay: relay, ownProcess: c.spec.Function == nil}
	if s.ownProcess {
		relay.watchTerminal()
	}
	run, err = s.supervise(ctx, output)
	run.started, run.Took = true, s.ended.Sub(began)
	return run, err
}

// launch starts the command, and the goroutine that moves its output.
func (c *Call) launch(ctx context.Context, stdin *os.File, rec *recorder) (*process, <-chan pumped, error) {
	output := make(chan pumped, 1)
	stdout, direct := c.spec.Stdout.(*os.File)
	if stderr, isFile := c.spec.Stderr.(*os.File); direct && isFile && rec == nil {
		output <- pumped{complete: true}
		p, err := c.start(ctx, stdin, stdout, stderr, func() {})
		return p, output, err
	}
	pipes, err := newPipes()
	if err != nil {
		return nil, nil, err
	}
	p, err := c.start(ctx, stdin, pipes.write[stdoutStream], pipes.write[stderrStream], pipes.closeWriters)
	if err != nil {
		pipes.close()
		return nil, nil, err
	}
	go func() {
		complete, err := pipes.pump(p.exited, func(from stream, data []byte) error { return c.pass(rec, from, data) })
		pipes.close()
		output <- pumped{complete, err}
	}()
	return p, output, nil
}

func (c *Call) pass(rec *recorder, from stream, data []byte) error {
	if rec != nil && rec.take(from, data) {
		return nil
	}
	if rec != nil && from == stdoutStream {
		if err := rec.release(); err != nil { // there was no room to hold more
			return err
		}
	}
	_, err := [...]io.Writer{c.spec.Stdout, c.spec.Stderr}[from].Write(data)
	return err
}

// supervisor sees a process and its output to their ends.
type supervisor struct {
	*process
	relay      *relay
	ownProcess bool // so that a terminal can signal it directly
	run        execution
	ended      time.Time
	harder     []syscall.Signal
	timer      <-chan time.Time
}

func (s *supervisor) supervise(ctx context.Context, output <-chan pumped) (execution, error) {
	var fault error
	var late syscall.Signal
	for exited, cancelled := s.exited, ctx.Done(); exited != nil || output != nil; {
		select {
		case <-exited:
			exited, s.ended = nil, time.Now()
			s.harder = nil
		case out := <-output:
			output, s.run.leftOpen = nil, !out.complete
			if fault = out.err; fault != nil {
				s.run.abandoned = true
				s.end(syscall.SIGPIPE, syscall.SIGTERM, syscall.SIGKILL)
			}
		case <-cancelled:
			cancelled = nil
			s.end(syscall.SIGTERM, syscall.SIGKILL)
		case received := <-s.relay.signals:
			late, _ = received.(syscall.Signal)
			if s.run.interrupted = true; exited != nil && (!s.ownProcess || !s.relay.reachedCommand(late)) {
				s.signal(late)
			}
		case <-s.timer:
			if s.timer = nil; len(s.harder) > 0 {
				s.end(s.harder...)
			} else if exited == nil { // told to stop, and stuck behind a reader that does not read
				output, s.run.abandoned = nil, true
			}
		}
		if exited == nil && s.run.interrupted && s.timer == nil {
			s.timer = time.After(patience)
		}
	}
	s.run.Result = s.result
	if errors.Is(fault, syscall.EPIPE) {
		s.run.Result = killedBy(syscall.SIGPIPE)
		return s.run, nil
	}
	if s.run.abandoned && s.result.Signal == 0 && late != 0 { // output was lost, so this is no success
		s.run.Result = killedBy(late)
	}
	if s.run.interrupted {
		fault = cmp.Or(fault, ctx.Err())
	}
	return s.run, cmp.Or(fault, s.err)
}

// end sends the first signal now, and each next one if the process has not heeded the last.
func (s *supervisor) end(signals ...syscall.Signal) {
	s.signal(signals[0])
	s.run.interrupted, s.harder, s.timer = true, signals[1:], time.After(patience)
}
