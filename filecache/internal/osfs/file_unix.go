//go:build unix

package osfs

import (
	"errors"
	"io"
	"io/fs"
	"os"

	"golang.org/x/sys/unix"
)

// NoWait is the open flag that keeps a named pipe from blocking the open.
const NoWait = unix.O_NONBLOCK

// File is an open file. Nothing closes it but Close.
type File struct {
	fd   int
	path string
}

// Open opens path, but not through a symlink in its last element. A file that
// it creates has mode 0600.
func Open(path string, flag int) (*File, error) { return openAt(unix.AT_FDCWD, path, path, flag) }

func openAt(folder int, name, path string, flag int) (*File, error) {
	flag |= unix.O_NOFOLLOW | unix.O_CLOEXEC | NoWait
	fd, err := openIn(folder, name, flag|noAccessTime)
	if errors.Is(err, unix.EPERM) { // only the owner may spare the access time
		fd, err = openIn(folder, name, flag)
	}
	if err != nil {
		return nil, fault("open", path, err)
	}
	return &File{fd, path}, nil
}

func open(path string, flag int) (fd int, err error) { return openIn(unix.AT_FDCWD, path, flag) }

func openIn(folder int, name string, flag int) (fd int, err error) {
	err = retry(func() error { fd, err = unix.Openat(folder, name, flag, 0o600); return err })
	return fd, err
}

func retry(call func() error) error {
	for {
		if err := call(); err != unix.EINTR { //nolint:errorlint // a bare errno, on the hottest path
			return err
		}
	}
}

// Own takes over a descriptor that was opened by path.
func Own(fd int, path string) *File { return &File{fd, path} }

// Adopt takes over f and closes it.
func Adopt(f *os.File) (*File, error) {
	defer f.Close()
	fd, err := unix.FcntlInt(f.Fd(), unix.F_DUPFD_CLOEXEC, 0)
	if err != nil {
		return nil, fault("dup", f.Name(), err)
	}
	return &File{fd, f.Name()}, nil
}

// Close releases the file and its locks. Closing again does nothing.
func (f *File) Close() error {
	fd := f.fd
	if fd < 0 {
		return nil
	}
	f.fd = -1
	return f.fault("close", unix.Close(fd))
}

// ReadAt implements io.ReaderAt.
func (f *File) ReadAt(p []byte, offset int64) (int, error) {
	return f.transfer("read", p, func(p []byte, done int) (int, error) { return unix.Pread(f.fd, p, offset+int64(done)) })
}

// WriteAt implements io.WriterAt.
func (f *File) WriteAt(p []byte, offset int64) (int, error) {
	return f.transfer("write", p, func(p []byte, done int) (int, error) { return unix.Pwrite(f.fd, p, offset+int64(done)) })
}

// Write implements io.Writer.
func (f *File) Write(p []byte) (int, error) {
	return f.transfer("write", p, func(p []byte, _ int) (int, error) { return unix.Write(f.fd, p) })
}

func (f *File) transfer(op string, p []byte, call func(rest []byte, done int) (int, error)) (done int, err error) {
	for done < len(p) {
		var n int
		if err := retry(func() error { n, err = call(p[done:], done); return err }); err != nil {
			return done, f.fault(op, err)
		}
		if n == 0 {
			return done, io.EOF
		}
		done += n
	}
	return done, nil
}

// Sync waits until the file is on the disk.
func (f *File) Sync() error {
	return f.fault("sync", retry(func() error { return fullSync(f.fd) }))
}

// Stat describes the open file.
func (f *File) Stat() (Stat, error) {
	var raw unix.Stat_t
	err := retry(func() error { return unix.Fstat(f.fd, &raw) })
	return convert(&raw), f.fault("stat", err)
}

// Lstat describes path itself.
func Lstat(path string) (Stat, error) {
	var raw unix.Stat_t
	err := retry(func() error { return unix.Lstat(path, &raw) })
	return convert(&raw), fault("stat", path, err)
}

// StatTarget describes what path leads to.
func StatTarget(path string) (Stat, error) {
	var raw unix.Stat_t
	err := retry(func() error { return unix.Stat(path, &raw) })
	return convert(&raw), fault("stat", path, err)
}

func convert(raw *unix.Stat_t) Stat {
	mode := fs.FileMode(raw.Mode & 0o777)
	switch raw.Mode & unix.S_IFMT {
	case unix.S_IFREG:
	case unix.S_IFDIR:
		mode |= fs.ModeDir
	default:
		mode |= fs.ModeIrregular
	}
	return Stat{
		Size: raw.Size, Mode: mode, UID: int(raw.Uid), GID: int(raw.Gid),
		Inode: raw.Ino, Links: uint64(raw.Nlink), //nolint:unconvert,nolintlint // narrower on other systems
		ModTime: raw.Mtim.Nano(), ChangeTime: raw.Ctim.Nano(),
	}
}

// SetModTime dates the file at path, not following a symlink.
func SetModTime(path string, unixNano int64) error {
	at := unix.NsecToTimespec(unixNano)
	return fault("set time of", path, unix.UtimesNanoAt(unix.AT_FDCWD, path, []unix.Timespec{at, at}, unix.AT_SYMLINK_NOFOLLOW))
}

// Unlink removes a file, and never a directory.
func Unlink(path string) error {
	return fault("remove", path, retry(func() error { return unix.Unlink(path) }))
}

// SyncDir waits until the directory's renames and removals are on the disk.
// Some file systems cannot, and nothing better can be done there.
func SyncDir(path string) {
	if fd, err := open(path, unix.O_RDONLY|unix.O_DIRECTORY|unix.O_CLOEXEC); err == nil {
		_ = fullSync(fd)
		_ = unix.Close(fd)
	}
}

// Map maps the start of the file for reading, until Unmap. Reading past the file's end is a fault.
func (f *File) Map(size int) ([]byte, error) {
	data, err := unix.Mmap(f.fd, 0, size, unix.PROT_READ, unix.MAP_SHARED)
	return data, f.fault("map", err)
}

// Unmap undoes Map.
func Unmap(data []byte) { _ = unix.Munmap(data) }

// Lock locks one byte, and reports false if a Try mode found it taken. The lock
// belongs to this File, not to the process, so goroutines exclude each other too.
func (f *File) Lock(offset int64, mode LockMode) (bool, error) { return f.LockRange(offset, 1, mode) }

// LockRange is Lock for many bytes.
func (f *File) LockRange(offset, length int64, mode LockMode) (bool, error) {
	command, span := setLock, unix.Flock_t{Type: unix.F_WRLCK, Start: offset, Len: length}
	switch mode {
	case Exclusive:
		command = setLockWait
	case TryShared:
		span.Type = unix.F_RDLCK
	case TryExclusive:
	}
	err := retry(func() error { return unix.FcntlFlock(uintptr(f.fd), command, &span) })
	if errors.Is(err, unix.EAGAIN) || errors.Is(err, unix.EACCES) {
		return false, nil
	}
	return err == nil, f.fault("lock", err)
}

// Unlock releases one byte.
func (f *File) Unlock(offset int64) {
	_ = unix.FcntlFlock(uintptr(f.fd), setLock, &unix.Flock_t{Type: unix.F_UNLCK, Start: offset, Len: 1})
}

// Touch dates the file now, which anyone who may write it can do.
func (f *File) Touch() error { return f.fault("set time of", unix.Futimes(f.fd, nil)) }
