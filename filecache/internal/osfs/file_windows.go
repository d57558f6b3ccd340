package osfs

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/windows"
)

// NoWait is the open flag that keeps a named pipe from blocking the open.
const NoWait = 0

// File is an open file.
type File struct {
	*os.File
	path string
}

// Open opens path, but not through a symlink in its last element. Others may
// rename or remove the file meanwhile, which os.OpenFile would forbid.
func Open(path string, flag int) (*File, error) {
	name, err := windows.UTF16PtrFromString(path)
	if err != nil {
		return nil, fault("open", path, err)
	}
	access, disposition := uint32(windows.GENERIC_READ), uint32(windows.OPEN_EXISTING)
	if flag&os.O_APPEND != 0 {
		access |= windows.FILE_APPEND_DATA
	} else if flag&(os.O_RDWR|os.O_WRONLY) != 0 {
		access |= windows.GENERIC_WRITE
	}
	if flag&os.O_EXCL != 0 {
		disposition = windows.CREATE_NEW
	} else if flag&os.O_CREATE != 0 {
		disposition = windows.OPEN_ALWAYS
	}
	const share = windows.FILE_SHARE_READ | windows.FILE_SHARE_WRITE | windows.FILE_SHARE_DELETE
	const attributes = windows.FILE_FLAG_OPEN_REPARSE_POINT | windows.FILE_FLAG_BACKUP_SEMANTICS
	handle, err := windows.CreateFile(name, access, share, nil, disposition, attributes, 0)
	if err != nil {
		return nil, fault("open", path, err)
	}
	return Adopt(os.NewFile(uintptr(handle), path))
}

// Adopt takes over f.
func Adopt(f *os.File) (*File, error) { return &File{f, f.Name()}, nil }

// Close releases the file and its locks. Closing again does nothing.
func (f *File) Close() error {
	if err := f.File.Close(); !errors.Is(err, fs.ErrClosed) {
		return err
	}
	return nil
}

// Stat describes the open file.
func (f *File) Stat() (Stat, error) { return convert(f.File.Stat()) }

// Lstat describes path itself.
func Lstat(path string) (Stat, error) { return convert(os.Lstat(path)) }

// StatTarget describes what path leads to.
func StatTarget(path string) (Stat, error) { return convert(os.Stat(path)) }

// convert gives every file to the caller, since access lists guard privacy
// here, and lets the write time stand in for the change time.
func convert(info fs.FileInfo, err error) (Stat, error) {
	if err != nil {
		return Stat{}, err
	}
	mode := info.Mode() & (fs.ModeDir | 0o700)
	if !info.IsDir() && !info.Mode().IsRegular() {
		mode |= fs.ModeIrregular
	}
	written := info.ModTime().UnixNano()
	return Stat{Size: info.Size(), Mode: mode, UID: os.Geteuid(), Links: 1, ModTime: written, ChangeTime: written}, nil
}

// SetModTime dates the file at path.
func SetModTime(path string, unixNano int64) error {
	return os.Chtimes(path, time.Time{}, time.Unix(0, unixNano))
}

// Unlink removes a file. Through a Root its name is free at once, even while a reader has it open.
func Unlink(path string) error {
	root, err := os.OpenRoot(filepath.Dir(path))
	if err != nil {
		return err
	}
	defer root.Close()
	return root.Remove(filepath.Base(path))
}

// SyncDir does nothing: Windows cannot flush a directory.
func SyncDir(string) {}

// Map is not offered: Windows does not promise that a view sees what WriteFile writes.
func (*File) Map(int) ([]byte, error) { return nil, errors.ErrUnsupported }

// Unmap has nothing to undo.
func Unmap([]byte) {}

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
	err := windows.LockFileEx(windows.Handle(f.Fd()), flags, 0, uint32(length), uint32(length>>32), at(offset))
	if errors.Is(err, windows.ERROR_LOCK_VIOLATION) {
		return false, nil
	}
	return err == nil, f.fault("lock", err)
}

// Unlock releases one byte.
func (f *File) Unlock(offset int64) {
	_ = windows.UnlockFileEx(windows.Handle(f.Fd()), 0, 1, 0, at(offset))
}

func at(offset int64) *windows.Overlapped {
	return &windows.Overlapped{Offset: uint32(offset), OffsetHigh: uint32(offset >> 32)}
}

func (*File) splice(io.Writer, int64, int64) int64 { return 0 }

// Touch dates the file now.
func (f *File) Touch() error { return SetModTime(f.path, time.Now().UnixNano()) }
