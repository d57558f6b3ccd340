//go:build unix

package osfs

import (
	"io/fs"

	"golang.org/x/sys/unix"
)

// Stat describes the open file.
func (f *File) Stat() (Stat, error) {
	var raw unix.Stat_t
	err := ignoringEINTR(func() error { return unix.Fstat(f.fd, &raw) })
	return statOf(&raw), f.pathError("stat", err)
}

// Lstat describes the file at path, or the symlink if path names one.
func Lstat(path string) (Stat, error) {
	var raw unix.Stat_t
	err := ignoringEINTR(func() error { return unix.Lstat(path, &raw) })
	return statOf(&raw), pathError("stat", path, err)
}

// StatTarget describes the file that path leads to, through any symlinks.
func StatTarget(path string) (Stat, error) {
	var raw unix.Stat_t
	err := ignoringEINTR(func() error { return unix.Stat(path, &raw) })
	return statOf(&raw), pathError("stat", path, err)
}

func statOf(raw *unix.Stat_t) Stat {
	mode := fs.FileMode(raw.Mode) & fs.ModePerm
	switch raw.Mode & unix.S_IFMT {
	case unix.S_IFREG:
	case unix.S_IFDIR:
		mode |= fs.ModeDir
	default:
		mode |= fs.ModeIrregular
	}
	return Stat{
		Size:       raw.Size,
		Mode:       mode,
		UID:        int(raw.Uid),
		GID:        int(raw.Gid),
		Inode:      raw.Ino,
		Links:      uint64(raw.Nlink), //nolint:unconvert,nolintlint // narrower on other systems
		ModTime:    raw.Mtim.Nano(),
		ChangeTime: raw.Ctim.Nano(),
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
