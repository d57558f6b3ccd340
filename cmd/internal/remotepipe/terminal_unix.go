//go:build unix

package remotepipe

import "syscall"

const (
	terminalInput  = "/dev/tty"
	terminalOutput = "/dev/tty"
)

// sharingTerminal returns the attributes of a child that may read the terminal. Only the
// foreground process group may, so the child stays in this one, and must outlast its signals.
func sharingTerminal() *syscall.SysProcAttr { return nil }
