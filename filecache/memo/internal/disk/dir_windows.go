package disk

import (
	"io/fs"
	"os"

	"golang.org/x/sys/windows"

	"fcache/filecache/internal/osfs"
	"fcache/filecache/memo/internal/paths"
)

const noDescriptor = 0

// Dir is a folder in which to look at names.
type Dir struct {
	fd     int
	prefix string
}

// Enter returns the folder whose path is prefix, which is empty or ends in a slash.
func Enter(prefix string, _ int) Dir { return Dir{prefix: prefix} }

// Close does nothing.
func (Dir) Close() {}

// Lstat describes a name itself.
func (d Dir) Lstat(name string) (Stat, error) { return describe(os.Lstat, d.prefix+name) }

// Follow describes what a name leads to.
func (d Dir) Follow(name string) (Stat, error) { return describe(os.Stat, d.prefix+name) }

func describe(stat func(string) (fs.FileInfo, error), path string) (Stat, error) {
	info, err := stat(path)
	if err != nil {
		if paths.Absent(err) {
			err = nil
		}
		return Stat{}, err
	}
	written := info.ModTime().UnixNano()
	return Stat{
		Size: info.Size(), ModTime: written, ChangeTime: written, Links: 1, Perm: uint16(info.Mode().Perm()), Kind: kindOf(info.Mode(), path),
	}, nil
}

// Handle is an open file.
type Handle struct{ *osfs.File }

// Open opens a file to read.
func (d Dir) Open(name string) (Handle, error) { return d.open(name, os.O_RDONLY, 0) }

// Create makes a file that must be new.
func (d Dir) Create(name string, perm uint16) (Handle, error) {
	return d.open(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, perm)
}

// SetTime dates a name, unless it is a symlink.
func (d Dir) SetTime(name string, unixNano int64) error {
	if stat, err := d.Lstat(name); stat.Kind == Link || err != nil {
		return err
	}
	return osfs.SetModTime(d.prefix+name, unixNano)
}

func (d Dir) open(name string, flags int, perm uint16) (h Handle, err error) {
	f, err := os.OpenFile(d.prefix+name, flags, fs.FileMode(perm))
	if err == nil {
		h.File, err = osfs.Adopt(f)
	}
	return h, err
}

// Stat describes the open file.
func (h Handle) Stat() (Stat, error) {
	return describe(func(string) (fs.FileInfo, error) { return h.File.File.Stat() }, h.Path())
}

// Settled is false: a file has no change time here that its owner cannot set.
func (Handle) Settled() bool { return false }

func freeSpace(folder string) (bytes uint64, known bool) {
	name, err := windows.UTF16PtrFromString(folder)
	if err == nil {
		err = windows.GetDiskFreeSpaceEx(name, &bytes, nil, nil)
	}
	return bytes, err == nil
}

// Umask is zero: Windows has none.
func Umask() uint16 { return 0 }
