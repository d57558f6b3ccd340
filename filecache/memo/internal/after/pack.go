package after

import (
	"io"
	"path/filepath"
	"slices"
	"strings"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/record"
	"fcache/internal/quote"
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

// packing is the paths of an after, while Pack puts them in the table's order.
type packing struct {
	top     string
	entries []entry
}

// Pack writes the blocks and the table of an after.
func Pack(w io.Writer, c Changes) error {
	p := &packing{top: c.Top, entries: make([]entry, 0, len(c.Paths))}
	for _, change := range c.Paths {
		if change.Removed {
			change.Left = disk.Stat{}
		}
		p.entries = append(p.entries, entry{Change: change})
	}
	if err := p.addLinkTargets(c.LinkTargets); err != nil {
		return err
	}
	p.addFoldersAbove()
	slices.SortFunc(p.entries, func(a, b entry) int { return compareInTree(a.Path, b.Path) })

	source := record.Source{
		Files:   make([]record.File, len(p.entries)),
		IsAfter: true,
		StatOf:  func(i int32) disk.Stat { return p.entries[i].Left },
		PathOf:  func(i int32) string { return p.realPath(p.entries[i].Path) },
		NameOf:  func(i int32) string { return quote.Printable(p.entries[i].Path) },
	}
	for i := range p.entries {
		if err := p.entries[i].describe(&source.Files[i]); err != nil {
			return err
		}
	}
	return source.Pack(w)
}

func (p *packing) realPath(path string) string { return filepath.Join(p.top, filepath.FromSlash(path)) }

// addLinkTargets adds those targets that do share an inode with a changed file, and did not change themselves.
func (p *packing) addLinkTargets(targets []string) error {
	lacksTarget := map[disk.FileID]bool{}
	isChanged := map[string]bool{}
	for i := range p.entries {
		if e := &p.entries[i]; e.hasSeveralNames() {
			lacksTarget[e.Left.ID()] = true
			isChanged[e.Path] = true
		}
	}
	for _, target := range targets {
		stat, err := disk.Lstat(p.realPath(target))
		if err != nil {
			return err
		}
		if lacksTarget[stat.ID()] && !isChanged[target] {
			p.entries = append(p.entries, entry{Change: Change{Path: target, Left: stat}, isKept: true})
			delete(lacksTarget, stat.ID())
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
			now, _ := disk.Lstat(p.realPath(folder))
			left := disk.Stat{Kind: disk.Folder, ModTime: now.ModTime}
			p.entries = append(p.entries, entry{Change: Change{Path: folder, Left: left}, isKept: true})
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

// describe gives a line what the file's stat cannot tell. It refuses a file that no hit could make.
func (e *entry) describe(f *record.File) error {
	if e.Path != "." {
		f.Name = e.Path[strings.LastIndexByte(e.Path, '/')+1:]
		f.Depth = int32(strings.Count(e.Path, "/")) + 1
	}
	f.Kept = e.isKept
	f.WasFolder = e.Was == disk.Folder
	f.HasModTime = e.ExactTime && !e.Removed
	f.TimeFrom = e.TimeFrom
	switch {
	case isOffLimits(f.Name):
		return errorAt(e.Path, "is not for a hit to change")
	case e.Left.Kind == disk.Other:
		return errorAt(e.Path, "is a pipe, socket or device")
	case e.Left.Kind == disk.File && e.Left.Special&(disk.Setuid|disk.Setgid) != 0:
		return errorAt(e.Path, "is setuid or setgid")
	}
	return nil
}
