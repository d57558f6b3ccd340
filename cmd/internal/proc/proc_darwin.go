package proc

import (
	"os/signal"
	"syscall"
)

// restoreDefault gives a signal its default action, and reports whether it could. Here
// Go's runtime keeps its own handler, which ends the process quietly only for these signals.
func restoreDefault(sig syscall.Signal) bool {
	signal.Reset(sig)
	return sig == syscall.SIGINT || sig == syscall.SIGTERM || sig == syscall.SIGHUP || sig == syscall.SIGKILL
}
