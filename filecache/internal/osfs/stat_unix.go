//go:build unix

package osfs

import (
	"io/fs"

	"golang.org/x/sys/unix"
)

// Status is a file's struct stat, in the same types on every system. Times are Unix nanoseconds.
type Status struct {
	Size, ModTime, ChangeTime int64
	Device, Inode, Links      uint64
	Mode, UID, GID            uint32
	// Allocated is how many bytes the file takes on its volume. Only File.Status sets it.
	Allocated int64

	mayBeOnNFS bool //nolint:unused,nolintlint // only Linux reads it
}

//nolint:unconvert,nolintlint // each system has its own widths
func statusOf(raw *unix.Stat_t) Status {
	return Status{
		Size:       raw.Size,
		ModTime:    raw.Mtim.Nano(),
		ChangeTime: raw.Ctim.Nano(),
		Device:     uint64(raw.Dev),
		Inode:      raw.Ino,
		Links:      uint64(raw.Nlink),
		Mode:       uint32(raw.Mode),
		UID:        raw.Uid,
		GID:        raw.Gid,
	}
}

func fstatat(folderFD int, name string, flags int) (Status, error) {
	var raw unix.Stat_t
	err := IgnoringEINTR(func() error { return unix.Fstatat(folderFD, name, &raw, flags) })
	return statusOf(&raw), err
}

// Status describes the open file.
func (f *File) Status() (Status, error) {
	var raw unix.Stat_t
	err := IgnoringEINTR(func() error { return unix.Fstat(f.fd, &raw) })
	const blockSize = 512 // the unit of st_blocks, on every volume
	status := statusOf(&raw)
	status.Allocated = raw.Blocks * blockSize
	return status, f.pathError("stat", err)
}

// Stat is Status, with only what the cache needs.
func (f *File) Stat() (Stat, error) {
	status, err := f.Status()
	return status.stat(), err
}

// Lstat describes the file at path, or the symlink if path names one.
func Lstat(path string) (Stat, error) {
	status, err := fstatat(unix.AT_FDCWD, path, unix.AT_SYMLINK_NOFOLLOW)
	return status.stat(), pathError("stat", path, err)
}

// StatTarget describes the file that path leads to, through any symlinks.
func StatTarget(path string) (Stat, error) {
	status, err := fstatat(unix.AT_FDCWD, path, 0)
	return status.stat(), pathError("stat", path, err)
}

func (s Status) stat() Stat {
	mode := fs.FileMode(s.Mode) & fs.ModePerm
	switch s.Mode & unix.S_IFMT {
	case unix.S_IFREG:
	case unix.S_IFDIR:
		mode |= fs.ModeDir
	default:
		mode |= fs.ModeIrregular
	}
	return Stat{
		Size:       s.Size,
		Mode:       mode,
		UID:        int(s.UID),
		GID:        int(s.GID),
		Inode:      s.Inode,
		Links:      s.Links,
		ModTime:    s.ModTime,
		ChangeTime: s.ChangeTime,
	}
}

// SetModTime sets the mtime and the atime of the file at path. It does not follow a symlink.
func SetModTime(path string, unixNano int64) error {
	when := unix.NsecToTimespec(unixNano)
	err := unix.UtimesNanoAt(unix.AT_FDCWD, path, []unix.Timespec{when, when}, unix.AT_SYMLINK_NOFOLLOW)
	return pathError("set time of", path, err)
}

// Touch sets the file's times to now. Anyone who may write the file can do so,
// whereas only its owner can use SetModTime.
func (f *File) Touch() error { return f.pathError("set time of", unix.Futimes(f.fd, nil)) }
