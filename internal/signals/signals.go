// Package signals catches the signals that would end fcache. run passes them on to its command, and a restore clears up before it ends by one.
package signals

import (
	"context"
	"os"
	"os/signal"
	"syscall"
)

// Until returns a context that ends when this process gets one of the signals.
// stop gives the signals their usual effects back, and returns the one that came, or 0.
func Until(parent context.Context) (ctx context.Context, stop func() syscall.Signal) {
	signals := make(chan os.Signal, 1)
	Notify(signals)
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

// Notify is signal.Notify for those of the signals that this process does not ignore.
func Notify(signals chan<- os.Signal) {
	for _, s := range all {
		if !signal.Ignored(s) { // under nohup, the command must ignore SIGHUP too
			signal.Notify(signals, s)
		}
	}
}
