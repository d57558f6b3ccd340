package remotepipe

import "syscall"

const (
	terminalInput  = "CONIN$"
	terminalOutput = "CONOUT$"
)

// sharingTerminal returns the attributes of a child that has this console, and that Ctrl-C does not reach.
func sharingTerminal() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{CreationFlags: syscall.CREATE_NEW_PROCESS_GROUP}
}
