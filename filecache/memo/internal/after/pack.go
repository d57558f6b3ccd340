package after

import (
	"cmp"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/record"
)

// Change is a path at which the command left something other than it found.
type Change struct {
	// Path is clean, has slashes, is relative to the project's top, and leads through no symlink. "." is for the top's mode.
	Path string
	// Was is what was there before the run.
	Was disk.Kind
	// Left is how the command left the path, unless it is Removed.
	Left    disk.Stat
	Removed bool
	// ExactTime is set if the command chose the file's mtime, or carried it over.
	ExactTime bool
	// TimeFrom is the input from which the mtime was carried over, as by mv or chmod. It is absolute, or relative to the project's top.
	TimeFrom string
}

// Changes is all that a command changed in its project.
type Changes struct {
	Top string
	// Paths names each changed path, also those in a folder that is new or was removed.
	Paths []Change
	// LinkTargets are the unchanged files to which the command may have made hard links, relative to Top.
	LinkTargets []string
}

// entry is a path that gets a line in the table.
type entry struct {
	Change
	isKept bool // it only holds changes, or is a link target
}

// inode identifies a file, whatever its names.
type inode struct{ device, number uint64 }

func inodeOf(stat disk.Stat) inode { return inode{stat.Device, stat.Inode} }

// packing is one call of Pack.
type packing struct {
	top     string
	entries []entry
	files   []record.File // one for each of entries
}

// Pack writes the blocks and the table of an after.
func Pack(w io.Writer, c Changes) error {
	p := &packing{top: c.Top, entries: make([]entry, 0, len(c.Paths))}
	for _, change := range c.Paths {
		p.entries = append(p.entries, entry{Change: change})
	}
	if err := p.addLinkTargets(c.LinkTargets); err != nil {
		return err
	}
	p.addFoldersAbove()
	slices.SortFunc(p.entries, func(a, b entry) int { return compareInTree(a.Path, b.Path) })
	if err := p.describeAll(); err != nil {
		return err
	}
	p.joinHardLinks()

	packer := record.NewPacker(w)
	err := p.addContents(packer)
	closeErr := packer.Close()
	if err := cmp.Or(err, closeErr); err != nil {
		return err
	}
	table := record.AppendTable(nil, p.files)
	if _, _, ok := record.CutAfterTable(table); !ok {
		return errors.New("the changed paths do not form a tree")
	}
	_, err = w.Write(table)
	return err
}

func (p *packing) realPath(path string) string { return filepath.Join(p.top, filepath.FromSlash(path)) }

// addLinkTargets adds those targets that do share an inode with a changed file, and did not change themselves.
func (p *packing) addLinkTargets(targets []string) error {
	lacksTarget := map[inode]bool{}
	isChanged := map[string]bool{}
	for i := range p.entries {
		if e := &p.entries[i]; e.hasSeveralNames() {
			lacksTarget[inodeOf(e.Left)] = true
			isChanged[e.Path] = true
		}
	}
	for _, target := range targets {
		stat, err := disk.Lstat(p.realPath(target))
		if err != nil {
			return err
		}
		if lacksTarget[inodeOf(stat)] && !isChanged[target] {
			p.entries = append(p.entries, entry{Change: Change{Path: target, Left: stat}, isKept: true})
			delete(lacksTarget, inodeOf(stat))
		}
	}
	return nil
}

func (e *entry) hasSeveralNames() bool { return e.Left.Kind == disk.File && e.Left.Links > 1 }

// addFoldersAbove adds the unchanged folders that hold the entries.
func (p *packing) addFoldersAbove() {
	isListed := make(map[string]bool, len(p.entries))
	for i := range p.entries {
		isListed[p.entries[i].Path] = true
	}
	for i := range len(p.entries) {
		for folder := folderOf(p.entries[i].Path); !isListed[folder]; folder = folderOf(folder) {
			isListed[folder] = true
			p.entries = append(p.entries, entry{Change: Change{Path: folder, Left: disk.Stat{Kind: disk.Folder}}, isKept: true})
		}
	}
}

func folderOf(path string) string {
	if slash := strings.LastIndexByte(path, '/'); slash >= 0 {
		return path[:slash]
	}
	return "."
}

