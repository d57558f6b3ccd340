//go:build unix

package osfs

import (
	"errors"
	"io"
	"os"

	"golang.org/x/sys/unix"
)

// NoWait is the open flag that keeps a named pipe from blocking the open.
const NoWait = unix.O_NONBLOCK

// closedFD is the descriptor of a File that has been closed.
const closedFD = -1

// File is an open file. It has no finalizer, so only Close closes it.
type File struct {
	fd   int
	path string
}

// Open opens path, but not through a symlink in its last element. A file that
// it creates has mode 0600.
func Open(path string, flag int) (*File, error) { return Folder{}.Open(path, flag) }

// Own returns a File for fd, which is open on the file at path. Closing the File closes fd.
func Own(fd int, path string) *File { return &File{fd, path} }

// Adopt returns a File in place of f, and closes f.
func Adopt(f *os.File) (*File, error) {
	defer f.Close()
	fd, err := unix.FcntlInt(f.Fd(), unix.F_DUPFD_CLOEXEC, 0)
	if err != nil {
		return nil, pathError("dup", f.Name(), err)
	}
	return &File{fd, f.Name()}, nil
}

func openat(folderFD int, name string, flag int) (fd int, err error) {
	err = IgnoringEINTR(func() error {
		fd, err = unix.Openat(folderFD, name, flag, 0o600)
		return err
	})
	return fd, err
}

// IgnoringEINTR repeats a system call for as long as signals interrupt it.
func IgnoringEINTR(call func() error) error {
	for {
		if err := call(); err != unix.EINTR { //nolint:errorlint // a bare errno, on the hottest path
			return err
		}
	}
}

// Close releases the file and its locks. Closing again does nothing.
func (f *File) Close() error {
	fd := f.fd
	if fd == closedFD {
		return nil
	}
	f.fd = closedFD
	return f.pathError("close", unix.Close(fd))
}

// ReadAt implements io.ReaderAt.
func (f *File) ReadAt(p []byte, offset int64) (int, error) {
	return f.repeatUntilDone("read", len(p), func(done int) (int, error) {
		return unix.Pread(f.fd, p[done:], offset+int64(done))
	})
}

// WriteAt implements io.WriterAt.
func (f *File) WriteAt(p []byte, offset int64) (int, error) {
	return f.repeatUntilDone("write", len(p), func(done int) (int, error) {
		return unix.Pwrite(f.fd, p[done:], offset+int64(done))
	})
}

// Write implements io.Writer.
func (f *File) Write(p []byte) (int, error) {
	return f.repeatUntilDone("write", len(p), func(done int) (int, error) {
		return unix.Write(f.fd, p[done:])
	})
}

// repeatUntilDone repeats a read or a write, which may move fewer bytes than it is
// asked to, until size bytes have moved. call is told how many have moved so far.
func (f *File) repeatUntilDone(op string, size int, call func(done int) (int, error)) (int, error) {
	done := 0
	for done < size {
		n, err := call(done)
		switch {
		case err == unix.EINTR: //nolint:errorlint // a bare errno, on the hottest path
			continue
		case err != nil:
			return done, f.pathError(op, err)
		case n == 0:
			return done, io.EOF
		}
		done += n
	}
	return done, nil
}

// Sync waits until the file is on the disk. It does nothing on a file system that cannot, such as a virtual machine's shared folder.
func (f *File) Sync() error {
	err := IgnoringEINTR(func() error { return fullSync(f.fd) })
	if errors.Is(err, unix.EINVAL) || errors.Is(err, errors.ErrUnsupported) {
		return nil
	}
	return f.pathError("sync", err)
}

// Unlink removes a file, and never a directory.
func Unlink(path string) error {
	return pathError("remove", path, IgnoringEINTR(func() error { return unix.Unlink(path) }))
}

// Map maps the first size bytes of the file for reading, until Unmap. Reading the
// mapping past the end of the file raises SIGBUS.
func (f *File) Map(size int) ([]byte, error) {
	data, err := unix.Mmap(f.fd, 0, size, unix.PROT_READ, unix.MAP_SHARED)
	return data, f.pathError("map", err)
}

// Unmap undoes Map.
func Unmap(data []byte) { _ = unix.Munmap(data) }
