//go:build linux && (amd64 || arm64)

package watch

import (
	"slices"
	"strconv"

	"golang.org/x/sys/unix"
)

// controlSignals are those by which one program ends another, or has it read its settings again. The signals
// that stop a process are not among them: a call that waited for a stopped supervisor would take effect too late.
var controlSignals = []unix.Signal{unix.SIGHUP, unix.SIGINT, unix.SIGQUIT, unix.SIGTERM, unix.SIGKILL}

// noteSignalledOutsider names the receiver of the waiting call's signal, if that is no process of the command's.
func (s *supervisor) noteSignalledOutsider() {
	receiver, err := readStatus(s.receiverID())
	if err != nil || receiver.isZombie() || receiver.hasOwnFilter() {
		return
	}
	// Linux 5.8 does not count filters, so there the command's own processes get this far.
	if !s.command.includes(receiver) {
		s.signalled = appendName(s.signalled, programName(receiver))
	}
}

// receiverID returns the ID that the waiting call sends its signal to. For a process group, that is its
// leader's. It returns 0 for the caller's own group, and for a call that must fail.
func (s *supervisor) receiverID() int {
	target := int(int32(s.args[0]))
	if s.number != unix.SYS_PIDFD_SEND_SIGNAL {
		return max(target, -target)
	}
	id, _ := strconv.Atoi(s.descriptorField(target, "Pid"))
	return id
}

// includes reports whether a thread belongs to one of the command's running processes.
func (c *command) includes(thread threadStatus) bool {
	return slices.ContainsFunc(c.runningProcesses(), func(process threadStatus) bool { return process.process == thread.process })
}
