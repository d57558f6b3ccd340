package osfs

import (
	"errors"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"

	"golang.org/x/sys/windows"
)

// NoWait is the open flag that keeps a named pipe from blocking the open. Windows needs none.
const NoWait = 0

// File is an open file.
type File struct {
	*os.File
	path string
}

// Open opens path, but not through a symlink in its last element. Others may
// rename or remove the file while it is open, which os.OpenFile would forbid.
func Open(path string, flag int) (*File, error) {
	name, err := windows.UTF16PtrFromString(path)
	if err != nil {
		return nil, pathError("open", path, err)
	}
	const share = windows.FILE_SHARE_READ | windows.FILE_SHARE_WRITE | windows.FILE_SHARE_DELETE
	const attributes = windows.FILE_FLAG_OPEN_REPARSE_POINT | windows.FILE_FLAG_BACKUP_SEMANTICS
	handle, err := windows.CreateFile(name, accessFor(flag), share, nil, dispositionFor(flag), attributes, 0)
	if err != nil {
		return nil, pathError("open", path, err)
	}
	return Adopt(os.NewFile(uintptr(handle), path))
}

// accessFor returns the rights that CreateFile needs for the flags of os.OpenFile.
func accessFor(flag int) uint32 {
	switch {
	case flag&os.O_APPEND != 0:
		return windows.GENERIC_READ | windows.FILE_APPEND_DATA
	case flag&(os.O_RDWR|os.O_WRONLY) != 0:
		return windows.GENERIC_READ | windows.GENERIC_WRITE
	}
	return windows.GENERIC_READ
}

// dispositionFor tells CreateFile whether the file may, or must, be new.
func dispositionFor(flag int) uint32 {
	switch {
	case flag&os.O_EXCL != 0:
		return windows.CREATE_NEW
	case flag&os.O_CREATE != 0:
		return windows.OPEN_ALWAYS
	}
	return windows.OPEN_EXISTING
}

// Adopt returns a File in place of f, which the caller must no longer use.
func Adopt(f *os.File) (*File, error) { return &File{f, f.Name()}, nil }

// Close releases the file and its locks. Closing again does nothing.
func (f *File) Close() error {
	if err := f.File.Close(); !errors.Is(err, fs.ErrClosed) {
		return err
	}
	return nil
}

// Unlink removes a file, and frees its name at once. Without POSIX semantics, as on FAT, a removed
// file keeps its name for as long as a reader has it open. So the file is moved aside first.
func Unlink(path string) error {
	root, err := os.OpenRoot(filepath.Dir(path))
	if err != nil {
		return err
	}
	defer root.Close()
	name := filepath.Base(path)
	aside := strconv.FormatUint(rand.Uint64(), 16) + ".removed"
	if root.Rename(name, aside) != nil {
		return root.Remove(name)
	}
	err = root.Remove(aside)
	if err != nil {
		_ = root.Rename(aside, name)
	}
	return err
}

// Map is not offered: Windows does not promise that a view sees what WriteFile writes.
func (*File) Map(int) ([]byte, error) { return nil, errors.ErrUnsupported }

// Unmap has nothing to undo.
func Unmap([]byte) {}

// copyInKernel copies nothing on Windows.
func (*File) copyInKernel(io.Writer, int64, int64) int64 { return 0 }
