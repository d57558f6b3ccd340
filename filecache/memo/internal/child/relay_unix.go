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
	died  chan struct{}
}

// witnessTimeout is how long a witness gets to die of a SIGINT that this process has had.
const witnessTimeout = 200 * time.Millisecond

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
	died := make(chan struct{})
	go func() {
		defer close(died)
		_ = cat.Wait()
	}()
	r.witness = &witness{input: input, died: died}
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
	select {
	case <-r.witness.died:
		r.dismissWitness()
		r.watchTerminal() // for the next Ctrl-C
		return true
	case <-time.After(witnessTimeout):
		return false
	}
}
