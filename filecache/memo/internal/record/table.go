package record

import (
	"crypto/sha256"
	"encoding/binary"
	"path/filepath"
	"strings"
)

// Kind is what a File is.
type Kind uint8

// The kinds.
const (
	Regular Kind = iota + 1
	Folder
	Link
	HardLink // another name of a Regular file
	Removed  // nothing, where something was; only an after has it
)

const (
	// A line starts with a number: the kind, plus these flags. Only an after has wasFolderFlag and modTimeFlag.
	keptFlag      = 8
	wasFolderFlag = 16
	modTimeFlag   = 32
	holesFlag     = 64
	allFlags      = keptFlag | wasFolderFlag | modTimeFlag | holesFlag

	maxPerm = 0o777

	// NoParent is the Parent of a File at depth 0.
	NoParent = -1
)

// File is one line of the table: a file, folder or link in an output or an after.
// A folder's line is followed by those of all that it holds, sorted by name.
type File struct {
	// Name is the file's name in its folder. At depth 0 it is the path that a glob matched, or empty for the output itself.
	Name    string
	Target  string // of a Link
	Sum     [sha256.Size]byte
	Size    int64
	ModTime int64 // in Unix nanoseconds, if HasModTime
	Depth   int32 // how many of the record's folders are above it
	Output  int32 // the index of its output in Head.Outputs
	First   int32 // for a HardLink, the index of the Regular file
	Rank    int32 // its place in the order of mtimes; equal times share one
	Perm    uint16
	Kind    Kind
	// Kept is set if the command did not write the file. The record then lacks its
	// content, and answers only where the same file is there already.
	Kept bool
	// HasModTime is set if the command chose the file's mtime or carried it over. It is then restored exactly.
	HasModTime bool
	// TimeFrom may be set with HasModTime. It is the path, absolute or from the project's top, of the
	// input whose mtime the command carried over. A hit takes that input's mtime in place of ModTime.
	TimeFrom string
	// WasFolder is set if a folder was at the file's path before the command ran.
	WasFolder bool
	// HasHoles is set for a sparse file. A hit leaves a hole wherever such a file has a whole block of zeros.
	HasHoles bool

	// Parse sets these.
	Parent       int32 // the index of its folder, or NoParent
	streamOffset int64 // where its content starts in the stream that the blocks hold
}

// hasContent reports whether the blocks hold the file's content.
func (f *File) hasContent() bool { return f.Kind == Regular && !f.Kept }

// HasChildren reports whether a parsed table has any line below line i.
func HasChildren(files []File, i int32) bool { return int(i)+1 < len(files) && files[i+1].Parent == i }

// AppendCount starts the table.
func AppendCount(dst []byte, files int) []byte { return binary.AppendUvarint(dst, uint64(files)) }

// AppendTo adds the file's line of the table.
func (f *File) AppendTo(dst []byte) []byte {
	kind := byte(f.Kind)
	if f.Kept {
		kind |= keptFlag
	}
	if f.WasFolder {
		kind |= wasFolderFlag
	}
	if f.HasModTime {
		kind |= modTimeFlag
	}
	if f.HasHoles {
		kind |= holesFlag
	}
	dst = append(dst, kind)
	dst = binary.AppendUvarint(dst, uint64(f.Depth))
	if f.Depth == 0 {
		dst = binary.AppendUvarint(dst, uint64(f.Output))
	}
	dst = AppendText(dst, f.Name)
	dst = binary.AppendUvarint(dst, uint64(f.Perm))
	dst = binary.AppendUvarint(dst, uint64(f.Rank))
	if f.HasModTime {
		dst = binary.LittleEndian.AppendUint64(dst, uint64(f.ModTime))
		dst = AppendText(dst, f.TimeFrom)
	}
	switch f.Kind {
	case Regular:
		dst = binary.AppendUvarint(dst, uint64(f.Size))
		dst = append(dst, f.Sum[:]...)
	case Link:
		dst = AppendText(dst, f.Target)
	case HardLink:
		dst = binary.AppendUvarint(dst, uint64(f.First))
	case Folder, Removed:
	}
	return dst
}

// IsName reports whether text can name a file in a folder, and nothing else.
func IsName(text string) bool {
	if text == "" || text == "." || text == ".." {
		return false
	}
	if strings.Contains(text, "/") || strings.Contains(text, "\x00") {
		return false
	}
	if filepath.Separator == '/' {
		return true
	}
	// Windows has a second separator, and names such as "C:" and "NUL" that lead elsewhere.
	return filepath.IsLocal(text) && !strings.ContainsRune(text, filepath.Separator)
}
