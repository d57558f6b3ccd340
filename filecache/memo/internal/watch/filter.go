//go:build linux && (amd64 || arm64)

package watch

import (
	"errors"
	"maps"
	"slices"
	"unsafe"

	"golang.org/x/sys/unix"
)

// The filter is a classic BPF program that the kernel runs on each system call. It
// is a list of rules, and the first rule that fits the call returns an action.

// The actions.
const (
	allow          = unix.SECCOMP_RET_ALLOW
	notify         = unix.SECCOMP_RET_USER_NOTIF
	failWithENOSYS = unix.SECCOMP_RET_ERRNO | uint32(unix.ENOSYS)
)

// Offsets in struct seccomp_data, which is all that the filter can read.
const (
	numberOffset       = 0
	architectureOffset = 4
	argumentsOffset    = 16
)

type instructions = []unix.SockFilter

func filterProgram() instructions {
	program := slices.Concat(
		load(architectureOffset),
		unlessEqual(architecture, finish(notify)),
		load(numberOffset),
		ifGreater(newestCall, finish(notify)),
		ifEqual(unix.SYS_SENDTO, unlessNull(sendtoAddressArg, finish(notify))),
		ifEqual(unix.SYS_RT_SIGACTION, unlessNull(1, notifyIfArgumentIn(0, slices.Concat(kernelSignals, sentSignals)))),
		ifEqual(unix.SYS_PTRACE, notifyIfArgumentIn(0, attachRequests)),
		ifEqual(unix.SYS_TIMER_CREATE, finish(notify)),
	)
	for _, sending := range sendingCalls {
		program = append(program, ifEqual(uint32(sending.number), notifyIfArgumentIn(sending.signalArg, slices.Concat(sentSignals, controlSignals)))...)
	}
	// The file calls in an io_uring pass no filter. Programs fall back to plain calls on a kernel without io_uring.
	for _, number := range []uint32{unix.SYS_IO_URING_SETUP, unix.SYS_IO_URING_ENTER, unix.SYS_IO_URING_REGISTER} {
		program = append(program, ifEqual(number, finish(failWithENOSYS))...)
	}
	for _, number := range slices.Concat(slices.Sorted(maps.Keys(signatures())), socketCalls, copyCalls) {
		program = append(program, ifEqual(uint32(number), finish(notify))...)
	}
	return append(program, finish(allow)...)
}

// notifyIfArgumentIn returns an action for the call, going by one argument of type int.
func notifyIfArgumentIn[T ~int](index uint32, values []T) instructions {
	program := load(lowHalfOffset(index))
	for _, value := range values {
		program = append(program, ifEqual(uint32(value), finish(notify))...)
	}
	return append(program, finish(allow)...)
}

// unlessNull allows the call if a pointer among its arguments is null, and otherwise goes on with the body.
func unlessNull(index uint32, body instructions) instructions {
	allowIfHighHalfIsZero := slices.Concat(load(lowHalfOffset(index)+4), ifEqual(0, finish(allow)))
	return slices.Concat(load(lowHalfOffset(index)), ifEqual(0, allowIfHighHalfIsZero), body)
}

// lowHalfOffset locates the low 32 bits of an argument. Both architectures are little-endian.
func lowHalfOffset(index uint32) uint32 { return argumentsOffset + 8*index }

// load reads the 32 bits that the comparisons after it test.
func load(offset uint32) instructions {
	return instructions{{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS, K: offset}}
}

func finish(action uint32) instructions {
	return instructions{{Code: unix.BPF_RET | unix.BPF_K, K: action}}
}

func ifEqual(value uint32, body instructions) instructions {
	test := unix.SockFilter{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: value, Jf: uint8(len(body))}
	return append(instructions{test}, body...)
}

func unlessEqual(value uint32, body instructions) instructions {
	test := unix.SockFilter{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: value, Jt: uint8(len(body))}
	return append(instructions{test}, body...)
}

func ifGreater(value uint32, body instructions) instructions {
	test := unix.SockFilter{Code: unix.BPF_JMP | unix.BPF_JGT | unix.BPF_K, K: value, Jf: uint8(len(body))}
	return append(instructions{test}, body...)
}

// setFilter puts the filter on the calling thread, and so on all that the thread starts.
func setFilter() (listener int, err error) {
	if err := unix.Prctl(unix.PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0); err != nil {
		return 0, err
	}
	program := filterProgram()
	// Without SPEC_ALLOW, older kernels slow the command down to guard it against its own code.
	const flags = unix.SECCOMP_FILTER_FLAG_NEW_LISTENER | unix.SECCOMP_FILTER_FLAG_SPEC_ALLOW
	// With WAIT_KILLABLE_RECV, a signal cannot withdraw a call that the supervisor has received.
	listener, err = installFilter(program, flags|unix.SECCOMP_FILTER_FLAG_WAIT_KILLABLE_RECV)
	if errors.Is(err, unix.EINVAL) { // Linux has that flag from 5.19 on.
		return installFilter(program, flags)
	}
	return listener, err
}

func installFilter(program instructions, flags uintptr) (listener int, err error) {
	header := unix.SockFprog{Len: uint16(len(program)), Filter: &program[0]}
	fd, _, errno := unix.RawSyscall(unix.SYS_SECCOMP, unix.SECCOMP_SET_MODE_FILTER, flags, uintptr(unsafe.Pointer(&header)))
	if errno != 0 {
		return 0, errno
	}
	return int(fd), nil
}
