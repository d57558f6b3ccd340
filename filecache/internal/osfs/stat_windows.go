package osfs

import (
	"io/fs"
	"os"
	"time"
)

// Stat describes the open file.
func (f *File) Stat() (Stat, error) { return statOf(f.File.Stat()) }

// Lstat describes the file at path, or the symlink if path names one.
func Lstat(path string) (Stat, error) { return statOf(os.Lstat(path)) }

// StatTarget describes the file that path leads to, through any symlinks.
func StatTarget(path string) (Stat, error) { return statOf(os.Stat(path)) }

// statOf describes every file as the caller's own and as private, since on Windows
// access lists guard privacy. The write time stands in for the change time.
func statOf(info fs.FileInfo, err error) (Stat, error) {
	if err != nil {
		return Stat{}, err
	}
	mode := info.Mode() & (fs.ModeDir | 0o700)
	if !info.IsDir() && !info.Mode().IsRegular() {
		mode |= fs.ModeIrregular
	}
	written := info.ModTime().UnixNano()
	return Stat{Size: info.Size(), Mode: mode, UID: os.Geteuid(), Links: 1, ModTime: written, ChangeTime: written}, nil
}

// SetModTime sets the mtime of the file at path.
func SetModTime(path string, unixNano int64) error {
	return os.Chtimes(path, time.Time{}, time.Unix(0, unixNano))
}

// Touch sets the file's mtime to now.
func (f *File) Touch() error { return SetModTime(f.path, time.Now().UnixNano()) }
