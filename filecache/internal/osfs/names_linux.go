package osfs

import (
	"cmp"
	"encoding/binary"
	"io"
	"slices"

	"golang.org/x/sys/unix"
)

// ReadNames visits a directory's names from a position, which is 0 at first, until
// visit returns false. It returns the position from which to go on, in this process
// or another, or else NoMoreNames.
func ReadNames(path string, position int64, visit func(name string) (more bool)) int64 {
	const bufferSize = 8 << 10 // small, since the caller wants only a few names
	next, _ := readDirents(path, position, bufferSize, func(d dirent) bool { return visit(d.name) })
	return next
}

// Names returns all of a directory's names. They are in the order of their inodes,
// which is the quickest order in which to read the files from a disk.
func Names(path string) ([]string, error) {
	const bufferSize = 64 << 10
	type file struct {
		name  string
		inode uint64
	}
	var files []file
	_, err := readDirents(path, 0, bufferSize, func(d dirent) bool {
		files = append(files, file{d.name, d.inode})
		return true
	})
	slices.SortFunc(files, func(a, b file) int { return cmp.Compare(a.inode, b.inode) })
	names := make([]string, len(files))
	for i := range files {
		names[i] = files[i].name
	}
	return names, err
}

// dirent is a struct linux_dirent64: one name in a directory.
type dirent struct {
	inode uint64
	next  int64 // the position of the dirent after this one
	name  string
}

// Where the fields of a struct linux_dirent64 start.
const (
	direntInodeAt  = 0
	direntNextAt   = 8
	direntLengthAt = 16
	direntNameAt   = 19
)

// cutDirent decodes the dirent at the start of data, and returns the bytes after it.
func cutDirent(data []byte) (d dirent, rest []byte) {
	d.inode = binary.NativeEndian.Uint64(data[direntInodeAt:])
	d.next = int64(binary.NativeEndian.Uint64(data[direntNextAt:]))
	d.name = unix.ByteSliceToString(data[direntNameAt:])
	length := binary.NativeEndian.Uint16(data[direntLengthAt:])
	return d, data[length:]
}

// readDirents is ReadNames with each name's inode, and with the error that ended the listing.
func readDirents(path string, position int64, bufferSize int, visit func(dirent) (more bool)) (next int64, err error) {
	fd, err := openDirectory(path)
	if err != nil {
		return NoMoreNames, pathError("open", path, err)
	}
	defer unix.Close(fd)
	if _, err := unix.Seek(fd, position, io.SeekStart); err != nil {
		return NoMoreNames, pathError("read", path, err)
	}
	buffer := make([]byte, bufferSize)
	for {
		n, err := getdents(fd, buffer)
		if n <= 0 {
			return NoMoreNames, pathError("read", path, err)
		}
		unread := buffer[:n]
		for len(unread) > direntNameAt {
			var d dirent
			d, unread = cutDirent(unread)
			if !visit(d) {
				return d.next, nil
			}
		}
	}
}

func getdents(fd int, buffer []byte) (n int, err error) {
	err = IgnoringEINTR(func() error {
		n, err = unix.Getdents(fd, buffer)
		return err
	})
	return n, err
}
