//go:build linux && (amd64 || arm64)

package watch

import (
	"errors"
	"unsafe"

	"golang.org/x/sys/unix"
)

// notification is struct seccomp_notif.
type notification struct {
	id            uint64
	thread, flags uint32
	number        int32
	architecture  uint32
	address       uint64
	args          [6]uint64
}

func (n *notification) bytes() []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(n)), unsafe.Sizeof(*n))
}

// take waits for a call. It reports false if no process has the filter any more, or this is no listener.
func (n *notification) take(listener int) bool {
	for {
		*n = notification{}
		_, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(listener), unix.SECCOMP_IOCTL_NOTIF_RECV, uintptr(unsafe.Pointer(n)))
		if errno != unix.EINTR && (errno != unix.ENOENT || !await(listener, unix.POLLIN)) { // ENOENT: it may have been withdrawn
			return errno == 0
		}
	}
}

// await waits for an event or a hang-up, and reports whether it was the event.
func await(fd int, event int16) bool {
	for fds := []unix.PollFd{{Fd: int32(fd), Events: event}}; ; {
		if _, err := unix.Poll(fds, -1); !errors.Is(err, unix.EINTR) {
			return fds[0].Revents&event != 0
		}
	}
}

// letThrough returns ENOENT if the call is no longer waiting.
func (n *notification) letThrough(listener int) unix.Errno {
	response := struct {
		id           uint64
		value        int64
		errno, flags uint32
	}{id: n.id, flags: unix.SECCOMP_USER_NOTIF_FLAG_CONTINUE}
	for {
		_, _, errno := unix.RawSyscall(unix.SYS_IOCTL, uintptr(listener), unix.SECCOMP_IOCTL_NOTIF_SEND, uintptr(unsafe.Pointer(&response)))
		if errno != unix.EINTR {
			return errno
		}
	}
}