// compareInTree gives the table's order, in which a folder is followed by all that it holds, sorted by name.
func compareInTree(a, b string) int {
	switch {
	case a == b:
		return 0
	case a == ".":
		return -1
	case b == ".":
		return 1
	}
	for {
		nameOfA, restOfA, _ := strings.Cut(a, "/")
		nameOfB, restOfB, _ := strings.Cut(b, "/")
		if nameOfA != nameOfB || restOfA == restOfB {
			return strings.Compare(nameOfA, nameOfB)
		}
		a = restOfA
		b = restOfB
	}
}

// describeAll makes the table's lines, but for their sums. A file's rank is the place of its mtime among all the mtimes.
func (p *packing) describeAll() error {
	var modTimes []int64
	for i := range p.entries {
		if e := &p.entries[i]; !e.isKept && !e.Removed {
			modTimes = append(modTimes, e.Left.ModTime)
		}
	}
	slices.Sort(modTimes)

	p.files = make([]record.File, len(p.entries))
	for i := range p.entries {
		e, f := &p.entries[i], &p.files[i]
		if err := p.describe(e, f); err != nil {
			return err
		}
		if e.isKept || e.Removed {
			continue
		}
		rank, _ := slices.BinarySearch(modTimes, e.Left.ModTime)
		f.Rank = int32(rank)
		f.Perm = e.Left.Perm
		f.HasModTime = e.ExactTime
		f.ModTime = e.Left.ModTime
		f.TimeFrom = e.TimeFrom
	}
	return nil
}

// describe gives a line its place and its kind.
func (p *packing) describe(e *entry, f *record.File) (err error) {
	if e.Path != "." {
		f.Name = e.Path[strings.LastIndexByte(e.Path, '/')+1:]
		f.Depth = int32(strings.Count(e.Path, "/")) + 1
	}
	f.Kept = e.isKept
	f.WasFolder = e.Was == disk.Folder
	switch {
	case isOffLimits(f.Name):
		return errorAt(e.Path, "is not for a hit to change")
	case e.Removed:
		f.Kind = record.Removed
	case e.Left.Kind == disk.Folder:
		f.Kind = record.Folder
	case e.Left.Kind == disk.Link:
		f.Kind = record.Link
		f.Target, err = os.Readlink(p.realPath(e.Path))
		if now, _ := disk.Lstat(p.realPath(e.Path)); now != e.Left {
			return errorAt(e.Path, "changed while it was being stored")
		}
	case e.Left.Kind == disk.Other:
		return errorAt(e.Path, "is a pipe, socket or device")
	case e.Left.Special&(disk.Setuid|disk.Setgid) != 0:
		return errorAt(e.Path, "is setuid or setgid")
	default:
		f.Kind = record.Regular
		f.Size = e.Left.Size
	}
	return err
}

// joinHardLinks leaves one name of each file Regular: its link target if it has one, or else its first name.
func (p *packing) joinHardLinks() {
	firstNames := map[inode]int32{}
	for i := range int32(len(p.entries)) {
		e := &p.entries[i]
		_, hasFirst := firstNames[inodeOf(e.Left)]
		if e.hasSeveralNames() && (e.isKept || !hasFirst) {
			firstNames[inodeOf(e.Left)] = i
		}
	}
	for i := range int32(len(p.entries)) {
		first, hasFirst := firstNames[inodeOf(p.entries[i].Left)]
		if !hasFirst || first == i {
			continue
		}
		f := &p.files[i]
		f.Kind = record.HardLink
		f.First = first
		if f.HasModTime { // the names share one mtime
			p.files[first].HasModTime = true
			p.files[first].ModTime = f.ModTime
			p.files[first].TimeFrom = f.TimeFrom
		}
	}
}

func (p *packing) addContents(packer *record.Packer) error {
	for i := range p.files {
		entry, file := &p.entries[i], &p.files[i]
		if file.Kind != record.Regular || file.Kept {
			continue
		}
		packed, err := packer.AddFile(p.realPath(entry.Path), entry.Left)
		if errors.Is(err, disk.ErrChanged) {
			return errorAt(entry.Path, "changed while it was being stored")
		}
		if err != nil {
			return err
		}
		file.Sum = packed.Sum
		file.HasHoles = packed.HasHoles
	}
	return nil
}
