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

// Looking into the process whose call is waiting.

// link reads one of the caller's links in /proc. One that is not there fails the call too.
func (s *supervisor) link(name string) (string, error) {
	n, err := unix.Readlink("/proc/"+strconv.Itoa(int(s.thread))+"/"+name, s.buffer[:])
	if err != nil {
		return "", s.unlessGone(err)
	}
	return string(s.buffer[:n]), nil
}

func (s *supervisor) unlessGone(err error) error {
	if errors.Is(err, unix.ENOENT) || errors.Is(err, unix.ESRCH) || errors.Is(err, unix.EFAULT) {
		return nil
	}
	return fmt.Errorf("one of its processes cannot be looked into: %w", err)
}

// read returns as much as there is of the caller's memory.
func (s *supervisor) read(address uint64, size int) ([]byte, error) {
	local, remote := unix.Iovec{Base: &s.buffer[0], Len: uint64(size)}, unix.RemoteIovec{Base: uintptr(address), Len: size}
	n, _, errno := unix.Syscall6(unix.SYS_PROCESS_VM_READV, uintptr(s.thread),
		uintptr(unsafe.Pointer(&local)), 1, uintptr(unsafe.Pointer(&remote)), 1, 0)
	if errno != 0 {
		return nil, s.unlessGone(errno)
	}
	return s.buffer[:n], nil
}

// readPath returns "" for what the kernel will refuse as a path.
func (s *supervisor) readPath(address uint64) (string, error) {
	const page = 4096
	var text []byte
	for address != 0 && len(text) < unix.PathMax {
		size := min(page-int(address%page), 256+len(text))
		piece, err := s.read(address, size)
		if end := bytes.IndexByte(piece, 0); end >= 0 {
			return string(text) + string(piece[:end]), nil
		} else if len(piece) < size {
			return "", err
		}
		text, address = append(text, piece...), address+uint64(size)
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
