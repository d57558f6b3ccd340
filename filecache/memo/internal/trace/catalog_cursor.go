package trace

import (
	"iter"
	"path"
	"slices"

	"fcache/filecache/internal/hash64"
	"fcache/filecache/memo/internal/paths"
)

// Cursor holds a Catalog's runs against the files, one run at a time. It looks at each path at most once, and only
// when a run could still match. So one changed file rules out, at no cost, every run that saw it in another state.
type Cursor struct {
	reader  *Reader
	catalog *Catalog
	run     int
	members lineSet // of that run

	standing []standing    // of each line
	observed []observation // of each line that is not unread
	count    [3]int        // of the members, by their standing
}

// standing is what is known of whether a line's fingerprint is that of its input now.
type standing uint8

const (
	unread standing = iota
	matching
	differing
)

// Open returns a Cursor that is before a Catalog's first run.
func (r *Reader) Open(c *Catalog) *Cursor {
	lines := len(c.lines)
	return &Cursor{reader: r, catalog: c, run: -1, members: newLineSet(lines), standing: make([]standing, lines), observed: make([]observation, lines)}
}

// MoveTo makes another run the Cursor's.
func (c *Cursor) MoveTo(run int) {
	for c.run < run {
		c.run++
		c.toggleChanges()
	}
	for c.run > run {
		c.toggleChanges()
		c.run--
	}
}

func (c *Cursor) toggleChanges() {
	for _, i := range c.catalog.runs[c.run].changes {
		c.members.toggle(i)
		if c.members.has(i) {
			c.count[c.standing[i]]++
		} else {
			c.count[c.standing[i]]--
		}
	}
}

// MayMatch reports whether each of the run's inputs has its recorded fingerprint. Only a Reading's Digest can say that they are the same.
func (c *Cursor) MayMatch() bool {
	// Where a run differs from the one before, it most likely differs from the files too. The first run is read whole, to explain a miss.
	const fewLines = 8
	if c.count[differing] == 0 && c.run > 0 {
		suspects := c.unreadAmong(slices.Values(c.catalog.runs[c.run].changes))
		c.read(suspects[:min(len(suspects), fewLines)])
	}
	if c.count[differing] == 0 && c.count[unread] > 0 {
		c.read(c.unreadAmong(c.members.all()))
	}
	return c.count[differing] == 0
}

// MayMatchInProject is MayMatch for the inputs in the project alone.
func (c *Cursor) MayMatchInProject() bool {
	var inProject []int32
	for i := range c.members.all() {
		input := c.catalog.lines[i].Path
		if path.IsAbs(input) && !paths.Under(input, c.reader.Project) {
			continue
		}
		if c.standing[i] == differing {
			return false
		}
		inProject = append(inProject, i)
	}
	c.read(c.unreadAmong(slices.Values(inProject)))
	return !slices.ContainsFunc(inProject, func(i int32) bool { return c.standing[i] == differing })
}

// Distance counts the run's inputs that are not known to be as recorded.
func (c *Cursor) Distance() int { return c.count[differing] + c.count[unread] }

// IsForOtherDirectory reports whether the run answers only somewhere else.
func (c *Cursor) IsForOtherDirectory() bool {
	origin := c.catalog.runs[c.run].origin
	return origin.OnlyInDirectory && c.reader.isFromElsewhere(origin)
}

func (c *Cursor) unreadAmong(lines iter.Seq[int32]) (wanted []int32) {
	for i := range lines {
		if c.members.has(i) && c.standing[i] == unread {
			wanted = append(wanted, i)
		}
	}
	return wanted
}

// read looks at the inputs of some lines. That settles the other lines of those inputs too, which are their neighbours.
func (c *Cursor) read(wanted []int32) {
	lines := c.catalog.lines
	c.reader.inParallel(len(wanted), func(in *inspector, i int) {
		c.observed[wanted[i]] = c.reader.observe(in, lines[wanted[i]].Input)
	})
	for _, i := range wanted {
		first := i
		for first > 0 && lines[first-1].Input == lines[i].Input {
			first--
		}
		for each := first; int(each) < len(lines) && lines[each].Input == lines[i].Input; each++ {
			c.settle(each, c.observed[i])
		}
	}
}

func (c *Cursor) settle(i int32, now observation) {
	before := c.standing[i]
	c.observed[i] = now
	c.standing[i] = differing
	if fingerprintOf(now.state) == c.catalog.lines[i].fingerprint {
		c.standing[i] = matching
	}
	if c.members.has(i) {
		c.count[before]--
		c.count[c.standing[i]]++
	}
}

// Read returns how the run's inputs stand now, and how that differs from the run. The error says why the run cannot stand for this directory.
func (c *Cursor) Read() (*Reading, Differences, error) {
	run := c.catalog.runs[c.run]
	if c.IsForOtherDirectory() {
		return nil, Differences{}, directoryError{run.origin.Directory}
	}
	c.read(c.unreadAmong(c.members.all()))
	size := c.count[matching] + c.count[differing]
	reading := &Reading{Set: run.origin, observed: make([]observation, 0, size)}
	reading.Inputs = make([]Input, 0, size)
	var differences Differences
	for i := range c.members.all() {
		each := c.catalog.lines[i]
		reading.Inputs = append(reading.Inputs, each.Input)
		reading.observed = append(reading.observed, c.observed[i])
		if c.standing[i] == differing {
			differences.add(each.Path, each.fingerprint, fingerprintOf(c.observed[i].state))
		}
	}
	if err := c.reader.checkFitsHere(reading); err != nil {
		return nil, Differences{}, err
	}
	differences.Reordered = differences.Count() == 0 && fingerprintOf(string(reading.orderOfTimes())) != run.orderFingerprint
	return reading, differences, nil
}

// Differences is how some inputs differ from when they were recorded. It goes by their fingerprints, and so overlooks one change in 65,536.
type Differences struct {
	Added, Changed, Removed []string
	// Reordered is set if the files are the same, but the order of their mtimes is not.
	Reordered bool
}

// Count is the number of paths that differ.
func (d *Differences) Count() int { return len(d.Added) + len(d.Changed) + len(d.Removed) }

func (d *Differences) add(path string, was, is uint16) {
	switch {
	case was == absentFingerprint:
		d.Added = append(d.Added, path)
	case is == absentFingerprint:
		d.Removed = append(d.Removed, path)
	default:
		d.Changed = append(d.Changed, path)
	}
}

// absentFingerprint is the fingerprint of an absent path, and of no other.
const absentFingerprint = 0

// fingerprintOf returns enough of a state to rule a run out, or to name what has changed. It never decides a hit.
func fingerprintOf(state string) uint16 {
	if len(state) == 1 && state[0] == stateAbsent {
		return absentFingerprint
	}
	return max(uint16(hash64.Of(state)), absentFingerprint+1)
}
