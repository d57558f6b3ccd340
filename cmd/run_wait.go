package cmd

import (
	"errors"
	"io"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/urfave/cli/v2"

	"fcache/cmd/internal/proc"
	"fcache/filecache"
	"fcache/filecache/memo"
	"fcache/internal/units"
)

// With --wait, whatever may be slow is left to a second process in the background. If that ends in time, its output and exit code are the call's.

// waitForResult carries out --wait.
func waitForResult(c *cli.Context, call *memo.Call) error {
	const pollInterval = 10 * time.Millisecond
	timeIsUp := time.After(duration(c, "wait") - time.Since(invocationOf(c).step.began))
	for {
		// This comes first, so that a run which ends between the two looks is not made again.
		_, isUnderWay := call.UnderWay()
		result, err := call.RunIfQuick(c.Context)
		switch {
		case err == nil:
			countStep(c, call, result, nil)
			return finish(c, call, result)
		case !errors.Is(err, filecache.ErrMiss):
			return err
		case !isUnderWay || c.Bool("force"):
			return awaitInBackground(c, call, timeIsUp)
		}
		// A prompt must not leave one more waiting process each time that it is shown.
		for isUnderWay {
			select {
			case <-timeIsUp:
				return giveUpWaiting(c)
			case <-time.After(pollInterval):
			}
			_, isUnderWay = call.UnderWay()
		}
	}
}

func giveUpWaiting(c *cli.Context) error {
	sayIfVerbose(c, "no result in "+units.FormatDuration(duration(c, "wait"))+"; the command goes on in the background")
	return filecache.ErrMiss
}

func awaitInBackground(c *cli.Context, call *memo.Call, timeIsUp <-chan time.Time) error {
	if err := call.Startable(); err != nil {
		return err
	}
	child, err := proc.Self(sameCall(c, awaitedRole))
	if err != nil {
		return err
	}
	var output heldOutput
	child.Stdout, child.Stderr = output.writerTo(c.App.Writer), output.writerTo(c.App.ErrWriter)
	if err := child.Start(); err != nil {
		return err
	}
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		_ = child.Wait() // its ProcessState says how it ended
	}()
	select {
	case <-timeIsUp:
		return giveUpWaiting(c)
	case <-ended:
	}
	if err := output.release(); err != nil {
		return err
	}
	if status, ok := child.ProcessState.Sys().(syscall.WaitStatus); ok && status.Signaled() {
		return exit{code: exitSignalBase + int(status.Signal())}
	}
	return exit{code: child.ProcessState.ExitCode()}
}

// heldOutput keeps what is written to several writers, in the order that it came.
type heldOutput struct {
	mu     sync.Mutex
	pieces []heldPiece
}

type heldPiece struct {
	to   io.Writer
	data []byte
}

type heldWriter struct {
	*heldOutput
	to io.Writer
}

func (h *heldOutput) writerTo(to io.Writer) io.Writer { return heldWriter{h, to} }

func (w heldWriter) Write(data []byte) (int, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.pieces = append(w.pieces, heldPiece{w.to, slices.Clone(data)})
	return len(data), nil
}

// release is for when nothing more is written.
func (h *heldOutput) release() error {
	for _, piece := range h.pieces {
		if _, err := piece.to.Write(piece.data); err != nil {
			return err
		}
	}
	return nil
}
