//go:build unix

package child

import (
	"os"
	"os/exec"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

func sendSignal(child *os.Process, s syscall.Signal) { _ = child.Signal(s) }

// A witness tells Ctrl-C from kill -INT.
//
// The command stays in this process's group so that it can prompt. So on Ctrl-C the
// terminal signals the command too, and passing a second SIGINT on would make many
// programs skip their clean-up. Go does not say who sent a signal. The witness is
// an idle cat in the same group: it dies only if the signal went to the whole group.
type witness struct {
	input *os.File // closing it ends cat
	// wasSignalled gets one value when cat has ended.
	wasSignalled chan bool
}

const (
	// witnessTimeout is how long a SIGINT that this process has had gets to reach the witness.
	witnessTimeout = 200 * time.Millisecond
	// longestExit bounds the wait for a witness that has been stopped.
	longestExit = 5 * time.Second
)

// inForeground reports whether this process's group is the one that the terminal signals.
func inForeground() bool {
	tty, err := unix.Open("/dev/tty", unix.O_RDONLY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return false
	}
	defer unix.Close(tty)
	group, err := unix.IoctlGetInt(tty, unix.TIOCGPGRP)
	return err == nil && int32(group) == int32(unix.Getpgrp())
}

// watchTerminal starts a witness, if Ctrl-C could reach the command.
func (r *relay) watchTerminal() {
	if r.signals == nil || !inForeground() {
		return
	}
	stdin, input, err := os.Pipe()
	if err != nil {
		return
	}
	defer stdin.Close()
	cat := exec.Command("cat")
	cat.Stdin = stdin
	if cat.Start() != nil {
		_ = input.Close()
		return
	}
	wasSignalled := make(chan bool, 1)
	go func() { wasSignalled <- cat.Wait() != nil }()
	r.witness = &witness{input: input, wasSignalled: wasSignalled}
}

func (r *relay) dismissWitness() {
	if r.witness != nil {
		_ = r.witness.input.Close()
		r.witness = nil
	}
}

// terminalSent reports whether the terminal has sent the command this signal already.
func (r *relay) terminalSent(s syscall.Signal) bool {
	if s != syscall.SIGINT {
		return false
	}
	if r.witness == nil { // the job was brought to the foreground later, or there is no cat
		return inForeground()
	}
	wasSent := r.witness.endedBySignal()
	r.dismissWitness()
	r.watchTerminal() // for the next Ctrl-C
	return wasSent
}

// endedBySignal has the witness end, and reports whether a signal was the cause.
// It goes by cat's exit status, since on a busy machine cat may be slow to die.
func (w *witness) endedBySignal() (wasSignalled bool) {
	closing := time.AfterFunc(witnessTimeout, func() { _ = w.input.Close() })
	defer closing.Stop()
	select {
	case wasSignalled = <-w.wasSignalled:
	case <-time.After(longestExit):
	}
	return wasSignalled
}
