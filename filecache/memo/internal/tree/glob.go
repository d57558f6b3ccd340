package tree

import (
	"cmp"
	"slices"
	"strings"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/glob"
)

// A Filter says what a search leaves out of one folder.
type Filter interface {
	// Skips reports whether the search should neither match nor enter a node of this folder.
	// wantedBelow is what the search would look for in the node. It is nil if the node itself matches.
	Skips(n Node, wantedBelow glob.Cursor) (bool, error)
	// Enter returns the Filter for inner, the folder that a node of this folder is or leads to.
	Enter(n Node, inner *Folder) (Filter, error)
}

// FilterAt returns the Filter for the folder at a glob's lead, where its wildcards begin.
type FilterAt func(lead string, folder *Folder) (Filter, error)

// Match is a node that a glob matches.
type Match struct {
	Node
	// Filter is that of the node's parent. It is nil if the glob named the node without a wildcard.
	Filter Filter
}

// Glob returns what the alternatives match, each path once, sorted by path.
func (w *Walker) Glob(alternatives []*glob.Path, filterAt FilterAt) ([]Match, error) {
	s := search{walker: w}
	// Alternatives with the same lead share one walk.
	byLead := map[string][]*glob.Path{}
	var leads []string
	for _, p := range alternatives {
		if p.Plain() {
			if err := s.matchPlain(p); err != nil {
				return nil, err
			}
			continue
		}
		if byLead[p.Lead] == nil {
			leads = append(leads, p.Lead)
		}
		byLead[p.Lead] = append(byLead[p.Lead], p)
	}
	for _, lead := range leads {
		if err := s.searchLead(lead, byLead[lead], filterAt); err != nil {
			return nil, err
		}
	}
	slices.SortStableFunc(s.matches, func(a, b Match) int { return comparePaths(a.Node, b.Node) })
	return slices.CompactFunc(s.matches, func(a, b Match) bool { return comparePaths(a.Node, b.Node) == 0 }), nil
}

// comparePaths is strings.Compare(a.Path(), b.Path()), without allocating the two paths.
func comparePaths(a, b Node) int {
	if len(a.Prefix) > len(b.Prefix) {
		return -comparePaths(b, a)
	}
	if order := strings.Compare(a.Prefix, b.Prefix[:len(a.Prefix)]); order != 0 {
		return order
	}
	// It remains to compare a.Name with restOfPrefix + b.Name.
	restOfPrefix := b.Prefix[len(a.Prefix):]
	restOfName, startsAlike := strings.CutPrefix(a.Name, restOfPrefix)
	if !startsAlike {
		return strings.Compare(a.Name, restOfPrefix)
	}
	return strings.Compare(restOfName, b.Name)
}

// search is one call of Glob.
type search struct {
	walker  *Walker
	matches []Match
	onNFS   bool // of the lead that is being searched
}

func (s *search) add(match Match) {
	if len(s.matches) == cap(s.matches) { // append's smaller steps would leave four times as much garbage
		s.matches = slices.Grow(s.matches, 3*len(s.matches))
	}
	s.matches = append(s.matches, match)
}

// matchPlain adds an alternative that has no wildcard, if it exists.
func (s *search) matchPlain(p *glob.Path) error {
	node, err := s.walker.NodeAt(p.PlainPath())
	if err != nil || node.Kind == disk.Absent {
		return err
	}
	if !p.FolderOnly || node.Kind != disk.File {
		s.add(Match{Node: node})
	}
	return nil
}

// matchLead adds the folder at a lead, which "d/**" matches as well as all that is in it.
func (s *search) matchLead(lead string) error {
	node, err := s.walker.NodeAt(cmp.Or(lead, "."))
	if err == nil && node.Kind != disk.Absent {
		s.add(Match{Node: node})
	}
	return err
}

// searchLead adds the matches of alternatives that share a lead.
func (s *search) searchLead(lead string, alternatives []*glob.Path, filterAt FilterAt) error {
	exists, onNFS, err := disk.CheckFolder(lead)
	if !exists {
		return s.walker.unlessSkipped(err)
	}
	s.onNFS = onNFS
	if slices.ContainsFunc(alternatives, (*glob.Path).IsWholeFolder) {
		if err := s.matchLead(lead); err != nil {
			return err
		}
	}
	folder := s.walker.FolderAt(lead)
	return s.searchFolder(lead, folder, glob.Start(alternatives...), func() (Filter, error) { return filterAt(lead, folder) })
}

// searchFolder adds the matches in and below a folder. It calls newFilter only
// after any listing, from which the Filter can tell which files the folder lacks.
func (s *search) searchFolder(prefix string, folder *Folder, cursor glob.Cursor, newFilter func() (Filter, error)) (err error) {
	var listed []disk.Entry
	if cursor.HasWildcard() {
		listed, err = s.walker.List(folder)
		if err != nil {
			return err
		}
	} else if s.onNFS { // a listing would have refreshed the folder
		disk.Refresh(prefix)
	}
	filter, err := newFilter()
	if err != nil {
		return err
	}
	for i := range listed {
		if err := s.searchNode(Node{&listed[i], folder, prefix}, cursor, filter); err != nil {
			return err
		}
	}
	for _, name := range cursor.PlainNames() {
		if disk.Find(listed, name) != nil {
			continue
		}
		entry, err := folder.lookup(name)
		if s.walker.unlessSkipped(err) != nil {
			return err
		}
		if entry == nil || entry.Kind == disk.Absent {
			continue
		}
		if err := s.searchNode(Node{entry, folder, prefix}, cursor, filter); err != nil {
			return err
		}
	}
	return nil
}

// searchNode adds a node if it matches, and then the matches below it. cursor and filter are those of the node's parent.
func (s *search) searchNode(n Node, cursor glob.Cursor, filter Filter) error {
	isLink := n.Kind == disk.Link
	mayBeFolder := isLink || n.Kind == disk.Folder
	var below glob.Cursor
	if mayBeFolder {
		below = cursor.Enter(n.Name, isLink)
	}
	matches := cursor.Match(n.Name, mayBeFolder) != nil
	if !matches && len(below) == 0 {
		return nil
	}

	wantedBelow := below
	if matches {
		wantedBelow = nil
	}
	if skipped, err := filter.Skips(n, wantedBelow); skipped || err != nil {
		return err
	}
	if matches {
		s.add(Match{n, filter})
	}

	if len(below) == 0 {
		return nil
	}
	inner, err := s.walker.Enter(n)
	if inner == nil {
		return err
	}
	return s.searchFolder(n.Path()+"/", inner, below, func() (Filter, error) { return filter.Enter(n, inner) })
}
