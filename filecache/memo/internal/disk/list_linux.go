package disk

import (
	"bytes"
	"encoding/binary"
	"io/fs"
	"os"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"fcache/filecache/internal/osfs"
)

// listUnsorted makes only two allocations for a folder: the list, and one string that holds all the names.
func (l *Lister) listUnsorted(folder string) ([]Entry, error) {
	dirents, err := l.readDirents(folder)
	if err != nil {
		return nil, &fs.PathError{Op: "open", Path: folder, Err: err}
	}
	var count, totalLength int
	eachDirent(dirents, func(name []byte, _ byte) {
		count++
		totalLength += len(name)
	})

	entries := make([]Entry, 0, count)
	var allNames strings.Builder
	allNames.Grow(totalLength)
	eachDirent(dirents, func(nameBytes []byte, direntType byte) {
		start := allNames.Len()
		allNames.Write(nameBytes)
		name := allNames.String()[start:]
		kind, kindErr := kindOfDirent(direntType, folder, name)
		if kindErr != nil {
			err = kindErr
		}
		entries = append(entries, Entry{Name: name, Kind: kind})
	})
	return entries, err
}

// readDirents returns all of a folder's linux_dirent64 structs. They are in the Lister's buffer, and last until its next use.
func (l *Lister) readDirents(folder string) ([]byte, error) {
	const growth, largestDirent = 8 << 10, 280
	var fd int
	err := osfs.IgnoringEINTR(func() (err error) {
		fd, err = unix.Open(folder, unix.O_RDONLY|unix.O_DIRECTORY|unix.O_CLOEXEC, 0)
		return err
	})
	if err != nil {
		return nil, err
	}
	defer unix.Close(fd)

	l.buffer = l.buffer[:0]
	for {
		if cap(l.buffer)-len(l.buffer) < largestDirent {
			l.buffer = slices.Grow(l.buffer, growth)
		}
		room := l.buffer[len(l.buffer):cap(l.buffer)]
		var filled int
		err := osfs.IgnoringEINTR(func() (err error) {
			filled, err = unix.Getdents(fd, room)
			return err
		})
		if err != nil || filled == 0 {
			return l.buffer, err
		}
		l.buffer = l.buffer[:len(l.buffer)+filled]
	}
}

// eachDirent visits each linux_dirent64 struct but those of "." and "..".
func eachDirent(dirents []byte, visit func(name []byte, direntType byte)) {
	const lengthAt, typeAt, nameAt = 16, 18, 19 // the offsets of d_reclen, d_type and d_name
	for len(dirents) > nameAt {
		length := binary.NativeEndian.Uint16(dirents[lengthAt:])
		name, _, _ := bytes.Cut(dirents[nameAt:length], []byte{0})
		if string(name) != "." && string(name) != ".." {
			visit(name, dirents[typeAt])
		}
		dirents = dirents[length:]
	}
}

// kindOfDirent looks at the file itself only on a file system that leaves the type out of its listings.
func kindOfDirent(direntType byte, folder, name string) (Kind, error) {
	switch direntType {
	case unix.DT_REG:
		return File, nil
	case unix.DT_DIR:
		return Folder, nil
	case unix.DT_LNK:
		return Link, nil
	case unix.DT_UNKNOWN:
		path := folder + "/" + name
		info, err := os.Lstat(path)
		if err != nil {
			return Other, err
		}
		return kindOf(info.Mode(), path), nil
	}
	return Other, nil
}
