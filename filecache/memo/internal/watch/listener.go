//go:build linux && (amd64 || arm64)

package watch

import (
	"errors"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// notification is struct seccomp_notif: a system call that waits for an answer.
type notification struct {
	id           uint64 // The kernel numbers a filter's notifications in order.
	thread       uint32
	_            uint32 // flags
	number       int32
	architecture uint32
	_            uint64 // the instruction pointer
	args         [6]uint64
}

// response is struct seccomp_notif_resp.
type response struct {
	id    uint64
	_     int64 // a result, for a call that is not let through
	_     int32 // an errno, likewise
	flags uint32
}

var (
	errWithdrawn   = errors.New("the call is no longer waiting")
	errNoProcesses = errors.New("no process has the filter")
)

func (n *notification) bytes() []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(n)), unsafe.Sizeof(*n))
}

// receive waits for a call. After any error but errWithdrawn, no more calls will come.
func (n *notification) receive(listener int) error {
	for {
		*n = notification{} // The kernel insists on zeros.
		_, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(listener), unix.SECCOMP_IOCTL_NOTIF_RECV, uintptr(unsafe.Pointer(n)))
		switch errno {
		case 0:
			return nil
		case unix.EINTR:
			continue
		case unix.ENOENT:
			if awaitHangUp(listener, 0) {
				return errNoProcesses
			}
			return errWithdrawn
		default:
			return errno
		}
	}
}

// letThrough tells the kernel to carry out the call. It may return errWithdrawn.
func (n *notification) letThrough(listener int) error {
	answer := response{id: n.id, flags: unix.SECCOMP_USER_NOTIF_FLAG_CONTINUE}
	for {
		_, _, errno := unix.RawSyscall(unix.SYS_IOCTL, uintptr(listener), unix.SECCOMP_IOCTL_NOTIF_SEND, uintptr(unsafe.Pointer(&answer)))
		switch errno {
		case 0:
			return nil
		case unix.EINTR:
			continue
		case unix.ENOENT:
			return errWithdrawn
		default:
			return errno
		}
	}
}

// forever is a timeout that never passes.
const forever time.Duration = -1

// awaitHangUp reports whether a descriptor hung up within the timeout. A pipe
// hangs up when its writers have gone, and a listener when no process has the filter.
func awaitHangUp(fd int, timeout time.Duration) bool {
	deadline := time.Now().Add(timeout)
	for {
		milliseconds := -1
		if timeout != forever {
			milliseconds = max(0, int(time.Until(deadline).Milliseconds()))
		}
		fds := []unix.PollFd{{Fd: int32(fd)}}
		_, err := unix.Poll(fds, milliseconds)
		// A listener reports POLLERR if a signal comes while poll waits for the listener's lock.
		interrupted := errors.Is(err, unix.EINTR) || fds[0].Revents == unix.POLLERR
		if !interrupted {
			return fds[0].Revents&unix.POLLHUP != 0
		}
	}
}
