//go:build linux && (amd64 || arm64)

package watch

import (
	"encoding/binary"
	"errors"
	"path"
	"slices"

	"golang.org/x/sys/unix"
)

// A signal withdraws a call that is waiting for the supervisor. The kernel then restarts
// the call, unless the signal has an interrupting handler: one without SA_RESTART.
// In that case even a stat fails with EINTR, as it never would unwatched.
//
// The ptracer prevents that for the processes that it has seized. This file decides
// which those are, and keeps them few, since ptrace slows a process down.
// Signals that ask a program to end, such as SIGINT, are left alone.

var (
	// kernelSignals come from timers, children and descriptors. A process is seized when it sets an interrupting handler for one.
	kernelSignals = []unix.Signal{unix.SIGCHLD, unix.SIGALRM, unix.SIGVTALRM, unix.SIGPROF, unix.SIGIO}
	// sentSignals come from other programs. Many a program has an interrupting handler
	// for one that never comes, as Node has for SIGUSR1. So a process is seized only when it is sent one.
	sentSignals = []unix.Signal{unix.SIGUSR1, unix.SIGUSR2, unix.SIGALRM}
	// attachRequests are those by which ptrace begins to trace a thread.
	attachRequests = []int{unix.PTRACE_TRACEME, unix.PTRACE_ATTACH, unix.PTRACE_SEIZE}
)

// sendingCalls gives the index of the signal among the arguments of each call that sends one.
var sendingCalls = [...]struct {
	number    int32
	signalArg uint32
}{
	{unix.SYS_TGKILL, 2},
	{unix.SYS_KILL, 1},
	{unix.SYS_TKILL, 1},
	{unix.SYS_RT_SIGQUEUEINFO, 1},
	{unix.SYS_RT_TGSIGQUEUEINFO, 2},
	{unix.SYS_PIDFD_SEND_SIGNAL, 1},
}

// signalArgOf reports false for a call that sends no signal.
func signalArgOf(number int32) (index uint32, sendsSignal bool) {
	for _, sending := range sendingCalls {
		if sending.number == number {
			return sending.signalArg, true
		}
	}
	return 0, false
}

// isSignalCall reports whether a call is one for noteSignalCall.
func isSignalCall(number int32) bool {
	_, sendsSignal := signalArgOf(number)
	return sendsSignal || number == unix.SYS_RT_SIGACTION || number == unix.SYS_TIMER_CREATE || number == unix.SYS_PTRACE
}

// signalSet has one bit for each signal, as in /proc/ID/status.
type signalSet uint64

func (s *signalSet) add(signal unix.Signal) { *s |= 1 << (signal - 1) }

func (s *signalSet) remove(signal unix.Signal) { *s &^= 1 << (signal - 1) }

func (s *signalSet) has(signal unix.Signal) bool { return *s&(1<<(signal-1)) != 0 }

// noteSignalCall is for the command's sake, so it is needed even after the Log has failed.
func (s *supervisor) noteSignalCall() error {
	switch s.number {
	case unix.SYS_RT_SIGACTION:
		return s.noteHandler()
	case unix.SYS_TIMER_CREATE:
		return s.noteTimer()
	case unix.SYS_PTRACE:
		// A thread can have only one ptracer, and the command's debugger comes first.
		if released := s.ptracer.stop(); released {
			s.unprotected = true
		}
	default:
		s.noteSignalledOutsider()
		s.noteSentSignal()
	}
	return nil
}

// noteHandler reads the struct sigaction that is about to be set.
func (s *supervisor) noteHandler() error {
	const sigIgn = 1 // SIG_DFL is 0, and anything greater is a function.
	const saRestart = 0x10000000
	const flagsOffset = 8
	signal := unix.Signal(int32(s.args[0]))
	actionPointer := s.args[1]
	action, err := s.read(actionPointer, flagsOffset+8)
	if len(action) < flagsOffset+8 {
		return err
	}
	handler := binary.NativeEndian.Uint64(action)
	flags := binary.NativeEndian.Uint64(action[flagsOffset:])
	if handler <= sigIgn || flags&saRestart != 0 {
		return nil
	}
	s.interrupting.add(signal)
	s.swept.remove(signal)
	if !slices.Contains(kernelSignals, signal) {
		return nil
	}

	program, err := s.link("exe")
	switch path.Base(program) {
	case "bash":
		// With an EXIT trap, bash catches every fatal signal. It sets no timer that could go off in a file call.
		if signal != unix.SIGCHLD {
			return nil
		}
	case "dash", "busybox":
		// These shells wait for jobs in sigsuspend, which is never restarted. So the flag changes nothing else for them.
		if signal == unix.SIGCHLD && s.writeWord(actionPointer+flagsOffset, flags|saRestart) == nil {
			return nil
		}
	}
	s.protect(int(s.thread))
	return err
}

// noteTimer reads the struct sigevent of a new timer, which can name any signal.
func (s *supervisor) noteTimer() error {
	const signalOffset, methodOffset, size = 8, 12, 16
	const sigevSignal, sigevThreadID = 0, 4
	const libcTimerSignal = 32 // libc waits for this signal in a thread of its own.
	event, err := s.read(s.args[1], size)
	if len(event) < size {
		return err // Without a sigevent the signal is SIGALRM.
	}
	signal := unix.Signal(binary.NativeEndian.Uint32(event[signalOffset:]))
	method := binary.NativeEndian.Uint32(event[methodOffset:])
	sendsSignal := method == sigevSignal || method == sigevThreadID
	if sendsSignal && signal != libcTimerSignal && !slices.Contains(kernelSignals, signal) {
		s.protect(int(s.thread))
	}
	return nil
}

// noteSentSignal protects those of the command's processes that may be about to handle one of sentSignals.
func (s *supervisor) noteSentSignal() {
	signalArg, _ := signalArgOf(s.number)
	signal := unix.Signal(int32(s.args[signalArg]))
	if !s.interrupting.has(signal) {
		return
	}
	target := int(int32(s.args[0]))
	targetIsAnID := target > 0 && s.number != unix.SYS_PIDFD_SEND_SIGNAL
	if targetIsAnID {
		s.protectReceiver(target, signal)
		return
	}
	s.protectAllReceivers(signal)
}

// protectAllReceivers is for a signal that goes to a process group, or through a pidfd.
func (s *supervisor) protectAllReceivers(signal unix.Signal) {
	if s.swept.has(signal) {
		return
	}
	s.swept.add(signal)
	for _, process := range s.command.runningProcesses() {
		if process.caught.has(signal) {
			s.protect(process.process)
		}
	}
}

func (s *supervisor) protectReceiver(thread int, signal unix.Signal) {
	receiver, err := readStatus(thread)
	if err != nil || !receiver.caught.has(signal) || s.ptracer.holds(receiver) || !receiver.hasOwnFilter() {
		return
	}
	if s.command.includes(receiver) {
		s.protect(thread)
	} else {
		s.unprotected = true // It may be an orphan of the command, or an outsider that must not be touched.
	}
}

// protect has the ptracer seize a thread's whole process.
func (s *supervisor) protect(thread int) {
	if err := s.ptracer.seize(thread); err != nil {
		s.unprotected = true
	}
}

// noteWithdrawal fails the Log if the call that was withdrawn may have failed with EINTR.
func (s *supervisor) noteWithdrawal() {
	if s.unprotected {
		s.log.Fail(errors.New("a signal may have cut short one of its calls"))
	}
}
