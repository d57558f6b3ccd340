package remotepipe

import "os"

// HasTerminal reports whether this process has a terminal, wherever its standard streams lead.
func HasTerminal() bool {
	terminal, err := os.Open(terminalInput)
	if err != nil {
		return false
	}
	_ = terminal.Close()
	return true
}

// TakePipes returns the pipes from and to fcache, and points os.Stdin and os.Stderr at the terminal,
// if there is one. AWS's library hands those two to a profile's credential_process, which may
// prompt with them. That program must not read fcache's requests, or the input of fcache's own caller.
func TakePipes() (requests, replies *os.File) {
	requests = os.Stdin
	input, err := os.OpenFile(terminalInput, os.O_RDWR, 0)
	if err != nil {
		input, _ = os.Open(os.DevNull)
	}
	os.Stdin = input
	if output, err := os.OpenFile(terminalOutput, os.O_RDWR, 0); err == nil {
		os.Stderr = output
	}
	return requests, os.Stdout
}
