//go:build linux && (amd64 || arm64)

package watch

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"path"
	"strconv"
	"unsafe"

	"golang.org/x/sys/unix"
)

// caller looks into the thread whose call is waiting.
//
// If the thread has gone, or has given a bad pointer or descriptor, its call will
// fail and there is nothing to note. The methods then return nothing, and no error.
type caller struct {
	*notification
	buffer [unix.PathMax]byte // Each method may overwrite it.
}

// procPath returns the path of a file in the thread's folder in /proc.
func (c *caller) procPath(name string) string {
	return "/proc/" + strconv.Itoa(int(c.thread)) + "/" + name
}

// link reads one of the thread's links in /proc, such as "cwd".
func (c *caller) link(name string) (string, error) {
	size, err := unix.Readlink(c.procPath(name), c.buffer[:])
	if err != nil {
		return "", inspectionError(err)
	}
	return string(c.buffer[:size]), nil
}

// inspectionError returns nil for an error that will fail the waiting call too.
func inspectionError(err error) error {
	if errors.Is(err, unix.ENOENT) || errors.Is(err, unix.ESRCH) || errors.Is(err, unix.EFAULT) {
		return nil
	}
	return fmt.Errorf("one of its processes cannot be looked into: %w", err)
}

// read returns up to size bytes of the thread's memory, in c.buffer.
func (c *caller) read(address uint64, size int) ([]byte, error) {
	local := unix.Iovec{Base: &c.buffer[0], Len: uint64(size)}
	remote := unix.RemoteIovec{Base: uintptr(address), Len: size}
	copied, _, errno := unix.Syscall6(unix.SYS_PROCESS_VM_READV, uintptr(c.thread),
		uintptr(unsafe.Pointer(&local)), 1, uintptr(unsafe.Pointer(&remote)), 1, 0)
	if errno != 0 {
		return nil, inspectionError(errno)
	}
	return c.buffer[:copied], nil
}

// readPath returns "" for what the kernel will refuse as a path.
func (c *caller) readPath(address uint64) (string, error) {
	const smallestPage = 4096
	const firstPiece = 256 // Most paths are shorter.
	var text []byte
	for address != 0 && len(text) < unix.PathMax {
		// A read stops at the end of a page, since the next page may not be mapped.
		restOfPage := smallestPage - int(address%smallestPage)
		size := min(restOfPage, firstPiece+len(text))
		piece, err := c.read(address, size)
		if end := bytes.IndexByte(piece, 0); end >= 0 {
			return string(text) + string(piece[:end]), nil
		}
		if len(piece) < size {
			return "", err
		}
		text = append(text, piece...)
		address += uint64(size)
	}
	return "", nil
}

// unaskedSignals reach a program in the course of its ordinary work.
var unaskedSignals = []unix.Signal{unix.SIGCHLD, unix.SIGALRM, unix.SIGVTALRM, unix.SIGPROF, unix.SIGUSR1, unix.SIGUSR2}

// checkHandler looks at a struct sigaction that is about to be set.
func (s *supervisor) checkHandler() error {
	const ignore, restart = 1, 0x10000000 // SIG_IGN, SA_RESTART
	if s.args[1] == 0 {
		return nil
	}
	action, err := s.read(s.args[1], 16)
	if len(action) < 16 {
		return err
	}
	flags := binary.NativeEndian.Uint64(action[8:])
	if binary.NativeEndian.Uint64(action) <= ignore || flags&restart != 0 {
		return nil
	}
	program, err := s.link("exe")
	switch name, forChildren := path.Base(program), unix.Signal(s.args[0]) == unix.SIGCHLD; {
	case name == "bash" && !forChildren: // it catches these only to run its EXIT trap
	case forChildren && (name == "dash" || name == "busybox"):
		// These would take a file for absent whenever a job ended at that moment. They wait
		// for jobs in sigsuspend, which is never restarted, so the flag changes nothing else.
		binary.NativeEndian.PutUint64(s.buffer[:], flags|restart)
		local := []unix.Iovec{{Base: &s.buffer[0], Len: 8}}
		if _, err := unix.ProcessVMWritev(int(s.thread), local, []unix.RemoteIovec{{Base: uintptr(s.args[1]) + 8, Len: 8}}, 0); err != nil {
			s.fragile = true
		}
	default:
		s.fragile = true
	}
	return err
}
