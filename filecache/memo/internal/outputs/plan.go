package outputs

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"

	"fcache/filecache/memo/internal/digests"
	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/paths"
	"fcache/filecache/memo/internal/record"
	"fcache/internal/quote"
)

// Plan is how the outputs differ from a record.
type Plan struct {
	*record.Record
	set     *Set
	roots   map[int32]*root // by the index of their files
	entries []entry         // one for each of Files
	extras  []string        // what a set that is cleaned has, and the record lacks
	// earliest is the least rank of what is to be made.
	earliest int32
}

type entry struct {
	spot
	found  disk.Stat // Absent also if its folder is
	action action
	opened bool // it is a folder in which something changes
}

type action uint8

const (
	leave  action = iota
	redate        // it is right, but must stay newer than something that is made
	create
	ignore
)

// Plan returns an error that matches ErrUnfit if the record may not be restored here.
func (s *Set) Plan(r *record.Record) (*Plan, error) {
	if s.clean && !r.FromNothing {
		return nil, unfit("the record was made over earlier outputs, and this call is --clean")
	}
	p := &Plan{Record: r, set: s, roots: map[int32]*root{}, entries: make([]entry, len(r.Files)), earliest: math.MaxInt32}
	for _, step := range [...]func() error{p.applyUmask, p.findRoots, p.look, p.decide} {
		if err := step(); err != nil {
			return nil, err
		}
	}
	if s.clean {
		return p, p.findExtras()
	}
	return p, nil
}

var errOtherOutputs = unfit("the record has files that these outputs do not stand for")

// findRoots trusts only the declaration for where each tree goes.
func (p *Plan) findRoots() error {
	var all []root
	for i := range p.Files {
		if f := &p.Files[i]; f.Depth == 0 {
			r, err := p.set.rootOf(f, p.Version)
			if err != nil {
				return err
			}
			p.roots[int32(i)], all = r, append(all, *r)
		}
	}
	outer := map[string]bool{}
	for _, r := range outermost(all) {
		outer[r.path] = true
	}
	for _, each := range p.set.pieces {
		covered := each.optional
		for path := each.place(); !covered && path != filepath.Dir(path); path = filepath.Dir(path) {
			covered = outer[path]
		}
		if !covered {
			return unfit("the record lacks the output " + p.set.Names[each.ID])
		}
	}
	for _, i := range slices.Sorted(maps.Keys(p.roots)) {
		if path := p.roots[i].path; outer[path] {
			outer[path] = false
		} else if p.entries[i].action = ignore; p.Version > 1 { // two of its trees have come to lie in each other
			return errOtherOutputs
		}
	}
	return nil
}

func (s *Set) rootOf(f *record.File, version int) (*root, error) {
	for i := range s.pieces {
		p := &s.pieces[i]
		name := f.Name
		switch {
		case p.ID != int(f.Output):
			continue
		case !p.optional && name == "":
			return &root{piece: p, path: p.place()}, nil
		case version == 1: // it had no globs
			name = s.Names[p.ID]
		}
		rest, path, ok := p.matches(name, f.Kind == record.Folder)
		if !ok || !p.optional {
			continue
		}
		for above := path; len(rest) > 1; rest = rest[1:] {
			above = filepath.Dir(above)
			if stat, err := disk.Lstat(above); err != nil || stat.Kind != disk.Absent && stat.Kind != disk.Folder {
				return nil, cmp.Or[error](err, unfit("the output "+quote.Printable(name)+" is behind a symlink or a file"))
			}
		}
		return &root{piece: p, name: name, path: path}, nil
	}
	return nil, errOtherOutputs
}

