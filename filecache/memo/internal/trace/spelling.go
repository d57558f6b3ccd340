package trace

import (
	"fcache/filecache/memo/internal/facts"
	"fcache/filecache/memo/internal/paths"
)

// spell gives each input the path, or the two paths, by which a later call must look for it.
func (j *judge) spell(inputs []candidate, observed []observation) *Reading {
	const spare = 16 // for the few paths that have two spellings
	r := &Reading{observed: make([]observation, 0, len(inputs)+spare)}
	r.Inputs = make([]Input, 0, len(inputs)+spare)
	if !j.Anchored {
		r.Directory = j.Dir
	}
	add := func(i int, path string) {
		r.Inputs = append(r.Inputs, inputs[i].input(path))
		r.observed = append(r.observed, observed[i])
	}
	for i, in := range inputs {
		if isRelative, _ := j.spellings(in.subject); isRelative {
			add(i, Relative(j.Dir, in.String()))
		}
	}
	for i, in := range inputs {
		_, isAbsolute := j.spellings(in.subject)
		if isAbsolute {
			add(i, in.String())
		}
		if isAbsolute && j.Portable && paths.Under(in.String(), j.Temp) {
			r.Temp = j.Temp
		}
		r.OnlyInDirectory = r.OnlyInDirectory || j.tiesToDirectory(in)
	}
	return r
}

// spellings says whether a later call looks for a path from its own directory, from the root, or both.
func (j *judge) spellings(s *subject) (isRelative, isAbsolute bool) {
	if j.Anchored {
		return s.inProject, !s.inProject
	}
	// A portable command that names a path in its project from the root has worked that out from where it is.
	if s.inProject {
		return true, !j.Portable && s.Reached.Has(facts.FromRoot)
	}
	isRelative = s.Reached.Has(facts.FromHere) || j.Portable && s.Reached.Has(facts.OutOfTop)
	return isRelative, !isRelative || s.Reached.Has(facts.FromRoot)
}

// tiesToDirectory reports whether the command would do something else with an input if it ran in another directory.
func (j *judge) tiesToDirectory(in candidate) bool {
	isRelative, isAbsolute := j.spellings(in.subject)
	// In another clone, such a symlink would still lead into this one. So would a path that was written by name.
	isFixed := in.Reached.Has(facts.ByAbsoluteLink) || isAbsolute && in.Tried != 0
	if in.inProject && isFixed && !j.Anchored {
		return true
	}
	// From another directory the two spellings would be two files, and the command would not see its own change.
	return isRelative && isAbsolute && in.showsChange()
}

// showsChange reports whether the command could see a change of its own at the path.
func (in *candidate) showsChange() bool {
	return in.isChanged || in.cameAndWent() || in.condition.has(sameNames) && in.wasChangedInside()
}

// pathInSet returns a path by which a later call looks for an input.
func (j *judge) pathInSet(s *subject) string {
	if isRelative, _ := j.spellings(s); isRelative {
		return Relative(j.Dir, s.String())
	}
	return s.String()
}
