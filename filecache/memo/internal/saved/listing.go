package saved

import (
	"cmp"
	"iter"
	"path/filepath"
	"runtime"
	"slices"
	"sort"
	"strings"
)

// partSize is the size of each part of a file but the last. A change of a large file stores only the parts that differ.
const partSize = 1 << 20

type kind uint8

// These numbers are stored.
const (
	folder kind = iota + 1
	regular
	symlink
	hardLink
)

// file is one row of a listing. A listing is in the order of comparePaths, so all that a folder holds comes right after it.
type file struct {
	path string // from the folder's top, with slashes
	// target is a symlink's text, or the path of the earlier row to which a hard link leads.
	target string
	parts  []part
	size   int64
	// modTime is zero in a merged folder, whose files are dated when they are restored.
	modTime  int64
	perm     uint16
	kind     kind
	hasHoles bool
	// usage is kept only in the first row of a unit. The index has it apart from the listing, since it changes more often.
	usage
}

// part is where some of a file's content is.
type part struct {
	// sum is only ever compared with that of the same part of the same path, so 64 bits are enough.
	sum uint64
	location
}

type location struct {
	pack   pieceID
	block  uint32 // where the block starts in the pack
	offset uint32 // where the part starts in the block, once that is unpacked
}

func partCount(size int64) int { return int((size + partSize - 1) / partSize) }

func (f *file) sizeOfPart(i int) int64 { return min(partSize, f.size-int64(i)*partSize) }

// hasSameContent compares all but the mtimes and the usage.
func (f *file) hasSameContent(other *file) bool {
	return f.path == other.path && f.kind == other.kind && f.perm == other.perm && f.target == other.target &&
		f.size == other.size && slices.Equal(f.parts, other.parts)
}

func (f *file) isListedAs(other *file) bool {
	return f.hasSameContent(other) && f.modTime == other.modTime && f.hasHoles == other.hasHoles
}

// comparePaths sorts a slash before any other byte.
func comparePaths(a, b string) int {
	for i := range min(len(a), len(b)) {
		switch {
		case a[i] == b[i]:
		case a[i] == '/':
			return -1
		case b[i] == '/':
			return 1
		default:
			return cmp.Compare(a[i], b[i])
		}
	}
	return cmp.Compare(len(a), len(b))
}

// find returns nil if a listing lacks a path.
func find(listing []file, path string) *file {
	i, isFound := sort.Find(len(listing), func(i int) int { return comparePaths(path, listing[i].path) })
	if !isFound {
		return nil
	}
	return &listing[i]
}

// splitPath returns "" as the parent of a name at the top.
func splitPath(path string) (parent, name string) {
	slash := strings.LastIndexByte(path, '/')
	return path[:max(slash, 0)], path[slash+1:]
}

func isInside(path, folder string) bool {
	return len(path) > len(folder) && path[len(folder)] == '/' && strings.HasPrefix(path, folder)
}

// treeEnd returns the index of the first row after row i and all that it holds.
func treeEnd(listing []file, i int) int {
	end := i + 1
	for end < len(listing) && isInside(listing[end].path, listing[i].path) {
		end++
	}
	return end
}

// unitsOf yields the rows of each unit of a listing. A folder that only holds units comes as one row by itself.
func (f *Folder) unitsOf(listing []file) iter.Seq[[]file] {
	return func(yield func([]file) bool) {
		for i := 0; i < len(listing); {
			end := i + 1
			if listing[i].kind == folder && f.isUnitFolder(listing[i].path) {
				end = treeEnd(listing, i)
			}
			if !yield(listing[i:end:end]) {
				return
			}
			i = end
		}
	}
}

// isSound reports whether a listing is one tree, so that no row leads out of the folder or through a symlink.
func isSound(listing []file) bool {
	var open []string // the folders that hold the row at hand
	for i := range listing {
		f := &listing[i]
		for len(open) > 0 && !isInside(f.path, open[len(open)-1]) {
			open = open[:len(open)-1]
		}
		name := f.path
		if len(open) > 0 {
			name = f.path[len(open[len(open)-1])+1:]
		}
		isInOrder := i == 0 || comparePaths(listing[i-1].path, f.path) < 0
		if !isInOrder || !isPlainName(name) {
			return false
		}
		if f.kind == folder {
			open = append(open, f.path)
		}
		if f.kind == hardLink {
			if target := find(listing[:i], f.target); target == nil || target.kind != regular {
				return false
			}
		}
	}
	return true
}

func isPlainName(name string) bool {
	if runtime.GOOS == "windows" {
		// Windows drops the dots and blanks at a name's end, so ".. " would lead upwards.
		return filepath.IsLocal(name) && !strings.ContainsAny(name, "/\\\x00") && strings.TrimRight(name, ". ") == name
	}
	return name != "" && name != "." && name != ".." && !strings.ContainsAny(name, "/\x00")
}
