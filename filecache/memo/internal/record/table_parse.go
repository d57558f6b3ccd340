package record

import (
	"encoding/binary"
	"math"
)

// parseFiles reads blocks and then their table, whose contents must add up to what the blocks hold.
func (r *Record) parseFiles(in *decoder) []File {
	streamOffset := r.streamSize()
	r.parseBlocks(in)
	files := parseTable(in)
	for i := range files {
		f := &files[i]
		f.streamOffset = streamOffset
		if f.hasContent() {
			in.require(f.Size <= r.streamSize()-streamOffset)
			streamOffset += f.Size
		}
	}
	in.require(streamOffset == r.streamSize())
	return files
}

func parseTable(in *decoder) []File {
	const shortestLine = 5
	const maxReserved = 1 << 17 // the count has not been borne out yet
	count := in.number(min(in.bytesLeft()/shortestLine, math.MaxInt32))
	files := make([]File, 0, min(count, maxReserved))
	for range count {
		files = addFile(in, files, parseLine(in, count))
		if !in.ok {
			return nil
		}
	}
	joinHardLinks(in, files)
	return files
}

// parseLine reads what AppendTo added to a table of count lines.
func parseLine(in *decoder, count int64) (f File) {
	kind := in.number(allFlags | int64(Removed))
	f.Kind = Kind(kind &^ allFlags)
	f.Kept = kind&keptFlag != 0
	f.WasFolder = kind&wasFolderFlag != 0
	f.HasModTime = kind&modTimeFlag != 0
	f.HasHoles = kind&holesFlag != 0
	f.Depth = int32(in.number(count))
	if f.Depth == 0 {
		f.Output = int32(in.number(maxListLength))
	}
	f.Name = in.text()
	f.Perm = uint16(in.number(maxPerm))
	f.Rank = int32(in.number(count))
	if f.HasModTime {
		var modTime [8]byte
		in.fill(modTime[:])
		f.ModTime = int64(binary.LittleEndian.Uint64(modTime[:]))
		f.TimeFrom = in.text()
	}
	switch f.Kind {
	case Regular:
		f.Size = in.number(math.MaxInt64)
		in.fill(f.Sum[:])
	case Link:
		f.Target = in.text()
	case HardLink:
		f.First = int32(in.number(count - 1))
		in.require(!f.Kept)
	case Removed:
		in.require(!f.Kept)
	default:
		in.require(f.Kind == Folder)
	}
	return f
}

// joinHardLinks requires each HardLink to name a Regular file, and gives it that file's size and sum.
func joinHardLinks(in *decoder, files []File) {
	for i := range files {
		if f := &files[i]; f.Kind == HardLink {
			first := &files[f.First]
			in.require(first.Kind == Regular)
			f.Size = first.Size
			f.Sum = first.Sum
		}
	}
}

// addFile appends a file, and requires that the files still form trees: its name is new,
// and is in a folder of this table. So no path leads out of its tree, or through a link.
func addFile(in *decoder, files []File, f File) []File {
	f.Parent = NoParent
	if f.Depth > 0 {
		parent, sibling := findParent(files, f.Depth)
		sortsAfterSibling := sibling == nil || sibling.Name < f.Name
		in.require(parent != NoParent && files[parent].mayHold(&f))
		in.require(IsName(f.Name) && sortsAfterSibling)
		if !in.ok {
			return files
		}
		f.Parent = parent
		f.Output = files[parent].Output
	}
	return append(files, f)
}

// findParent climbs from the last of the files to the nearest one that is less deep than a new file.
// It returns that one's index or NoParent, and the last file that it holds so far or nil.
func findParent(files []File, depth int32) (parent int32, lastChild *File) {
	if len(files) == 0 {
		return NoParent, nil
	}
	parent = int32(len(files)) - 1
	for parent != NoParent && files[parent].Depth >= depth {
		lastChild = &files[parent]
		parent = lastChild.Parent
	}
	return parent, lastChild
}

// mayHold lets a Removed file lie below anything that the command put in its folder's place.
func (f *File) mayHold(child *File) bool {
	wentWithItsFolder := child.Kind == Removed && !f.Kept
	return f.Depth == child.Depth-1 && (f.Kind == Folder || wentWithItsFolder)
}

// checkOutputFiles requires what holds only for the table of the declared outputs.
func (r *Record) checkOutputFiles(in *decoder) {
	for i := range r.Files {
		f := &r.Files[i]
		isOfAnAfter := f.Kind == Removed || f.WasFolder || f.HasModTime
		isWrittenInKeptFolder := !f.Kept && f.Parent != NoParent && r.Files[f.Parent].Kept
		in.require(int(f.Output) < len(r.Outputs) && !isOfAnAfter && !isWrittenInKeptFolder)
		if f.Kind == HardLink {
			in.require(int(f.First) < i && r.Files[f.First].hasContent())
		}
	}
}
