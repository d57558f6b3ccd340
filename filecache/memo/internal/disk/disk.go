// Package disk lists and looks at users' files with as few system calls and
// allocations as each OS allows, since a hit may do so for 100,000 of them.
//
// A path that leads nowhere is no error here: its Kind is Absent.
package disk

import (
	"errors"
	"io/fs"
	"os"
	"slices"
	"strings"
)

// Kind is what a path is.
type Kind uint8

// The kinds.
const (
	Absent Kind = iota
	File
	Folder
	Link
	Other
)

// Stat describes a file. Times are Unix nanoseconds.
type Stat struct {
	Size, ModTime, ChangeTime int64
	Device, Inode             uint64 // zero on Windows
	Links                     uint32
	Perm                      uint16
	Kind                      Kind
}

// Entry is a name in a folder.
type Entry struct {
	Name string
	Kind Kind
	// Mark and Slot are the caller's, for what it notes during a walk.
	Mark uint8
	Slot int32
}

// Here is the working directory, for calls that take a whole path.
func Here() Dir { return Dir{fd: noDescriptor} }

// Lstat describes path itself.
func Lstat(path string) (Stat, error) { return Here().Lstat(path) }

// Follow describes what path leads to.
func Follow(path string) (Stat, error) { return Here().Follow(path) }

// Lister reads folders. It is for one goroutine at a time.
type Lister struct {
	buffer []byte //nolint:unused,nolintlint // only on Linux
}

// List returns a folder's entries, sorted by name.
func (l *Lister) List(path string) ([]Entry, error) {
	entries, err := l.read(path)
	slices.SortFunc(entries, func(a, b Entry) int { return strings.Compare(a.Name, b.Name) })
	return entries, err
}

// Find returns the entry with this name in a sorted list, or nil.
func Find(entries []Entry, name string) *Entry {
	i, found := slices.BinarySearchFunc(entries, name, func(e Entry, name string) int { return strings.Compare(e.Name, name) })
	if !found {
		return nil
	}
	return &entries[i]
}

// kindOf tells what is at path, given its mode.
func kindOf(mode fs.FileMode, path string) Kind {
	switch {
	case mode.IsRegular():
		return File
	case mode.IsDir():
		return Folder
	case mode&fs.ModeSymlink != 0:
		return Link
	case mode&fs.ModeIrregular == 0:
		return Other
	}
	// On Windows this is a reparse point: a junction, or a file that some driver supplies, as OneDrive does.
	if _, err := os.Readlink(path); err == nil {
		return Link
	}
	return File
}

// ErrChanged means that a file is no longer what it was a moment ago.
var ErrChanged = errors.New("it changed while it was being read")
