package glob

import "slices"

// Cursor is how far several Paths have come in one folder of a walk. With it the
// walk matches all the Paths in one pass. Below a folder whose Cursor is empty, nothing can match.
type Cursor []position

// position says which segment of a Path the folder's names must match next.
// After "**", one Path is at several positions at once.
type position struct {
	path    *Path
	segment int
}

func (p position) nextSegment() *Segment { return &p.path.Segments[p.segment] }

// Start returns the Cursor for the folder where the Paths' Segments begin.
func Start(paths ...*Path) (c Cursor) {
	for _, p := range paths {
		c = c.add(p, 0)
	}
	return c
}

// StartSplit is Start, with one Cursor for the Paths that have no wildcard and one for the rest.
func StartSplit(paths []*Path) (plain, wild Cursor) {
	for _, p := range paths {
		hasWildcard := slices.ContainsFunc(p.Segments, func(s Segment) bool { return !s.Plain() })
		if hasWildcard {
			wild = wild.add(p, 0)
		} else {
			plain = plain.add(p, 0)
		}
	}
	return plain, wild
}

// add returns the Cursor with one more position, unless it has that one or the Path has ended.
func (c Cursor) add(path *Path, segment int) Cursor {
	added := position{path, segment}
	if segment == len(path.Segments) || c.has(added) {
		return c
	}
	c = append(c, added)
	if added.nextSegment().IsGlobstar() { // "**" may match no folder at all
		return c.add(path, segment+1)
	}
	return c
}

// has looks only at the Cursor's end, since all the positions of one Path are added together.
func (c Cursor) has(wanted position) bool {
	for i := len(c) - 1; i >= 0 && c[i].path == wanted.path; i-- {
		if c[i] == wanted {
			return true
		}
	}
	return false
}

// Enter returns the Cursor for a folder in this one, or for a symlink to a folder.
// "**" may end at a symlink, but does not go on below it.
func (c Cursor) Enter(name string, isLink bool) (inner Cursor) {
	for _, p := range c {
		segment := p.nextSegment()
		if !segment.Match(name) {
			continue
		}
		if segment.IsGlobstar() && !isLink {
			inner = inner.add(p.path, p.segment)
		} else {
			inner = inner.add(p.path, p.segment+1)
		}
	}
	return inner
}

// EnterFolder is Enter for a name that is no symlink, or is to be treated as none.
func (c Cursor) EnterFolder(name string) Cursor {
	const isLink = false
	return c.Enter(name, isLink)
}

// Along returns the Cursor for a clean path below this folder.
func (c Cursor) Along(path string) Cursor {
	for _, name := range Names(path) {
		c = c.EnterFolder(name)
	}
	return c
}

// Match returns the last of the Paths that matches a name in this folder, or nil.
func (c Cursor) Match(name string, isFolder bool) *Path {
	for _, p := range slices.Backward(c) {
		if p.canEndAt(isFolder) && p.nextSegment().Match(name) {
			return p.path
		}
	}
	return nil
}

// canEndAt reports whether a folder, or else a file, that matches the next segment matches the whole Path.
func (p position) canEndAt(isFolder bool) bool {
	switch later := p.path.Segments[p.segment+1:]; len(later) {
	case 0:
		return isFolder || !p.path.FolderOnly
	case 1:
		return isFolder && later[0].IsGlobstar() // "d/**" matches the folder d too
	}
	return false
}

// HasWildcard reports whether the Cursor can match names other than its PlainNames, so that a walk must list the folder.
func (c Cursor) HasWildcard() bool {
	return slices.ContainsFunc(c, func(p position) bool { return !p.nextSegment().Plain() })
}

// PlainNames returns, sorted, the names that the Cursor looks for without a wildcard.
func (c Cursor) PlainNames() (names []string) {
	for _, p := range c {
		if segment := p.nextSegment(); segment.Plain() {
			names = append(names, segment.text)
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}
