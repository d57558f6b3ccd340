package osfs

import (
	"errors"

	"golang.org/x/sys/windows"
)

// Lock locks one byte, and reports false if a Try mode found it taken.
func (f *File) Lock(offset int64, mode LockMode) (bool, error) { return f.LockRange(offset, 1, mode) }

// LockRange is Lock for many bytes.
func (f *File) LockRange(offset, length int64, mode LockMode) (bool, error) {
	var flags uint32
	if mode != TryShared {
		flags |= windows.LOCKFILE_EXCLUSIVE_LOCK
	}
	if mode != Exclusive {
		flags |= windows.LOCKFILE_FAIL_IMMEDIATELY
	}
	err := windows.LockFileEx(windows.Handle(f.Fd()), flags, 0, uint32(length), uint32(length>>32), overlappedAt(offset))
	if errors.Is(err, windows.ERROR_LOCK_VIOLATION) {
		return false, nil
	}
	return err == nil, f.pathError("lock", err)
}

// Unlock releases one byte.
func (f *File) Unlock(offset int64) {
	_ = windows.UnlockFileEx(windows.Handle(f.Fd()), 0, 1, 0, overlappedAt(offset))
}

// overlappedAt returns an offset in the form that Windows takes it.
func overlappedAt(offset int64) *windows.Overlapped {
	return &windows.Overlapped{Offset: uint32(offset), OffsetHigh: uint32(offset >> 32)}
}
