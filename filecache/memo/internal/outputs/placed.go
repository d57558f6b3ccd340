package outputs

// An output in an input tree is left out of the key, so the old content of a
// file that the command overwrites there could be an input that nobody knows of,
// as in "sort -o f f". It is not if this command put it there, and a note says
// what it has put.

import (
	"encoding/binary"
	"slices"

	"fcache/filecache/internal/hash64"
	"fcache/filecache/internal/statefile"
	"fcache/filecache/memo/internal/digests"
	"fcache/filecache/memo/internal/record"
)

// descent is where a file's content came from.
type descent uint8

const (
	own     descent = iota // this command made it from nothing, or it is in no input tree
	derived                // this command made it, over somebody else's file
	foreign
)

// placed is the note's content: sorted marks, whose lowest bit is the descent.
type placed []uint64

func mark(at spot, sum *digests.Sum, d descent) uint64 {
	return hash64.Mix(at.id()+binary.LittleEndian.Uint64(sum[:]))&^1 | uint64(d)
}

func readPlaced(note statefile.File) (p placed) {
	for data := note.Read(); len(data) >= hash64.Size; data = data[hash64.Size:] {
		p = append(p, binary.LittleEndian.Uint64(data))
	}
	return p
}

func (p placed) descentOf(at spot, sum *digests.Sum) descent {
	for _, d := range [...]descent{own, derived} {
		if _, found := slices.BinarySearch(p, mark(at, sum, d)); found {
			return d
		}
	}
	return foreign
}

// notePlaced replaces the note with the files that list gives. Those that were only kept keep their descent.
func (s *Set) notePlaced(written descent, list func(add func(at spot, sum *digests.Sum, kept bool))) {
	var now placed
	before := readPlaced(s.Placed)
	list(func(at spot, sum *digests.Sum, kept bool) {
		d := written
		if kept {
			d = before.descentOf(at, sum)
		}
		if d != foreign {
			now = append(now, mark(at, sum, d))
		}
	})
	if slices.Sort(now); slices.Equal(now, before) {
		return
	}
	data := make([]byte, 0, len(now)*hash64.Size+statefile.ChecksumSize)
	for _, m := range now {
		data = binary.LittleEndian.AppendUint64(data, m)
	}
	s.Placed.Write(data)
}

func (p *Plan) notePlaced() {
	if p.set.Placed == (statefile.File{}) || p.FillSums() != nil {
		return
	}
	p.set.notePlaced(own, func(add func(spot, *digests.Sum, bool)) {
		for i := range p.Files {
			switch f := &p.Files[i]; f.Kind {
			case record.Link:
				add(p.entries[i].spot, new(linkSum(f.Target)), f.Kept)
			case record.Regular, record.HardLink:
				add(p.entries[i].spot, &f.Sum, f.Kept)
			case record.Folder:
			}
		}
	})
}
