//go:build unix

package osfs

import (
	"errors"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// Folder is an open directory. Through it, the kernel finds each of the directory's
// files by name alone, without walking the whole path. The zero Folder works too,
// and goes by whole paths.
type Folder struct{ file *File }

// OpenFolder opens a directory. If it cannot, it returns the zero Folder.
func OpenFolder(path string) Folder {
	fd, err := openDirectory(path)
	if err != nil {
		return Folder{}
	}
	return Folder{&File{fd, path}}
}

func openDirectory(path string) (fd int, err error) {
	return openat(unix.AT_FDCWD, path, unix.O_RDONLY|unix.O_DIRECTORY|unix.O_CLOEXEC)
}

// resolve returns the arguments by which openat and unlinkat find a file of the folder.
func (d Folder) resolve(path string) (folderFD int, name string) {
	if d.file == nil {
		return unix.AT_FDCWD, path
	}
	return d.file.fd, filepath.Base(path)
}

// Open is like the function Open. path is the whole path of a file in the folder.
func (d Folder) Open(path string, flag int) (*File, error) {
	folderFD, name := d.resolve(path)
	flag |= unix.O_NOFOLLOW | unix.O_CLOEXEC | NoWait
	fd, err := openat(folderFD, name, flag|noAccessTime)
	if errors.Is(err, unix.EPERM) { // only the file's owner may ask for noAccessTime
		fd, err = openat(folderFD, name, flag)
	}
	if err != nil {
		return nil, pathError("open", path, err)
	}
	return &File{fd, path}, nil
}

// Unlink is like the function Unlink. path is the whole path of a file in the folder.
func (d Folder) Unlink(path string) error {
	folderFD, name := d.resolve(path)
	return pathError("remove", path, IgnoringEINTR(func() error { return unix.Unlinkat(folderFD, name, 0) }))
}

// Close releases the folder.
func (d Folder) Close() {
	if d.file != nil {
		_ = d.file.Close()
	}
}

// SyncDir waits until the directory's renames and removals are on the disk. It reports
// no error: some file systems cannot sync a directory, and offer nothing in its place.
func SyncDir(path string) {
	fd, err := openDirectory(path)
	if err != nil {
		return
	}
	_ = fullSync(fd)
	_ = unix.Close(fd)
}
