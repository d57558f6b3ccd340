package trace

import (
	"errors"
	"fmt"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/paths"
)

// Result is what a whole run depended on, and what it left.
type Result struct {
	// Reading has the run's inputs as they stood before the run. It is nil if any is Disturbed.
	Reading *Reading
	// Disturbed has the real paths of the inputs that something other than the command changed during the run.
	Disturbed []string
	// Unaccounted has the paths that the command has changed, and something else has changed too.
	Unaccounted []Unaccounted
	// Scratch has the paths that the command made and removed again, which must be absent for a hit.
	// Most have random names, so they are kept apart from the Set, which then stays the same from run to run.
	Scratch Set
	// Effects has each path that the command left changed. A folder comes before what it holds.
	Effects []Effect
	// LinkTargets has the real paths of the unchanged files that the command made hard links to.
	LinkTargets []string
}

// Unaccounted is a path that ended up otherwise than the command's own calls left it.
type Unaccounted struct {
	Path     string // real
	InOutput bool   // it is in a declared output
}

// candidate is a node that may be an input.
type candidate struct {
	*node
	condition Condition
	changed   bool // by the command
}

// Result is for when the command has ended. An error says why the run cannot be stored.
func (l *Log) Result() (*Result, error) {
	if errors.Is(l.err, errReplayed) {
		return nil, l.err
	}
	if l.err != nil {
		return nil, fmt.Errorf("the command could not be traced to the end: %w", l.err)
	}
	defer l.release()
	if err := l.refuseOpenedCaches(); err != nil {
		return nil, err
	}
	for thread := range l.footprints.underWay {
		l.NoteReturn(thread)
	}
	l.NoteClosedFiles()
	c := collector{Log: l, result: new(Result)}
	c.collect(l.root, l.root.start)
	if c.err != nil {
		return nil, c.err
	}
	r := c.result
	c.markExactTimes()
	l.addOrder(c.inputs)

	observed, disturbed := l.verify(c.inputs)
	r.Disturbed = append(r.Disturbed, disturbed...)
	if len(r.Disturbed) > 0 {
		return r, nil
	}
	r.Reading = l.spell(c.inputs, observed)
	scratch := l.spell(c.scratch, make([]observation, len(c.scratch)))
	r.Scratch = scratch.Set
	r.Reading.Pinned = r.Reading.Pinned || scratch.Pinned
	r.Reading.Temp = max(r.Reading.Temp, scratch.Temp)
	return r, nil
}

// verify returns the state that each input had before the run. For those that the command has not changed,
// that is their state now, unless something else has changed them: then they are returned as disturbed.
func (l *Log) verify(inputs []candidate) (observed []observation, disturbed []string) {
	for _, in := range inputs {
		if !in.changed {
			l.search(in.node)
		}
	}
	reader := &Reader{Checker: l.Checker, index: l.index}
	defer reader.Close()
	observed = make([]observation, len(inputs))
	isSound := make([]bool, len(inputs))
	reader.inParallel(len(inputs), func(inspector *inspector, i int) {
		in := inputs[i]
		isSound[i] = in.changed || l.heldStill(inspector, in)
		lacksContent := in.start.Kind == disk.File && in.condition.has(sameContent|sameIndex) && in.start.content == ""
		lacksListing := in.start.Kind == disk.Folder && in.condition.has(sameNames|sameUpwardNames) && in.start.listing == nil
		if lacksContent || lacksListing {
			isSound[i] = false
			return
		}
		observed[i] = l.observationOf(in.input(in.path()), &in.start)
	})
	for i, in := range inputs {
		if !isSound[i] {
			disturbed = append(disturbed, in.path())
		}
	}
	return observed, disturbed
}

func (in candidate) input(path string) Input {
	input := Input{Path: path, Condition: in.condition}
	if in.condition.has(keptMode) {
		input.CreateMode = in.createMode
	}
	return input
}

// showsChange reports whether the command could see a change of its own at the path.
func (in candidate) showsChange() bool {
	return in.changed || in.condition.has(sameNames) && in.wasChangedInside()
}

