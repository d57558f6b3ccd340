//go:build unix

package stdin

import (
	"io/fs"
	"os"
	"syscall"

	"fcache/filecache/internal/osfs"

	"golang.org/x/sys/unix"
)

// isNull reports whether a character device is /dev/null.
func isNull(device fs.FileInfo) bool {
	null, err := os.Stat(os.DevNull)
	return err == nil && device.Sys().(*syscall.Stat_t).Rdev == null.Sys().(*syscall.Stat_t).Rdev
}

// withDescriptor lends a file's descriptor, unless the file is closed. File.Fd would make the descriptor block, for its other users too.
func withDescriptor(f *os.File, use func(fd int)) {
	if conn, err := f.SyscallConn(); err == nil {
		_ = conn.Control(func(fd uintptr) { use(int(fd)) })
	}
}

func stateOf(stream *os.File) State {
	state := Flowing
	withDescriptor(stream, func(fd int) { state = stateOfDescriptor(fd) })
	return state
}

// stateOfDescriptor polls before it counts the waiting bytes. In the other order, input that came in between would pass for an end.
func stateOfDescriptor(fd int) State {
	const noWait = 0
	polled := []unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}
	err := osfs.IgnoringEINTR(func() error { // Go's own signals interrupt even a poll that does not wait
		_, err := unix.Poll(polled, noWait)
		return err
	})
	if err != nil {
		return Flowing
	}
	waiting, err := unix.IoctlGetInt(fd, ioctlBytesWaiting)
	if err != nil {
		return Flowing
	}
	readWouldReturn := polled[0].Revents != 0
	writerHasLeft := polled[0].Revents&unix.POLLHUP != 0
	switch {
	case waiting != 0 && writerHasLeft:
		return Complete
	case waiting != 0:
		return Flowing
	case readWouldReturn:
		return Ended
	}
	return Silent
}
