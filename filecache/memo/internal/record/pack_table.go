package record

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"fcache/filecache/memo/internal/disk"
)

// Source is the files on the disk from which a table and its blocks are made. Its functions take the index of a file.
type Source struct {
	// Files has the table's lines in their order, with all that a stat cannot tell: the name, depth and output, Kept, WasFolder,
	// HasModTime and TimeFrom, and the Sum of a Kept file. Pack fills in the rest.
	Files []File
	// IsAfter is set for the table of an after. There a Kept line has no mode, and a Kept file has no rank and is the target of hard links.
	IsAfter bool
	// StatOf returns how the command left a file. The Kind is Absent for a file that the command removed, and is never Other.
	StatOf func(i int32) disk.Stat
	PathOf func(i int32) string
	// NameOf returns the words for a file in a message.
	NameOf func(i int32) string
}

// Pack writes the blocks and then the table. It fails if a file is no longer as StatOf says.
func (s *Source) Pack(w io.Writer) error {
	if err := s.forEach(s.describe); err != nil {
		return err
	}
	s.rankModTimes()
	s.findHardLinks()

	packer := NewPacker(w)
	err := s.forEach(func(i int32) error { return s.addContent(packer, i) })
	closeErr := packer.Close()
	if err := cmp.Or(err, closeErr); err != nil {
		return err
	}
	for i := range s.Files {
		if f := &s.Files[i]; f.Kind == HardLink {
			f.Sum = s.Files[f.First].Sum
		}
	}
	return s.writeTable(w)
}

func (s *Source) forEach(step func(i int32) error) error {
	for i := range int32(len(s.Files)) {
		err := step(i)
		if errors.Is(err, disk.ErrChanged) {
			return fmt.Errorf("%s changed while it was being stored", s.NameOf(i))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// hasMode reports whether a line that has its kind says what mode the command left.
func (s *Source) hasMode(f *File) bool {
	isOnlyReferredTo := s.IsAfter && f.Kept
	return f.Kind != Removed && !isOnlyReferredTo
}

// hasRank reports whether a line has a place in the order of mtimes. Even a Kept folder has one,
// since a folder's mtime moves when the command changes a name in it.
func (s *Source) hasRank(f *File) bool { return s.hasMode(f) || f.Kind == Folder }

// describe gives a line what the file's stat tells, and a symlink's target.
func (s *Source) describe(i int32) (err error) {
	f, stat := &s.Files[i], s.StatOf(i)
	switch stat.Kind {
	case disk.Absent:
		f.Kind = Removed
	case disk.Folder:
		f.Kind = Folder
	case disk.Link:
		f.Kind = Link
		f.Target, err = os.Readlink(s.PathOf(i))
		if now, _ := disk.Lstat(s.PathOf(i)); now != stat {
			return disk.ErrChanged
		}
	default:
		f.Kind = Regular
		f.Size = stat.Size
	}
	if s.hasMode(f) {
		f.Perm = stat.Perm
	}
	if s.hasRank(f) {
		f.ModTime = stat.ModTime
	}
	return err
}

// rankModTimes gives each line the place of its mtime among all the mtimes.
func (s *Source) rankModTimes() {
	modTimes := make([]int64, 0, len(s.Files))
	for i := range s.Files {
		if f := &s.Files[i]; s.hasRank(f) {
			modTimes = append(modTimes, f.ModTime)
		}
	}
	slices.Sort(modTimes)
	for i := range s.Files {
		if f := &s.Files[i]; s.hasRank(f) {
			rank, _ := slices.BinarySearch(modTimes, f.ModTime)
			f.Rank = int32(rank)
		}
	}
}

// findHardLinks leaves one name of each file Regular: its Kept name if an after has one, or else its first name.
func (s *Source) findHardLinks() {
	var names []int32
	firstNames := map[disk.FileID]int32{}
	for i := range int32(len(s.Files)) {
		f, stat := &s.Files[i], s.StatOf(i)
		isCondition := f.Kept && !s.IsAfter
		if f.Kind != Regular || stat.Links < 2 || isCondition {
			continue
		}
		names = append(names, i)
		if _, hasFirst := firstNames[stat.ID()]; f.Kept || !hasFirst {
			firstNames[stat.ID()] = i
		}
	}
	for _, i := range names {
		first := firstNames[s.StatOf(i).ID()]
		if first == i {
			continue
		}
		f := &s.Files[i]
		f.Kind = HardLink
		f.First = first
		if f.HasModTime { // the names share one mtime
			s.Files[first].HasModTime = true
			s.Files[first].ModTime = f.ModTime
			s.Files[first].TimeFrom = f.TimeFrom
		}
	}
}

// addContent packs a file if the blocks must hold it, and gives its line the sum and the holes.
func (s *Source) addContent(packer *Packer, i int32) error {
	f, seen := &s.Files[i], s.StatOf(i)
	if !f.hasContent() {
		return nil
	}
	opened, err := disk.Here().Open(s.PathOf(i))
	if err != nil {
		return err
	}
	defer opened.Close()
	f.Sum, err = packer.Add(io.NewSectionReader(opened, 0, seen.Size), seen.Size)
	shrank := errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF)
	if err != nil && !shrank {
		return err
	}
	now, _ := opened.Stat()
	isAsSeen := now.Size == seen.Size && now.ModTime == seen.ModTime && now.Inode == seen.Inode
	if shrank || !isAsSeen {
		return disk.ErrChanged
	}
	f.HasHoles = packer.hasSeenZeros && opened.HasHoles()
	return nil
}

func (s *Source) writeTable(w io.Writer) error {
	table := AppendTable(nil, s.Files)
	if s.IsAfter { // its paths come from a trace, and not from a walk of a tree
		if _, _, ok := CutAfterTable(table); !ok {
			return errors.New("the changed paths do not form a tree")
		}
	}
	_, err := w.Write(table)
	return err
}