// look finds what is at each path. Folders come first, so that nothing is looked for through a symlink.
func (p *Plan) look() (err error) {
	var leaves []int32
	prefixes := make([]string, 0, 16) // by depth
	for i := range p.Files {
		f, e := &p.Files[i], &p.entries[i]
		reachable := true
		if f.Depth == 0 {
			e.spot = spotOf(p.roots[int32(i)].path)
		} else {
			parent := &p.entries[f.Parent]
			e.spot, e.action, reachable = spot{prefixes[f.Depth-1], f.Name}, parent.action, parent.found.Kind == disk.Folder
		}
		if paths.IsStaging(e.name) || e.name == filepath.Base(p.set.CacheDir) && e.path() == p.set.CacheDir {
			return errOtherOutputs
		}
		switch {
		case f.Kind == record.Folder:
			if prefixes = append(prefixes[:f.Depth], inside(e.path())); reachable {
				if e.found, err = disk.Lstat(e.path()); err != nil {
					return err
				}
			}
		case reachable:
			leaves = append(leaves, int32(i))
		}
	}
	if err := p.FillSums(); err != nil {
		return err
	}
	index := p.set.index(len(leaves))
	defer index.Save()
	return eachSpot(len(leaves), index, func(i int) spot { return p.entries[leaves[i]].spot },
		func(dir disk.Dir, h *digests.Hasher, i int) error { return p.compare(dir, h, leaves[i]) })
}

// compare marks a file or symlink that is there, and differs.
func (p *Plan) compare(dir disk.Dir, h *digests.Hasher, i int32) (err error) {
	f, e := &p.Files[i], &p.entries[i]
	if e.found, err = dir.Lstat(e.name); err != nil || e.action == ignore {
		return err
	}
	same := false
	switch {
	case f.Kind == record.Link && e.found.Kind == disk.Link:
		target, _ := os.Readlink(e.path())
		same = target == f.Target
	// Another mode means a new file, not a chmod: this one may be linked from outside.
	case f.Kind != record.Link && e.found.Kind == disk.File && e.found.Size == f.Size && e.found.Perm == f.Perm:
		sum, err := h.Sum(dir, e.name, e.found)
		same = err == nil && sum == f.Sum
	}
	if !same {
		e.action = create
	}
	return nil
}

func (p *Plan) decide() error {
	for i := range p.Files {
		f, e := &p.Files[i], &p.entries[i]
		if e.action == ignore {
			continue
		}
		if e.found.Kind == disk.Absent || f.Kind == record.Folder && e.found.Kind != disk.Folder {
			e.action = create
		}
		if e.action == create {
			if err := p.mayReplace(int32(i)); err != nil {
				return err
			}
			p.earliest = min(p.earliest, f.Rank)
		}
	}
	for i := range p.Files {
		f, e := &p.Files[i], &p.entries[i]
		first := &p.entries[f.First]
		switch {
		case e.action != leave || f.Kept:
		case f.Kind == record.HardLink:
			if first.action == create || first.found.Inode != e.found.Inode || first.found.Device != e.found.Device {
				e.action = create
			}
		case f.Rank > p.earliest && f.Kind == record.Regular && e.found.Links > 1: // a date is shared with its other names
			e.action = create
		case f.Rank > p.earliest:
			e.action = redate
		}
		if e.action == create && f.Parent >= 0 {
			p.entries[f.Parent].opened = true
		}
	}
	return nil
}

func (p *Plan) mayReplace(i int32) error {
	f, e := &p.Files[i], &p.entries[i]
	why := ""
	switch {
	case f.Kept && e.found.Kind == disk.Absent:
		why = "was there when the command ran, and is absent now"
	case f.Kept:
		why = "was there when the command ran, and is different now"
	case e.found.Kind == disk.Absent && p.mayHaveInheritedMode(f):
		why = fmt.Sprintf("has mode %03o in the record, which the command may only have kept", f.Perm)
	case e.found.Kind == disk.Link && (f.Depth == 0 || f.Kind != record.Link && !p.set.clean):
		why = "is a symlink, which a hit does not replace"
	case e.found.Kind == disk.Folder && !p.set.clean:
		if entries, err := os.ReadDir(e.path()); len(entries) > 0 || err != nil {
			why = "is a folder, where the record has a file"
		}
	}
	if why == "" {
		return nil
	}
	path := ""
	for ; f.Depth > 0; f = &p.Files[i] {
		path, i = "/"+f.Name+path, f.Parent
	}
	return unfit(fmt.Sprintf("the output %s %s", quote.Printable(p.set.label(p.roots[i])+path), why))
}
