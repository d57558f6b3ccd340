package disk

import (
	"io/fs"
	"os"

	"fcache/filecache/internal/osfs"
	"fcache/filecache/memo/internal/paths"
)

// Dir is a folder in which to look at names. On Windows it always goes by whole paths.
type Dir struct{ prefix string }

// Here is the working directory, for using its methods with a whole path.
func Here() Dir { return Dir{} }

// OpenDir returns the folder at a prefix.
func OpenDir(prefix string, _ int) Dir { return Dir{prefix} }

// Close does nothing.
func (Dir) Close() {}

// Lstat describes a name itself.
func (d Dir) Lstat(name string) (Stat, error) { return statBy(os.Lstat, d.prefix+name) }

// Follow describes what a name leads to.
func (d Dir) Follow(name string) (Stat, error) { return statBy(os.Stat, d.prefix+name) }

func statBy(stat func(path string) (fs.FileInfo, error), path string) (Stat, error) {
	info, err := stat(path)
	switch {
	case err == nil:
		return statFrom(info, path), nil
	case paths.Absent(err):
		return Stat{}, nil
	default:
		return Stat{}, err
	}
}

// statFrom lets the write time stand in for the change time.
func statFrom(info fs.FileInfo, path string) Stat {
	written := info.ModTime().UnixNano()
	return Stat{
		Size:       info.Size(),
		ModTime:    written,
		ChangeTime: written,
		Links:      1,
		Perm:       uint16(info.Mode().Perm()),
		Kind:       kindOf(info.Mode(), path),
	}
}

// SetTime sets the mtime of a name, unless it is a symlink.
func (d Dir) SetTime(name string, unixNano int64) error {
	stat, err := d.Lstat(name)
	if err != nil || stat.Kind == Link {
		return err
	}
	return osfs.SetModTime(d.prefix+name, unixNano)
}

// SetTimes is SetTime. Windows notes reads up to an hour late, so an atime is of no use there.
func (d Dir) SetTimes(name string, _, modTime int64) error { return d.SetTime(name, modTime) }

// AccessTime is never known.
func (Dir) AccessTime(string) int64 { return 0 }

// Open opens a file to read.
func (d Dir) Open(name string) (Handle, error) { return d.open(name, os.O_RDONLY, 0) }

// OpenToWrite opens a file that Create has made.
func (d Dir) OpenToWrite(name string) (Handle, error) { return d.open(name, os.O_WRONLY, 0) }

// Create makes a file that must be new.
func (d Dir) Create(name string, perm uint16) (Handle, error) {
	return d.open(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, perm)
}

func (d Dir) open(name string, flags int, perm uint16) (Handle, error) {
	opened, err := os.OpenFile(d.prefix+name, flags, fs.FileMode(perm))
	if err != nil {
		return Handle{}, err
	}
	file, err := osfs.Adopt(opened)
	return Handle{file}, err
}

// Handle is an open file.
type Handle struct{ *osfs.File }

// Stat describes the open file.
func (h Handle) Stat() (Stat, error) {
	info, err := h.File.File.Stat()
	if err != nil {
		return Stat{}, err
	}
	return statFrom(info, h.Path()), nil
}

// HasHoles is false: on Windows a file has holes only if its writer asks for them, and a hit does not.
func (Handle) HasHoles() bool { return false }
