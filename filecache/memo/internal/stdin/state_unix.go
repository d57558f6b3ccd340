//go:build unix

package stdin

import (
	"io/fs"
	"os"
	"syscall"

	"golang.org/x/sys/unix"
)

func isNull(info fs.FileInfo) bool {
	null, err := os.Stat(os.DevNull)
	return err == nil && info.Sys().(*syscall.Stat_t).Rdev == null.Sys().(*syscall.Stat_t).Rdev
}

// control lends a descriptor. Fd would make it block, for its other users too.
func control(f *os.File, use func(fd int)) {
	if conn, err := f.SyscallConn(); err == nil {
		_ = conn.Control(func(fd uintptr) { use(int(fd)) })
	}
}

func stateOf(f *os.File) State {
	state := Flowing
	control(f, func(fd int) {
		// In this order, input that comes between the two looks cannot pass for an end.
		ready := []unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}
		if _, err := unix.Poll(ready, 0); err != nil {
			return
		}
		switch waiting, err := unix.IoctlGetInt(fd, bytesWaiting); {
		case err != nil:
		case waiting != 0 && ready[0].Revents&unix.POLLHUP != 0:
			state = Complete
		case waiting != 0:
		case ready[0].Revents != 0:
			state = Ended
		default:
			state = Silent
		}
	})
	return state
}
