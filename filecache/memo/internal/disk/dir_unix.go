//go:build unix

package disk

import (
	"io/fs"
	"os"
	"sync"

	"golang.org/x/sys/unix"

	"fcache/filecache/internal/osfs"
	"fcache/filecache/memo/internal/paths"
)

const noDescriptor = unix.AT_FDCWD

// Dir is a folder in which to look at names without walking its path each time.
type Dir struct {
	fd     int
	prefix string
}

// Enter opens the folder whose path is prefix, which is empty or ends in a slash,
// if that pays for so many names. If it fails, each call on the Dir meets the cause.
func Enter(prefix string, names int) Dir {
	if prefix != "" && names > 3 {
		if fd, err := unix.Open(prefix, searchOnly|unix.O_DIRECTORY|unix.O_CLOEXEC, 0); err == nil {
			return Dir{fd, prefix}
		}
	}
	return Dir{noDescriptor, prefix}
}

// Close releases the folder.
func (d Dir) Close() {
	if d.fd != noDescriptor {
		_ = unix.Close(d.fd)
	}
}

func (d Dir) at(name string) string {
	if d.fd == noDescriptor {
		return d.prefix + name
	}
	return name
}

// Lstat describes a name itself.
func (d Dir) Lstat(name string) (Stat, error) { return d.stat(name, unix.AT_SYMLINK_NOFOLLOW) }

// Follow describes what a name leads to.
func (d Dir) Follow(name string) (Stat, error) { return d.stat(name, 0) }

func (d Dir) stat(name string, flags int) (Stat, error) {
	var raw unix.Stat_t
	switch err := retry(func() error { return unix.Fstatat(d.fd, d.at(name), &raw, flags) }); {
	case err == nil:
		return convert(&raw), nil
	case paths.Absent(err):
		return Stat{}, nil
	default:
		return Stat{}, &fs.PathError{Op: "stat", Path: d.prefix + name, Err: err}
	}
}

func retry(call func() error) error {
	for {
		if err := call(); err != unix.EINTR { //nolint:errorlint // a bare errno, on the hottest path
			return err
		}
	}
}

func convert(raw *unix.Stat_t) Stat {
	s := Stat{
		Size: raw.Size, ModTime: raw.Mtim.Nano(), ChangeTime: raw.Ctim.Nano(), Inode: raw.Ino, Kind: Other,
		Device: uint64(raw.Dev), Links: uint32(raw.Nlink), Perm: uint16(raw.Mode & 0o777), //nolint:unconvert,nolintlint // each system has its own widths
	}
	switch raw.Mode & unix.S_IFMT {
	case unix.S_IFREG:
		s.Kind = File
	case unix.S_IFDIR:
		s.Kind = Folder
	case unix.S_IFLNK:
		s.Kind = Link
	}
	return s
}

// Handle is an open file.
type Handle struct {
	*osfs.File
	fd int
}

// Open opens a file to read. A named pipe in its place does not block it.
func (d Dir) Open(name string) (Handle, error) { return d.open(name, unix.O_RDONLY|unix.O_NONBLOCK, 0) }

// Create makes a file that must be new. The umask applies.
func (d Dir) Create(name string, perm uint16) (Handle, error) {
	return d.open(name, unix.O_WRONLY|unix.O_CREAT|unix.O_EXCL, perm)
}

// SetTime dates a name itself.
func (d Dir) SetTime(name string, unixNano int64) error {
	at := unix.NsecToTimespec(unixNano)
	if err := unix.UtimesNanoAt(d.fd, d.at(name), []unix.Timespec{at, at}, unix.AT_SYMLINK_NOFOLLOW); err != nil {
		return &fs.PathError{Op: "set time of", Path: d.prefix + name, Err: err}
	}
	return nil
}

// Chmod sets the open file's permission bits.
func (h Handle) Chmod(perm fs.FileMode) error {
	return os.NewSyscallError("fchmod", unix.Fchmod(h.fd, uint32(perm)))
}

func (d Dir) open(name string, flags int, perm uint16) (h Handle, err error) {
	err = retry(func() error {
		h.fd, err = unix.Openat(d.fd, d.at(name), flags|unix.O_CLOEXEC, uint32(perm))
		return err
	})
	if err != nil {
		return h, &fs.PathError{Op: "open", Path: d.prefix + name, Err: err}
	}
	h.File = osfs.Own(h.fd, d.prefix+name)
	return h, nil
}

// Stat describes the open file.
func (h Handle) Stat() (Stat, error) {
	var raw unix.Stat_t
	if err := retry(func() error { return unix.Fstat(h.fd, &raw) }); err != nil {
		return Stat{}, &fs.PathError{Op: "stat", Path: h.Path(), Err: err}
	}
	return convert(&raw), nil
}

// freeSpace is unknown on a volume that says it has no size, as some FUSE ones do.
func freeSpace(folder string) (bytes uint64, known bool) {
	var volume unix.Statfs_t
	err := unix.Statfs(folder, &volume)
	return volume.Bavail * uint64(volume.Bsize), err == nil && volume.Blocks > 0
}

var umaskMu sync.Mutex

// umaskBySetting has to set the umask for a moment. It sets a strict one, so that
// a file which another thread makes meanwhile is at worst too private.
func umaskBySetting() uint16 {
	umaskMu.Lock()
	defer umaskMu.Unlock()
	mask := unix.Umask(0o077)
	unix.Umask(mask)
	return uint16(mask)
}
