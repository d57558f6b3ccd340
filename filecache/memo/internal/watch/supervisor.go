//go:build linux && (amd64 || arm64)

package watch

import (
	"errors"
	"fmt"
	"slices"

	"golang.org/x/sys/unix"

	"fcache/filecache/memo/internal/trace"
)

// supervisor takes the command's calls one at a time, while each waits.
type supervisor struct {
	caller   // of the call at hand
	network  *network
	log      *trace.Log
	calls    map[int32]call
	hasMoved bool // some process has changed its directory
	// A signal withdraws a call that is still waiting. The kernel then starts it
	// again, unless the handler is fragile: then a stat fails as it never would unwatched.
	fragile bool
	lastID  uint64
}

func newSupervisor(log *trace.Log) *supervisor {
	return &supervisor{caller: caller{notification: new(notification)}, log: log, calls: calls(), network: newNetwork()}
}

// serve returns when no process has the filter, or the listener has been taken away.
func (s *supervisor) serve(listener int) {
	for {
		err := s.serveOne(listener)
		if errors.Is(err, errWithdrawn) {
			s.noteWithdrawal()
		} else if err != nil {
			return // If a call is still waiting, the keeper finds it in the mailbox.
		}
	}
}

func (s *supervisor) serveOne(listener int) error {
	if err := s.receive(listener); err != nil {
		return err
	}
	skippedAnID := s.lastID != 0 && s.id != s.lastID+1
	if skippedAnID {
		s.noteWithdrawal()
	}
	s.lastID = s.id
	if !s.log.Failed() || s.number == unix.SYS_RT_SIGACTION {
		if err := s.handle(); err != nil {
			s.log.Fail(err)
		}
	}
	return s.letThrough(listener)
}

func (s *supervisor) noteWithdrawal() {
	if s.fragile {
		s.log.Fail(errors.New("a signal may have cut short one of its calls"))
	}
}

func (s *supervisor) handle() error {
	const x32 = 1 << 30
	c := s.calls[s.number]
	switch {
	case s.architecture != architecture || s.number&x32 != 0:
		return errors.New("it ran a 32-bit program")
	case uint32(s.number) > newestCall:
		return fmt.Errorf("it made system call %d, which this version does not know", s.number)
	case s.number == unix.SYS_RT_SIGACTION:
		return s.checkHandler()
	case s.number == unix.SYS_SENDTO || slices.Contains(socketCalls, s.number):
		return s.noteSocketCall()
	case c.refusal != "":
		return errors.New(c.refusal)
	}
	return s.noteFileCall(c)
}
