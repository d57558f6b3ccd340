package remotepipe

import (
	"os"
	"os/exec"

	"golang.org/x/term"
)

// A profile's credential_process may prompt. AWS's library gives it the os.Stdin and os.Stderr of
// fcache-remote, and it may also open the terminal itself. So for S3, fcache lends its terminal
// to fcache-remote, as that program's stderr. fcache's own streams belong to its caller, and are never lent.

// lendTerminal changes a process that has not started yet, if this one has a terminal. Call done once it has started.
func lendTerminal(process *exec.Cmd) (done func()) {
	terminal, err := os.OpenFile(terminalOutput, os.O_RDWR, 0)
	if err != nil {
		return func() {}
	}
	process.Stderr = terminal
	process.SysProcAttr = sharingTerminal()
	return func() { _ = terminal.Close() }
}

// HasTerminal reports, in fcache-remote, whether fcache has lent its terminal.
func HasTerminal() bool { return term.IsTerminal(int(os.Stderr.Fd())) }

// TakeRequests returns the pipe from fcache, which no credential_process may read.
// It points os.Stdin at the terminal instead, or at nothing.
func TakeRequests() *os.File {
	requests := os.Stdin
	input := os.DevNull
	if HasTerminal() {
		input = terminalInput
	}
	os.Stdin, _ = os.OpenFile(input, os.O_RDWR, 0)
	return requests
}
