package memo

import (
	"context"
	"errors"
	"syscall"

	"fcache/internal/signals"
)

// restore puts the record's files in place. The after comes first, since it may remove what is in an output's way.
func (r *openRecord) restore(ctx context.Context) error {
	if r.afterRestoration == nil {
		return r.restoreOutputs(ctx)
	}
	return r.afterRestoration.RestoreThen(ctx, r.restoreOutputs)
}

// restoreOutputs ends with the appends, which could not be taken back.
func (r *openRecord) restoreOutputs(ctx context.Context) error {
	if r.outputsRestoration != nil {
		if err := r.outputsRestoration.Restore(ctx); err != nil {
			return err
		}
	}
	return r.appendToStepFiles()
}

func (r *openRecord) hasFilesToRestore() bool {
	return r.afterRestoration != nil && r.afterRestoration.HasWork() || r.outputsRestoration != nil && r.outputsRestoration.HasWork()
}

// restoreUnlessSignalled is restore for a call that has this process's signals. A signal that asks the process
// to end first has the restore undone, or finished if it is too late for that. The caller must then end by that signal.
func restoreUnlessSignalled(ctx context.Context, p *plan, r *openRecord) (syscall.Signal, error) {
	if !p.ForwardSignals || !r.hasFilesToRestore() { // catching signals would slow down a hit that only prints
		return 0, r.restore(ctx)
	}
	ctx, stop := signals.Until(ctx)
	err := r.restore(ctx)
	return stop(), err
}

func interruptedHit(signal syscall.Signal) Result {
	return Result{Signal: signal, ExitCode: 128 + int(signal), NotStored: errors.New("a signal ended the hit")}
}
