// Package disk is the per-OS layer for users' files: a command's inputs and
// outputs. It uses as few system calls and allocations as each OS allows, since a
// hit may look at 100,000 files.
//
// Package osfs is the layer for the cache's own files. An open file here is an
// osfs.File, which does all the reading and writing. Opening, listing and
// describing are separate, because osfs never opens through a symlink, makes only
// private files, and reports neither a file's device nor that it is a symlink.
//
// A path that leads nowhere is no error here: its Kind is Absent. A prefix is a
// folder's path that a name can be appended to: it is empty or ends in a slash.
package disk

import (
	"errors"
	"io/fs"
	"os"

	"fcache/filecache/internal/osfs"
	"fcache/filecache/memo/internal/paths"
)

// ErrChanged means that a file is no longer what it was a moment ago.
var ErrChanged = errors.New("it changed while it was being read")

// Kind is the type of what is at a path.
type Kind uint8

// The kinds. Their numbers are in the keys of traced commands.
const (
	Absent Kind = iota
	File        // a regular file
	Folder
	Link  // a symlink, or on Windows a junction
	Other // a pipe, socket or device
)

// Stat describes a file. Times are Unix nanoseconds.
type Stat struct {
	Size, ModTime, ChangeTime int64
	Device, Inode             uint64 // zero on Windows
	Links                     uint32
	Perm                      uint16
	Kind                      Kind
	Special                   uint8 // the bits of its mode that are above Perm
}

// FileID identifies a file, whatever its names.
type FileID struct{ device, inode uint64 }

// ID returns the same for all the hard links to one file.
func (s Stat) ID() FileID { return FileID{s.Device, s.Inode} }

// The bits of Stat.Special.
const (
	Sticky = 1 << iota
	Setgid
	Setuid
)

// Lstat describes path itself. A missing path has the Kind Absent, and is no error.
func Lstat(path string) (Stat, error) { return Here().Lstat(path) }

// Follow describes what path leads to.
func Follow(path string) (Stat, error) { return Here().Follow(path) }

// Refresh makes an NFS client see the names that other machines have changed in the folder at a
// prefix, and on the way to it. Lstat and Follow give a file's current attributes, but may go by an old name.
func Refresh(prefix string) { _, _, _ = CheckFolder(prefix) }

// CheckFolder is Refresh, and also reports whether there is such a folder, and whether it is on NFS.
func CheckFolder(prefix string) (exists, onNFS bool, err error) {
	stat, err := osfs.CurrentStat(prefix + ".")
	if paths.Absent(err) {
		return false, false, nil
	}
	return stat.Mode.IsDir(), stat.OnNFS, err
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
