package inputs

import (
	"encoding/binary"
	"hash/crc32"
	"iter"
	"path"
	"slices"
	"strings"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/record"
)

// Shrink lets go of all that AppendListing and TakeSnapshot do not need.
func (f *Found) Shrink() {
	f.listing, f.watched = f.AppendListing(nil), f.watchedPaths()
	f.survey, f.shrunk = survey{}, true
}

// AppendListing adds enough of each file to tell later that it changed.
func (f *Found) AppendListing(dst []byte) []byte {
	dst = append(dst, f.listing...)
	var previous string
	var state []byte
	for i, n := range f.nodes {
		name := n.prefix + n.name
		switch {
		case n.kind == leaf && (!n.first || f.facts[n.slot].kind == disk.Absent):
			continue
		case n.kind == folder && i+1 < len(f.nodes) && strings.HasPrefix(f.nodes[i+1].prefix, name+"/"): // its files speak for it
			continue
		case n.kind == folder:
			name += "/"
		}
		state = f.appendState(state[:0], n)
		dst, previous = AppendLine(dst, previous, name, state), name
	}
	return dst
}

// AppendLine adds a path to a listing, with four bytes of its state.
func AppendLine(dst []byte, previous, path string, state []byte) []byte {
	return binary.LittleEndian.AppendUint32(record.AppendPath(dst, previous, path), crc32.ChecksumIEEE(state))
}

// lines stops at the first that is garbled.
func lines(listing []byte) iter.Seq2[string, uint32] {
	return func(yield func(string, uint32) bool) {
		var ok bool
		for name := ""; ; listing = listing[4:] {
			if name, listing, ok = record.CutPath(listing, name); !ok || len(listing) < 4 || !yield(name, binary.LittleEndian.Uint32(listing)) {
				return
			}
		}
	}
}

// Changes is how two listings differ, each in order.
type Changes struct{ Added, Changed, Removed []string }

// Compare returns what has changed from one listing to another.
func Compare(then, now []byte) (c Changes) {
	type states struct {
		sum     [2]uint32 // of a symlink's lines, or a file's in two inputs
		present [2]bool
	}
	all := map[string]states{}
	for side, listing := range [...][]byte{then, now} {
		for name, state := range lines(listing) {
			s := all[name]
			s.sum[side], s.present[side] = s.sum[side]+state, true
			all[name] = s
		}
	}
	for name, s := range all {
		list := &c.Changed
		switch {
		case !s.present[0]:
			list = &c.Added
		case !s.present[1]:
			list = &c.Removed
		case s.sum[0] == s.sum[1]:
			continue
		}
		if strings.HasSuffix(name, "/") {
			*list = append(*list, path.Clean(name)+"/")
		} else {
			*list = append(*list, strings.TrimPrefix(strings.ReplaceAll(name, "//", "/"), "./"))
		}
	}
	for _, list := range [...]*[]string{&c.Added, &c.Changed, &c.Removed} {
		slices.Sort(*list)
		*list = slices.Compact(*list)
	}
	// A folder that was empty has not gone by getting a file, nor come by losing its last.
	c.Added, c.Removed = withoutParents(c.Added, c.Removed), withoutParents(c.Removed, c.Added)
	return c
}

func withoutParents(names, of []string) []string {
	return slices.DeleteFunc(slices.Clone(names), func(name string) bool {
		i, _ := slices.BinarySearch(of, name)
		return strings.HasSuffix(name, "/") && i < len(of) && (strings.HasPrefix(of[i], name) || name == "./")
	})
}
