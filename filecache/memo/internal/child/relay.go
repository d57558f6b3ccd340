package child

import (
	"context"
	"os"
	"os/signal"
	"syscall"
)

// relay catches the signals that are meant for the command. The zero relay catches none.
type relay struct {
	signals chan os.Signal // nil unless it is listening
	sigpipe chan os.Signal // never read
	witness *witness       //nolint:unused,nolintlint // not on Windows
}

func (r *relay) listen() {
	const backlog = 8
	r.signals = make(chan os.Signal, backlog)
	notifyOfForwarded(r.signals)
	// A SIGPIPE that is caught becomes a write error. So this process lives on to end the command first.
	r.sigpipe = make(chan os.Signal, 1)
	signal.Notify(r.sigpipe, syscall.SIGPIPE)
}

// stop ends the listening, and reports whether a signal came too late to be passed on.
func (r *relay) stop() (missedSignal bool) {
	if r.signals == nil {
		return false
	}
	signal.Stop(r.signals)
	signal.Stop(r.sigpipe)
	r.dismissWitness()
	return len(r.signals) > 0
}

// UntilSignalled returns a context that ends when this process gets a signal which would have gone to the command.
// stop gives the signals their usual effects back, and returns the one that came, or 0.
func UntilSignalled(parent context.Context) (ctx context.Context, stop func() syscall.Signal) {
	signals := make(chan os.Signal, 1)
	notifyOfForwarded(signals)
	ctx, cancel := context.WithCancel(parent)
	first := make(chan syscall.Signal)
	go func() {
		received, _ := (<-signals).(syscall.Signal)
		cancel()
		first <- received
	}()
	return ctx, func() syscall.Signal {
		signal.Stop(signals)
		close(signals)
		return <-first
	}
}

func notifyOfForwarded(signals chan<- os.Signal) {
	for _, s := range forwardedSignals {
		if !signal.Ignored(s) { // under nohup, the command must ignore SIGHUP too
			signal.Notify(signals, s)
		}
	}
}
