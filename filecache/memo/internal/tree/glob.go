package tree

import (
	"cmp"
	"slices"
	"strings"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/glob"
)

// A Guide goes along with a search, one for each folder.
type Guide interface {
	// Skips reports whether to neither match nor enter an entry of this folder.
	// wanted is what is looked for in it, or nil if it matches itself.
	Skips(p Place, wanted glob.Cursor) (bool, error)
	// Enter returns the Guide for inner, which is at a place in this folder.
	Enter(at Place, inner *Folder) (Guide, error)
}

// Match is a place that a glob matches.
type Match struct {
	Place
	// Guide is that of the place's folder, or nil if the place was named outright.
	Guide Guide
}

// Glob returns what the alternatives match, each once, sorted by path. start
// gives the Guide for the folder where an alternative's wildcards begin.
func (f *Forest) Glob(alternatives []*glob.Path, start func(lead string, in *Folder) (Guide, error)) ([]Match, error) {
	s := search{Forest: f}
	byLead := map[string][]*glob.Path{}
	var leads []string
	for _, p := range alternatives {
		if p.Plain() {
			if err := s.named(p.Lead+p.Segments[0].String(), p.FolderOnly); err != nil {
				return nil, err
			}
		} else if byLead[p.Lead] = append(byLead[p.Lead], p); len(byLead[p.Lead]) == 1 {
			leads = append(leads, p.Lead)
		}
	}
	for _, lead := range leads {
		if err := s.below(lead, byLead[lead], start); err != nil {
			return nil, err
		}
	}
	slices.SortStableFunc(s.found, func(a, b Match) int { return comparePaths(a.Place, b.Place) })
	return slices.CompactFunc(s.found, func(a, b Match) bool { return comparePaths(a.Place, b.Place) == 0 }), nil
}

// comparePaths is strings.Compare of two Paths, without making them.
func comparePaths(a, b Place) int {
	x, y := [2]string{a.Prefix, a.Name}, [2]string{b.Prefix, b.Name}
	for {
		if x[0] == "" {
			x = [2]string{x[1]}
		}
		if y[0] == "" {
			y = [2]string{y[1]}
		}
		n := min(len(x[0]), len(y[0]))
		if n == 0 {
			return len(x[0]) - len(y[0])
		}
		if order := strings.Compare(x[0][:n], y[0][:n]); order != 0 {
			return order
		}
		x[0], y[0] = x[0][n:], y[0][n:]
	}
}

type search struct {
	*Forest
	found []Match
}

func (s *search) add(p Place, g Guide) {
	if len(s.found) == cap(s.found) { // append's own steps would leave four times as much garbage
		s.found = slices.Grow(s.found, 3*len(s.found))
	}
	s.found = append(s.found, Match{p, g})
}

func (s *search) named(path string, folderOnly bool) error {
	p, err := s.Named(path)
	if err == nil && p.Kind != disk.Absent && (!folderOnly || p.Kind != disk.File) {
		s.add(p, nil)
	}
	return err
}

func (s *search) below(lead string, alternatives []*glob.Path, start func(string, *Folder) (Guide, error)) error {
	if stat, err := disk.Follow(lead + "."); stat.Kind != disk.Folder {
		return s.unlessSkipped(err)
	}
	if slices.ContainsFunc(alternatives, func(p *glob.Path) bool { return len(p.Segments) == 1 && p.Segments[0].IsGlobstar() }) {
		if err := s.named(cmp.Or(lead, "."), false); err != nil { // "d/**" takes in d
			return err
		}
	}
	in := s.At(lead)
	return s.folder(lead, in, glob.Start(alternatives...), func() (Guide, error) { return start(lead, in) })
}

func (s *search) folder(prefix string, in *Folder, cursor glob.Cursor, enter func() (Guide, error)) (err error) {
	var entries []disk.Entry
	names, wild := cursor.PlainNames(), cursor.HasWildcard()
	if wild {
		if entries, err = s.List(in); err != nil {
			return err
		}
	}
	guide, err := enter()
	for i := 0; i < len(entries) && err == nil; i++ {
		err = s.entry(Place{&entries[i], in, prefix}, cursor, guide)
	}
	for i := 0; i < len(names) && err == nil; i++ {
		if disk.Find(entries, names[i]) == nil {
			var e *disk.Entry
			if e, err = in.Find(names[i]); err != nil {
				err = s.unlessSkipped(err)
			} else if e.Kind != disk.Absent {
				err = s.entry(Place{e, in, prefix}, cursor, guide)
			}
		}
	}
	return err
}

func (s *search) entry(p Place, cursor glob.Cursor, guide Guide) error {
	var onward glob.Cursor
	mayBeFolder := p.Kind == disk.Folder || p.Kind == disk.Link
	if mayBeFolder {
		onward = cursor.Enter(p.Name, p.Kind == disk.Link)
	}
	matched := cursor.Match(p.Name, mayBeFolder) != nil
	if !matched && len(onward) == 0 {
		return nil
	}
	wanted := onward
	if matched {
		wanted = nil
	}
	if skipped, err := guide.Skips(p, wanted); skipped || err != nil {
		return err
	}
	if matched {
		s.add(p, guide)
	}
	if len(onward) == 0 {
		return nil
	}
	inner, err := s.Enter(p)
	if inner == nil {
		return err
	}
	return s.folder(p.Path()+"/", inner, onward, func() (Guide, error) { return guide.Enter(p, inner) })
}
