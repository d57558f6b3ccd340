//go:build unix

package disk

import (
	"io/fs"
	"os"

	"golang.org/x/sys/unix"

	"fcache/filecache/internal/osfs"
	"fcache/filecache/memo/internal/paths"
)

const (
	// notOpen stands for the descriptor of a Dir that goes by whole paths.
	notOpen = unix.AT_FDCWD
	// leastNamesToOpen is how many names it takes for opening their folder to save time.
	leastNamesToOpen = 4
)

// Dir is a folder in which to look at names, without the kernel walking the folder's path for each.
type Dir struct {
	fd     int
	prefix string
}

// Here is the working directory, for using its methods with a whole path.
func Here() Dir { return Dir{fd: notOpen} }

// OpenDir returns the folder at a prefix, for a caller that will use this many names in it.
// If the folder cannot be opened, the Dir goes by whole paths, and so each of its methods reports the cause.
func OpenDir(prefix string, names int) Dir {
	byPaths := Dir{fd: notOpen, prefix: prefix}
	if prefix == "" || names < leastNamesToOpen {
		return byPaths
	}
	fd, err := unix.Open(prefix, searchOnly|unix.O_DIRECTORY|unix.O_CLOEXEC, 0)
	if err != nil {
		return byPaths
	}
	return Dir{fd: fd, prefix: prefix}
}

// Close releases the folder.
func (d Dir) Close() {
	if d.fd != notOpen {
		_ = unix.Close(d.fd)
	}
}

// relativePath returns the path that goes with d.fd in a system call.
func (d Dir) relativePath(name string) string {
	if d.fd == notOpen {
		return d.prefix + name
	}
	return name
}

// Lstat describes a name itself.
func (d Dir) Lstat(name string) (Stat, error) { return d.stat(name, unix.AT_SYMLINK_NOFOLLOW) }

// Follow describes what a name leads to.
func (d Dir) Follow(name string) (Stat, error) { return d.stat(name, 0) }

func (d Dir) stat(name string, flags int) (Stat, error) {
	status, err := osfs.CurrentStatus(d.fd, d.relativePath(name), flags)
	switch {
	case err == nil:
		return statFrom(status), nil
	case paths.Absent(err):
		return Stat{}, nil
	default:
		return Stat{}, &fs.PathError{Op: "stat", Path: d.prefix + name, Err: err}
	}
}

func statFrom(status osfs.Status) Stat {
	kind := Other
	switch status.Mode & unix.S_IFMT {
	case unix.S_IFREG:
		kind = File
	case unix.S_IFDIR:
		kind = Folder
	case unix.S_IFLNK:
		kind = Link
	}
	return Stat{
		Size:       status.Size,
		ModTime:    status.ModTime,
		ChangeTime: status.ChangeTime,
		Device:     status.Device,
		Inode:      status.Inode,
		Links:      uint32(status.Links),
		Perm:       uint16(status.Mode & 0o777),
		Kind:       kind,
		Special:    uint8(status.Mode >> 9 & (Setuid | Setgid | Sticky)),
	}
}

// SetTime sets the mtime and atime of a name itself.
func (d Dir) SetTime(name string, unixNano int64) error { return d.SetTimes(name, unixNano, unixNano) }

// SetTimes is SetTime with an atime of its own.
func (d Dir) SetTimes(name string, accessTime, modTime int64) error {
	times := []unix.Timespec{unix.NsecToTimespec(accessTime), unix.NsecToTimespec(modTime)}
	err := unix.UtimesNanoAt(d.fd, d.relativePath(name), times, unix.AT_SYMLINK_NOFOLLOW)
	if err != nil {
		return &fs.PathError{Op: "set time of", Path: d.prefix + name, Err: err}
	}
	return nil
}

// AccessTime returns the atime of a name itself, or 0 if that is not known.
func (d Dir) AccessTime(name string) int64 {
	var raw unix.Stat_t
	if unix.Fstatat(d.fd, d.relativePath(name), &raw, unix.AT_SYMLINK_NOFOLLOW) != nil {
		return 0
	}
	return raw.Atim.Nano()
}

// Open opens a file to read. A named pipe in the file's place does not make it wait.
func (d Dir) Open(name string) (Handle, error) { return d.open(name, unix.O_RDONLY|osfs.NoWait, 0) }

// OpenToWrite opens a file that Create has made.
func (d Dir) OpenToWrite(name string) (Handle, error) {
	return d.open(name, unix.O_WRONLY|unix.O_NOFOLLOW, 0)
}

// Create makes a file that must be new. The umask applies.
func (d Dir) Create(name string, perm uint16) (Handle, error) {
	return d.open(name, unix.O_WRONLY|unix.O_CREAT|unix.O_EXCL, perm)
}

func (d Dir) open(name string, flags int, perm uint16) (Handle, error) {
	var fd int
	err := osfs.IgnoringEINTR(func() (err error) {
		fd, err = unix.Openat(d.fd, d.relativePath(name), flags|unix.O_CLOEXEC, uint32(perm))
		return err
	})
	if err != nil {
		return Handle{}, &fs.PathError{Op: "open", Path: d.prefix + name, Err: err}
	}
	return Handle{File: osfs.Own(fd, d.prefix+name), fd: fd}, nil
}

// Handle is an open file.
type Handle struct {
	*osfs.File
	fd int // the File's own descriptor
}

// Stat describes the open file.
func (h Handle) Stat() (Stat, error) {
	status, err := h.Status()
	if err != nil {
		return Stat{}, err
	}
	return statFrom(status), nil
}

// Chmod sets the open file's permission bits.
func (h Handle) Chmod(perm fs.FileMode) error {
	return os.NewSyscallError("fchmod", unix.Fchmod(h.fd, uint32(perm)))
}

// HasHoles reports whether the open file takes less room than its size. So does a file that its volume has compressed.
func (h Handle) HasHoles() bool {
	status, err := h.Status()
	return err == nil && status.Allocated < status.Size
}

// Truncate sets the open file's size. What that adds is a hole.
func (h Handle) Truncate(size int64) error {
	return os.NewSyscallError("ftruncate", unix.Ftruncate(h.fd, size))
}