// heldStill reports whether an input that the command did not change is as it was. It completes the input's start facts.
func (l *Log) heldStill(inspector *inspector, in candidate) bool {
	isFile := in.start.Kind == disk.File
	switch {
	case isFile && in.condition.has(sameIndex) && in.start.content != "": // a refresh of the index is no change
		now := inspector.inspect(in.path(), in.condition)
		return l.hasStartState(in, &now)
	case isFile && in.condition.has(sameContent|sameIndex|sameSize|sameTime):
		return fileHeldStill(inspector, in)
	case in.start.Kind == disk.Folder && in.condition.has(sameNames|sameUpwardNames):
		return l.folderHeldStill(inspector, in)
	}
	now := in.finalFacts()
	hasSameKind := now.Kind == in.start.Kind || !in.condition.has(exact)
	return hasSameKind && l.hasStartState(in, &now)
}

// fileHeldStill takes the content before the stat, so that the stat vouches for the content.
func fileHeldStill(inspector *inspector, in candidate) bool {
	if in.condition.has(sameContent | sameIndex) {
		in.start.content = inspector.digest(in.path(), in.start.Stat, in.condition.has(sameIndex))
	}
	return in.isAsAtStart(in.finalFacts())
}

func (l *Log) folderHeldStill(inspector *inspector, in candidate) bool {
	names := listAsAtStart(inspector, in.node)
	now := in.finalFacts()
	now.listing = names
	if now.Kind != disk.Folder {
		return false
	}
	if in.start.listing == nil {
		// The names only stand for the mtime, so they were not taken while the command ran.
		in.start.listing = names
		if now.ModTime != in.start.ModTime && !in.view.onTheWay {
			return false
		}
	}
	return l.hasStartState(in, &now)
}

func (l *Log) hasStartState(in candidate, now *facts) bool {
	input := in.input(in.path())
	return l.observationOf(input, now).state == l.observationOf(input, &in.start).state
}

// finalFacts is lstat for after the run. It looks through no symlink that has taken the place of a folder.
func (n *node) finalFacts() facts {
	for above := n.parent; above != nil; above = above.parent {
		if above.isOwn() && lstat(above.path()).Kind != disk.Folder {
			return facts{}
		}
	}
	return lstat(n.path())
}

// spell gives each input the path, or the two paths, by which a later call must look for it.
func (l *Log) spell(inputs []candidate, observed []observation) *Reading {
	const spare = 16 // for the few paths that have two spellings
	r := &Reading{observed: make([]observation, 0, len(inputs)+spare)}
	r.Inputs = make([]Input, 0, len(inputs)+spare)
	if !l.Anchored {
		r.Directory = l.Dir
	}
	add := func(i int, path string) {
		r.Inputs = append(r.Inputs, inputs[i].input(path))
		r.observed = append(r.observed, observed[i])
	}
	for i, in := range inputs {
		if isRelative, _ := l.spellings(in.node); isRelative {
			add(i, Relative(l.Dir, in.path()))
		}
	}
	for i, in := range inputs {
		isRelative, isAbsolute := l.spellings(in.node)
		if isAbsolute {
			add(i, in.path())
		}
		if isAbsolute && l.Portable && paths.Under(in.path(), l.Temp) {
			r.Temp = l.Temp
		}
		// In another clone, such a symlink would still lead into this one. So would a path that was written by name.
		isFixed := in.reached&byAbsoluteLink != 0 || isAbsolute && in.tried != 0
		if in.view.inProject && isFixed && !l.Anchored {
			r.Pinned = true
		}
		// From another directory the two spellings would be two files, and the command would not see its own change.
		if isRelative && isAbsolute && in.showsChange() {
			r.Pinned = true
		}
	}
	return r
}

// spellings says whether a later call looks for a path from its own directory, from the root, or both.
func (l *Log) spellings(n *node) (isRelative, isAbsolute bool) {
	if l.Anchored {
		return n.view.inProject, !n.view.inProject
	}
	if n.view.inProject {
		// A portable command that names a file of its project from the root has worked that out from where it is.
		return true, !l.Portable && n.reached&fromRoot != 0
	}
	isRelative = n.reached&fromHere != 0
	return isRelative, !isRelative || n.reached&fromRoot != 0
}
