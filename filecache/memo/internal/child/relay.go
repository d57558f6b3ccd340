package child

import (
	"os"
	"os/signal"
	"syscall"

	"fcache/internal/signals"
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
	signals.Notify(r.signals)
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
