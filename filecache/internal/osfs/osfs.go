// Package osfs hides what differs between operating systems in the handling of the
// cache's own files: opening them, their times, byte-range locks, listings and copies.
//
// There are two OS layers because they serve different files: osfs is for the
// cache's own files, which are locked, renamed and never opened through a symlink,
// and memo/internal/disk is for users' files, which may be of any kind and are
// looked at a whole tree at a time.
//
// On Unix a File is a bare descriptor. Opening an os.File would cost five more
// system calls, spent on offering a regular file to a poller that refuses it.
package osfs

import (
	"errors"
	"io"
	"io/fs"
	"syscall"
)

// Stat is what the cache needs to know of a file. Times are Unix nanoseconds.
type Stat struct {
	Size       int64
	Mode       fs.FileMode // permissions, and ModeDir or ModeIrregular
	UID, GID   int
	Inode      uint64
	Links      uint64
	ModTime    int64
	ChangeTime int64
	OnNFS      bool // only CurrentStat sets this
}

// NoMoreNames is the position that ReadNames returns at the end of a directory.
const NoMoreNames = -1

// LockMode says how Lock takes a byte.
type LockMode int

// The ways to lock. A Try mode does not wait.
const (
	Exclusive LockMode = iota
	TryExclusive
	TryShared
)

const copyBufferSize = 256 << 10

// Absent reports whether an error from Open, or from the open file, means that the path names no regular file.
func Absent(err error) bool {
	return errors.Is(err, fs.ErrNotExist) ||
		errors.Is(err, syscall.ELOOP) || // a symlink
		errors.Is(err, syscall.ESTALE) || // a file that another NFS client has removed
		errors.Is(err, syscall.ENXIO) // a socket, or a named pipe with no reader
}

// Path returns the path that the file was opened by.
func (f *File) Path() string { return f.path }

// ReadAll returns the whole of a regular file of at most limit bytes.
func (f *File) ReadAll(limit int64) ([]byte, error) {
	data, _, err := f.ReadAllWithStat(limit)
	return data, err
}

// ReadAllWithStat is ReadAll, and also returns the Stat that it took.
func (f *File) ReadAllWithStat(limit int64) ([]byte, Stat, error) {
	stat, err := f.Stat()
	if err != nil {
		return nil, stat, err
	}
	if !stat.Mode.IsRegular() {
		return nil, stat, f.pathError("read", errors.New("not a regular file"))
	}
	if stat.Size > limit {
		return nil, stat, f.pathError("read", syscall.EFBIG)
	}
	data := make([]byte, stat.Size)
	n, err := f.ReadAt(data, 0)
	if errors.Is(err, io.EOF) { // the file has shrunk since the Stat
		err = nil
	}
	return data[:n], stat, err
}

// CopyTo writes n bytes from offset to w. It fails if the file ends before them.
func (f *File) CopyTo(w io.Writer, offset, n int64) (int64, error) {
	done := f.copyInKernel(w, offset, n)
	if done == n {
		return n, nil
	}
	rest := io.NewSectionReader(f, offset+done, n-done)
	buffer := make([]byte, min(n-done, copyBufferSize))
	copied, err := io.CopyBuffer(writeOnly{w}, rest, buffer)
	done += copied
	if err == nil && done < n {
		err = f.pathError("read", io.ErrUnexpectedEOF)
	}
	return done, err
}

// writeOnly hides a writer's ReadFrom method, so that io.CopyBuffer uses the buffer that it is given.
type writeOnly struct{ io.Writer }

func (f *File) pathError(op string, err error) error { return pathError(op, f.path, err) }

// pathError adds the operation and the path to err. It returns nil if err is nil.
func pathError(op, path string, err error) error {
	if err == nil {
		return nil
	}
	return &fs.PathError{Op: op, Path: path, Err: err}
}
