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

// copyInKernel copies as much of n bytes as it can with sendfile, and returns how many
// that was. It reports no error: the caller copies the rest in the ordinary way, and
// meets the same error if there is a real one.
func (f *File) copyInKernel(w io.Writer, offset, n int64) (done int64) {
	const (
		pipeSize   = 1 << 20 // the most that Linux grants by default
		maxPerCall = 1 << 30
	)
	out, isFile := w.(*os.File)
	if !isFile || n < pipeSize {
		return 0
	}
	conn, err := out.SyscallConn()
	if err != nil {
		return 0
	}
	_ = conn.Control(func(outFD uintptr) {
		// If the output is a pipe, a larger one means fewer switches to its reader.
		_, _ = unix.FcntlInt(outFD, unix.F_SETPIPE_SZ, pipeSize)
		for done < n {
			sent, err := unix.Sendfile(int(outFD), f.fd, &offset, int(min(n-done, maxPerCall)))
			if err != nil || sent == 0 {
				return
			}
			done += int64(sent)
		}
	})
	return done
}
