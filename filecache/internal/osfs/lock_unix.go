//go:build unix

package osfs

import (
	"errors"

	"golang.org/x/sys/unix"
)

// Lock locks one byte, and reports false if a Try mode found it taken. The lock
// belongs to this File, not to the process, so goroutines exclude each other too.
func (f *File) Lock(offset int64, mode LockMode) (bool, error) { return f.LockRange(offset, 1, mode) }

// LockRange is Lock for many bytes.
func (f *File) LockRange(offset, length int64, mode LockMode) (bool, error) {
	span := unix.Flock_t{Type: unix.F_WRLCK, Start: offset, Len: length}
	if mode == TryShared {
		span.Type = unix.F_RDLCK
	}
	command := setLock
	if mode == Exclusive {
		command = setLockWait
	}
	err := IgnoringEINTR(func() error { return unix.FcntlFlock(uintptr(f.fd), command, &span) })
	taken := errors.Is(err, unix.EAGAIN) || errors.Is(err, unix.EACCES) // POSIX allows either
	if taken {
		return false, nil
	}
	return err == nil, f.pathError("lock", err)
}

// Unlock releases one byte.
func (f *File) Unlock(offset int64) {
	_ = unix.FcntlFlock(uintptr(f.fd), setLock, &unix.Flock_t{Type: unix.F_UNLCK, Start: offset, Len: 1})
}
