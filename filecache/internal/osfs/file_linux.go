package osfs

import (
	"io"
	"os"

	"golang.org/x/sys/unix"
)

const (
	noAccessTime = unix.O_NOATIME
	setLock      = unix.F_OFD_SETLK
	setLockWait  = unix.F_OFD_SETLKW
)

func fullSync(fd int) error { return unix.Fsync(fd) }

// splice moves as much as it can inside the kernel. Whatever stops it, the
// caller's plain copy goes on from there and meets the same error, if any.
func (f *File) splice(w io.Writer, offset, n int64) (done int64) {
	const pipeSize = 1 << 20 // the most that Linux grants by default
	out, ok := w.(*os.File)
	if !ok || n < pipeSize {
		return 0
	}
	conn, err := out.SyscallConn()
	if err != nil {
		return 0
	}
	_ = conn.Control(func(fd uintptr) {
		_, _ = unix.FcntlInt(fd, unix.F_SETPIPE_SZ, pipeSize) // fewer turns with the reader
		for done < n {
			sent, err := unix.Sendfile(int(fd), f.fd, &offset, int(min(n-done, 1<<30)))
			if err != nil || sent == 0 {
				return
			}
			done += int64(sent)
		}
	})
	return done
}
