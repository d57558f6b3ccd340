package trace

import (
	"cmp"
	"iter"
	"math/bits"
	"slices"
	"strings"
)

// Catalog has the inputs of many runs, each with a fingerprint of how it stood. Runs of one command
// share nearly all of those, so each is held once, and a run says only how it differs from the run before it.
type Catalog struct {
	lines []line // sorted, and all different
	runs  []listedRun
}

// line is an input in one state.
type line struct {
	Input
	fingerprint uint16
}

type listedRun struct {
	// origin is the run's Set without its Inputs.
	origin           Set
	orderFingerprint uint16
	// changes has the lines that either this run or the one before it has, but not both.
	changes []int32
}

func compareInputs(a, b Input) int {
	if isAbsolute(a.Path) != isAbsolute(b.Path) {
		if isAbsolute(a.Path) {
			return 1
		}
		return -1
	}
	if a.Path != b.Path {
		return strings.Compare(a.Path, b.Path)
	}
	return cmp.Or(cmp.Compare(a.Condition, b.Condition), cmp.Compare(a.createMode, b.createMode), cmp.Compare(a.names, b.names))
}

func compareLines(a, b line) int {
	return cmp.Or(compareInputs(a.Input, b.Input), cmp.Compare(a.fingerprint, b.fingerprint))
}

// CatalogOf returns a Catalog of one run.
func CatalogOf(r *Reading) *Catalog {
	run := listedRun{origin: r.Origin(), orderFingerprint: fingerprintOf(string(r.orderOfTimes()))}
	c := &Catalog{lines: make([]line, len(r.Inputs))}
	for i, in := range r.Inputs {
		c.lines[i] = line{Input: in, fingerprint: fingerprintOf(r.observed[i].state)}
		run.changes = append(run.changes, int32(i))
	}
	c.runs = []listedRun{run}
	return c
}

// Runs counts the Catalog's runs.
func (c *Catalog) Runs() int { return len(c.runs) }

// IsTooLarge reports whether DecodeCatalog would refuse the Catalog for its many lines.
func (c *Catalog) IsTooLarge() bool { return len(c.lines) > mostInputs }

// RunRef is one run of a Catalog.
type RunRef struct {
	Catalog *Catalog
	Index   int
}

// Merge returns a Catalog of some runs, in the order given.
func Merge(runs []RunRef) *Catalog {
	sources := map[*Catalog]*mergeSource{}
	for _, run := range runs {
		if sources[run.Catalog] == nil {
			sources[run.Catalog] = newMergeSource(run.Catalog)
		}
		sources[run.Catalog].use(run.Index)
	}
	merged := new(Catalog)
	for _, source := range sources {
		for i := range source.used.all() {
			merged.lines = append(merged.lines, source.lines[i])
		}
	}
	slices.SortFunc(merged.lines, compareLines)
	merged.lines = slices.Compact(merged.lines)
	for _, source := range sources {
		source.locateIn(merged.lines)
	}

	previous := newLineSet(len(merged.lines))
	for _, ref := range runs {
		source := sources[ref.Catalog]
		members := newLineSet(len(merged.lines))
		for i := range source.members[ref.Index].all() {
			members.toggle(source.newIndex[i])
		}
		run := ref.Catalog.runs[ref.Index]
		run.changes = slices.Collect(members.differenceFrom(previous).all())
		merged.runs = append(merged.runs, run)
		previous = members
	}
	return merged
}

// mergeSource is a Catalog from which Merge takes runs.
type mergeSource struct {
	*Catalog
	members  []lineSet // of each run
	used     lineSet   // by the runs that are taken
	newIndex []int32   // of each used line, in the merged Catalog
}

func newMergeSource(c *Catalog) *mergeSource {
	s := &mergeSource{Catalog: c, used: newLineSet(len(c.lines))}
	members := newLineSet(len(c.lines))
	for _, run := range c.runs {
		members = slices.Clone(members)
		for _, i := range run.changes {
			members.toggle(i)
		}
		s.members = append(s.members, members)
	}
	return s
}

func (s *mergeSource) use(run int) {
	for i, word := range s.members[run] {
		s.used[i] |= word
	}
}

// locateIn finds each used line among some sorted lines, which have them all.
func (s *mergeSource) locateIn(merged []line) {
	s.newIndex = make([]int32, len(s.lines))
	at := 0
	for i := range s.used.all() {
		for merged[at] != s.lines[i] {
			at++
		}
		s.newIndex[i] = int32(at)
	}
}

// lineSet has one bit for each line of a Catalog.
type lineSet []uint64

const wordSize = 64

func newLineSet(lines int) lineSet { return make(lineSet, (lines+wordSize-1)/wordSize) }

func (s lineSet) has(i int32) bool { return s[i/wordSize]&(1<<(i%wordSize)) != 0 }

func (s lineSet) toggle(i int32) { s[i/wordSize] ^= 1 << (i % wordSize) }

func (s lineSet) differenceFrom(other lineSet) lineSet {
	difference := slices.Clone(s)
	for i, word := range other {
		difference[i] ^= word
	}
	return difference
}

// all yields the lines in order.
func (s lineSet) all() iter.Seq[int32] {
	return func(yield func(int32) bool) {
		for i, word := range s {
			for ; word != 0; word &= word - 1 {
				if !yield(int32(i*wordSize + bits.TrailingZeros64(word))) {
					return
				}
			}
		}
	}
}
