package osfs

import (
	"io"

	"golang.org/x/sys/unix"
)

const (
	noAccessTime = 0
	// F_OFD_SETLK and F_OFD_SETLKW of <sys/fcntl.h>, which x/sys leaves out.
	setLock     = 90
	setLockWait = 91
)

// fullSync empties the drive's own cache, which fsync on macOS does not.
func fullSync(fd int) error {
	if _, err := unix.FcntlInt(uintptr(fd), unix.F_FULLFSYNC, 0); err == nil {
		return nil
	}
	return unix.Fsync(fd)
}

// copyInKernel copies nothing: sendfile on macOS writes only to sockets.
func (*File) copyInKernel(io.Writer, int64, int64) int64 { return 0 }

// CurrentStatus is fstatat.
func CurrentStatus(folderFD int, name string, flags int) (Status, error) {
	return fstatat(folderFD, name, flags)
}
