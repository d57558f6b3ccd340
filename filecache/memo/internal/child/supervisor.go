package child

import (
	"cmp"
	"context"
	"syscall"
	"time"

	"fcache/internal/oserr"
)

// gracePeriod is how long a command gets to heed a signal before a harder one.
// It is also how long the output of an interrupted command gets to drain.
const gracePeriod = time.Second

// supervisor sees a process and its output to their ends.
type supervisor struct {
	process   *process
	relay     *relay
	isProgram bool // not a Function, so a terminal can signal it directly

	// Each of these becomes nil once its event has come.
	exited      <-chan struct{}
	outputEnded <-chan outputEnd
	graceOver   <-chan time.Time
	timeIsUp    <-chan time.Time

	harderSignals []syscall.Signal // still to be sent, one for each grace period
	lastReceived  syscall.Signal
	outputErr     error
	exitedAt      time.Time
	outcome       Outcome
}

// wait returns when the process has exited, and its output has ended or been given up.
func (s *supervisor) wait(ctx context.Context) {
	cancelled := ctx.Done()
	for s.exited != nil || s.outputEnded != nil {
		select {
		case <-s.exited:
			s.onExit()
		case end := <-s.outputEnded:
			s.onOutputEnd(end)
		case <-cancelled:
			cancelled = nil
			s.terminate(syscall.SIGTERM, syscall.SIGKILL)
		case received := <-s.relay.signals:
			s.onSignal(received.(syscall.Signal))
		case <-s.timeIsUp:
			s.timeIsUp = nil
			s.outcome.TimedOut = true
			s.process.endFamily()
		case <-s.graceOver:
			s.onGraceOver()
		}
		// After an interruption, output that is stuck must not hold Run up for ever.
		if s.hasExited() && (s.outcome.Interrupted || s.outcome.TimedOut) && s.graceOver == nil {
			s.graceOver = time.After(gracePeriod)
		}
	}
}

func (s *supervisor) hasExited() bool { return s.exited == nil }

func (s *supervisor) onExit() {
	s.exited = nil
	s.exitedAt = time.Now()
	s.timeIsUp = nil
	s.harderSignals = nil
}

func (s *supervisor) onOutputEnd(end outputEnd) {
	s.outputEnded = nil
	s.outputErr = end.err
	if end.err == nil {
		s.outcome.LeftOpen = !end.complete
		return
	}
	// The output has nowhere to go, so the command is ended as a closed pipe would end it, and then more firmly.
	s.outcome.Abandoned = true
	s.terminate(syscall.SIGPIPE, syscall.SIGTERM, syscall.SIGKILL)
}

// onSignal passes a signal on, unless the command has had it from the terminal.
func (s *supervisor) onSignal(received syscall.Signal) {
	s.lastReceived = received
	s.outcome.Interrupted = true
	if s.hasExited() {
		return
	}
	hasHadIt := s.isProgram && s.relay.terminalSent(received)
	if !hasHadIt {
		s.process.signal(received)
	}
}

func (s *supervisor) onGraceOver() {
	s.graceOver = nil
	switch {
	case len(s.harderSignals) > 0:
		s.terminate(s.harderSignals...)
	case s.hasExited(): // the output is stuck behind a reader that does not read
		s.outputEnded = nil
		s.outcome.Abandoned = true
	}
}

// terminate sends the first signal now, and each next one if the process has not heeded the last.
func (s *supervisor) terminate(signals ...syscall.Signal) {
	s.process.signal(signals[0])
	s.harderSignals = signals[1:]
	s.graceOver = time.After(gracePeriod)
	s.outcome.Interrupted = true
}

// result says how the run went. It must come after wait.
func (s *supervisor) result(ctx context.Context) (Outcome, error) {
	outcome := s.outcome
	if oserr.ReaderLeft(s.outputErr) { // as in "cmd | head", which is no error
		outcome.Exit = killedBy(syscall.SIGPIPE)
		return outcome, nil
	}
	outcome.Exit = s.process.exit
	signalCostOutput := outcome.Abandoned && s.lastReceived != 0
	if signalCostOutput && outcome.Signal == 0 { // the command's own exit code could pass for a success
		outcome.Exit = killedBy(s.lastReceived)
	}
	if outcome.TimedOut && !outcome.Interrupted {
		outcome.Exit = Exit{Code: TimedOutCode}
	}
	var ctxErr error
	if outcome.Interrupted {
		ctxErr = ctx.Err()
	}
	return outcome, cmp.Or(s.outputErr, ctxErr, s.process.err)
}
