package record

import (
	"crypto/sha256"
	"encoding/binary"
	"math"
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
	HardLink // another name of an earlier Regular file
)

const (
	// keptFlag is added to the kind of a File that is Kept.
	keptFlag = 8
	// maxKind is the greatest kind with its flag. A HardLink is never Kept.
	maxKind = keptFlag + int64(Link)
	maxPerm = 0o777

	// NoParent is the Parent of a File at depth 0.
	NoParent = -1
)

// File is one line of the table: a file, folder or link in an output.
// A folder's line is followed by those of all that it holds, sorted by name.
type File struct {
	// Name is the file's name in its folder. At depth 0 it is the path that a glob matched, or empty for the output itself.
	Name   string
	Target string // of a Link
	Sum    [sha256.Size]byte
	Size   int64
	Depth  int32 // how many of the record's folders are above it
	Output int32 // the index of its output in Head.Outputs
	First  int32 // for a HardLink, the index of the Regular file
	Rank   int32 // its place in the order of mtimes; equal times share one
	Perm   uint16
	Kind   Kind
	// Kept is set if the command did not write the file. The record then lacks its
	// content, and answers only where the same file is there already.
	Kept bool

	// Parse sets these.
	Parent       int32 // the index of its folder, or NoParent
	streamOffset int64 // where its content starts in the stream that the blocks hold
}

// hasContent reports whether the blocks hold the file's content.
func (f *File) hasContent() bool { return f.Kind == Regular && !f.Kept }

// AppendCount starts the table.
func AppendCount(dst []byte, files int) []byte { return binary.AppendUvarint(dst, uint64(files)) }

// AppendTo adds the file's line of the table.
func (f *File) AppendTo(dst []byte) []byte {
	kind := byte(f.Kind)
	if f.Kept {
		kind |= keptFlag
	}
	dst = append(dst, kind)
	dst = binary.AppendUvarint(dst, uint64(f.Depth))
	if f.Depth == 0 {
		dst = binary.AppendUvarint(dst, uint64(f.Output))
	}
	dst = AppendText(dst, f.Name)
	dst = binary.AppendUvarint(dst, uint64(f.Perm))
	dst = binary.AppendUvarint(dst, uint64(f.Rank))
	switch f.Kind {
	case Regular:
		dst = binary.AppendUvarint(dst, uint64(f.Size))
		dst = append(dst, f.Sum[:]...)
	case Link:
		dst = AppendText(dst, f.Target)
	case HardLink:
		dst = binary.AppendUvarint(dst, uint64(f.First))
	case Folder:
	}
	return dst
}

// parseTable reads the table of files, whose contents must add up to the stream that the blocks hold.
func (r *Record) parseTable(in *decoder, streamSize int64) {
	const shortestLine = 5
	const maxReserved = 1 << 17 // the count has not been borne out yet
	count := in.number(min(in.bytesLeft()/shortestLine, math.MaxInt32))
	r.Files = make([]File, 0, min(count, maxReserved))
	var streamOffset int64
	for range count {
		f := r.parseLine(in, count)
		f.streamOffset = streamOffset
		if f.hasContent() {
			in.require(f.Size <= streamSize-streamOffset)
			streamOffset += f.Size
		}
		r.addFile(in, f)
		if !in.ok {
			return
		}
	}
	in.require(streamOffset == streamSize)
}

// parseLine reads what AppendTo added to a table of count lines.
func (r *Record) parseLine(in *decoder, count int64) (f File) {
	kind := in.number(maxKind)
	f.Kind = Kind(kind &^ keptFlag)
	f.Kept = kind&keptFlag != 0
	f.Depth = int32(in.number(count))
	if f.Depth == 0 {
		f.Output = int32(in.number(maxListLength))
	}
	f.Name = in.text()
	f.Perm = uint16(in.number(maxPerm))
	f.Rank = int32(in.number(count))
	switch f.Kind {
	case Regular:
		f.Size = in.number(math.MaxInt64)
		in.fill(f.Sum[:])
	case Link:
		f.Target = in.text()
	case HardLink:
		f.First = int32(in.number(count))
		in.require(int(f.First) < len(r.Files) && r.Files[f.First].hasContent())
		if in.ok {
			f.Size = r.Files[f.First].Size
			f.Sum = r.Files[f.First].Sum
		}
	default:
		in.require(f.Kind == Folder)
	}
	return f
}

// addFile appends a file to Files, and requires that they still form trees: its
// name is new, and is in a folder of this record. So no path leads out of its output, or through a link.
func (r *Record) addFile(in *decoder, f File) {
	f.Parent = NoParent
	if f.Depth > 0 {
		parent, sibling := r.findParent(f.Depth)
		sortsAfterSibling := sibling == nil || sibling.Name < f.Name
		in.require(parent != NoParent && r.Files[parent].mayHold(&f))
		in.require(IsName(f.Name) && sortsAfterSibling)
		if !in.ok {
			return
		}
		f.Parent = parent
		f.Output = r.Files[parent].Output
	}
	in.require(int(f.Output) < len(r.Outputs))
	r.Files = append(r.Files, f)
}

// findParent climbs from the last of Files to the nearest one that is less deep than a new file.
// It returns that one's index or NoParent, and the last file that it holds so far or nil.
func (r *Record) findParent(depth int32) (parent int32, lastChild *File) {
	if len(r.Files) == 0 {
		return NoParent, nil
	}
	parent = int32(len(r.Files)) - 1
	for parent != NoParent && r.Files[parent].Depth >= depth {
		lastChild = &r.Files[parent]
		parent = lastChild.Parent
	}
	return parent, lastChild
}

func (f *File) mayHold(child *File) bool {
	writtenInKeptFolder := f.Kept && !child.Kept
	return f.Kind == Folder && f.Depth == child.Depth-1 && !writtenInKeptFolder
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
