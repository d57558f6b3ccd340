package child

import (
	"os"
	"syscall"
)

// sendSignal ends the process, which is all that Windows can do to another.
func sendSignal(child *os.Process, _ syscall.Signal) { _ = child.Kill() }

// witness is not needed: only the console sends Ctrl-C, and to all its processes.
type witness struct{} //nolint:unused // relay names it

func (*relay) watchTerminal()  {}
func (*relay) dismissWitness() {}

func (*relay) terminalSent(s syscall.Signal) bool { return s == syscall.SIGINT }
