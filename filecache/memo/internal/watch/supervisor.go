//go:build linux && (amd64 || arm64)

package watch

import (
	"errors"
	"fmt"
	"slices"
	"sync"

	"golang.org/x/sys/unix"

	"fcache/filecache/memo/internal/facts"
)

// supervisor takes the command's calls one at a time, while each waits.
type supervisor struct {
	// mutex is held from the receipt of a call to its answer. It guards log and changes.
	mutex   sync.Mutex
	changes map[int]change // by thread

	caller   // of the call at hand
	actors   *actors
	network  *network
	log      *facts.Log
	calls    map[int32]signature
	hasMoved bool // some process has changed its directory
	// inherited has the files that were open for the command before it began.
	inherited []inheritedFile

	command *command
	ptracer *ptracer
	// interrupting has the signals for which some process has set a handler without SA_RESTART.
	interrupting signalSet
	// swept has the signals whose receivers have all been protected since the last such handler was set.
	swept signalSet
	// unprotected is set once a process needs the ptracer and is not held by it.
	unprotected bool
	// signalled has the names of the other programs that the command has sent a signal.
	signalled []string
	// lastID is that of the notification before the one at hand.
	lastID uint64
}

func newSupervisor(log *facts.Log, command *command) *supervisor {
	fileCalls := signatures()
	return &supervisor{
		caller:    caller{notification: new(notification)},
		changes:   map[int]change{},
		actors:    newActors(log),
		network:   newNetwork(),
		log:       log,
		calls:     fileCalls,
		inherited: findInheritedFiles(),
		command:   command,
		ptracer:   &ptracer{command: command, restarter: &restarter{fileCalls: fileCalls}},
	}
}

// serve returns when no process has the filter, or the listener has been taken away.
func (s *supervisor) serve(listener int) {
	defer s.ptracer.stop()
	stopCatchingUp := s.catchUpRegularly()
	defer stopCatchingUp()
	for {
		switch err := s.serveOne(listener); {
		case err == nil:
		case errors.Is(err, errWithdrawn):
			s.mutex.Lock()
			s.noteWithdrawal()
			s.mutex.Unlock()
		default:
			return // If a call is still waiting, the keeper finds it in the mailbox.
		}
	}
}

func (s *supervisor) serveOne(listener int) error {
	if err := s.receive(listener); err != nil {
		return err
	}
	s.mutex.Lock()
	defer s.mutex.Unlock()
	skippedAnID := s.lastID != 0 && s.id != s.lastID+1
	if skippedAnID {
		s.noteWithdrawal()
	}
	s.lastID = s.id
	s.noteReturn(int(s.thread))
	if s.number == unix.SYS_EXECVE { // in a script, the last command has most often just ended
		s.catchUp()
	}
	if err := s.noteCall(); err != nil {
		s.log.Fail(err)
	}
	s.noteChange()
	return s.letThrough(listener)
}

// noteCall returns why the run cannot be followed, or nil.
func (s *supervisor) noteCall() error {
	const x32Bit = 1 << 30 // It marks the calls of 32-bit programs that use amd64's registers.
	if s.architecture != architecture || s.number&x32Bit != 0 {
		return errors.New("it ran a 32-bit program")
	}
	fileCall, isFileCall := s.calls[s.number]
	switch {
	case !isFileCall:
		return s.noteOtherCall()
	case s.log.Failed():
		return nil
	case fileCall.refusal != "":
		return errors.New(fileCall.refusal)
	}
	err := s.noteFileCall(fileCall)
	if fileCall.first.access == facts.Execute {
		s.actors.noteExec(int(s.thread))
	}
	return err
}

func (s *supervisor) whoCalls() facts.Caller { return s.actors.callerOf(int(s.thread)) }

func (s *supervisor) noteOtherCall() error {
	if s.number == unix.SYS_CONNECT {
		s.ptracer.restarter.noteConnect(&s.caller)
	}
	switch {
	case isSignalCall(s.number):
		return s.noteSignalCall()
	case s.log.Failed():
		return nil
	case s.number == unix.SYS_SENDTO || slices.Contains(socketCalls, s.number):
		return s.noteSocketCall()
	case slices.Contains(copyCalls, s.number):
		return s.noteUseOf(int(int32(s.args[0])))
	default:
		return fmt.Errorf("it made system call %d, which this version does not know", s.number)
	}
}
