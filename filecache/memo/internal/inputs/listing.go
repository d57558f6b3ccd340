package inputs

import (
	"encoding/binary"
	"hash/crc32"
	"iter"
	"path"
	"slices"
	"strings"

	"fcache/filecache/memo/internal/record"
)

// AppendListing adds the input's listing: enough of each path to tell later that it changed. A folder's path ends in a slash.
func (f *Found) AppendListing(dst []byte) []byte {
	if f.shrunk {
		return append(dst, f.listing...)
	}
	var previousPath string
	var state []byte
	for i := range f.inventory.lines {
		if !f.inventory.isListed(i) {
			continue
		}
		l := &f.inventory.lines[i]
		path := l.String()
		if l.kind == folderLine {
			path += "/"
		}
		state = f.inventory.appendKindAndState(state[:0], l)
		dst = AppendLine(dst, previousPath, path, state)
		previousPath = path
	}
	return dst
}

// isListed reports whether line i is in the listing. That leaves out absent files,
// a file's later lines, and a folder whose children show that it is there.
func (v *inventory) isListed(i int) bool {
	switch l := &v.lines[i]; l.kind {
	case fileLine:
		return l.isFirstOfFile && !v.isAbsentFile(l)
	case folderLine:
		childFollows := i+1 < len(v.lines) && strings.HasPrefix(v.lines[i+1].prefix, l.prefix+l.name+"/")
		return !childFollows
	default:
		return true
	}
}

// AppendLine adds a path to a listing, with a checksum of its state. previous is the path that was added last.
func AppendLine(dst []byte, previous, path string, state []byte) []byte {
	dst = record.AppendPath(dst, previous, path)
	return binary.LittleEndian.AppendUint32(dst, crc32.ChecksumIEEE(state))
}

// readListing yields each path of a listing, and the checksum of its state. It stops at the first that is garbled.
func readListing(listing []byte) iter.Seq2[string, uint32] {
	return func(yield func(string, uint32) bool) {
		var previous string
		for {
			path, rest, ok := record.CutPath(listing, previous)
			if !ok || len(rest) < crc32.Size {
				return
			}
			if !yield(path, binary.LittleEndian.Uint32(rest)) {
				return
			}
			previous = path
			listing = rest[crc32.Size:]
		}
	}
}

// Changes is how two listings differ. Each list of paths is sorted.
type Changes struct{ Added, Changed, Removed []string }

// Compare returns what has changed from one listing to another.
func Compare(then, now []byte) Changes {
	before := checksumsByPath(then)
	after := checksumsByPath(now)
	var added, changed, removed []string
	for path, checksum := range after {
		oldChecksum, existed := before[path]
		switch {
		case !existed:
			added = append(added, displayPath(path))
		case checksum != oldChecksum:
			changed = append(changed, displayPath(path))
		}
	}
	for path := range before {
		if _, exists := after[path]; !exists {
			removed = append(removed, displayPath(path))
		}
	}
	added = sortedSet(added)
	removed = sortedSet(removed)
	// A folder is listed only while it is empty. So a folder that got its first file has
	// not really gone, and one that lost its last file is not really new.
	return Changes{
		Added:   withoutFoldersAbove(added, removed),
		Changed: sortedSet(changed),
		Removed: withoutFoldersAbove(removed, added),
	}
}

// checksumsByPath adds up the checksums of a path that has several lines, as a symlink does, or a file that is in two inputs.
func checksumsByPath(listing []byte) map[string]uint32 {
	checksums := map[string]uint32{}
	for path, checksum := range readListing(listing) {
		checksums[path] += checksum
	}
	return checksums
}

// displayPath drops the "./" and the doubled slashes that come of how a pattern was typed.
func displayPath(listed string) string {
	if strings.HasSuffix(listed, "/") {
		return path.Clean(listed) + "/"
	}
	return strings.TrimPrefix(strings.ReplaceAll(listed, "//", "/"), "./")
}

func sortedSet(paths []string) []string {
	slices.Sort(paths)
	return slices.Compact(paths)
}

// withoutFoldersAbove returns paths without each folder that holds any of others, which are sorted.
func withoutFoldersAbove(paths, others []string) []string {
	return slices.DeleteFunc(slices.Clone(paths), func(path string) bool {
		next, _ := slices.BinarySearch(others, path)
		if !strings.HasSuffix(path, "/") || next == len(others) {
			return false
		}
		return path == "./" || strings.HasPrefix(others[next], path)
	})
}
