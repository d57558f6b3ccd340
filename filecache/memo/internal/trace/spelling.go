package trace

import (
	"slices"

	"fcache/filecache/memo/internal/facts"
	"fcache/filecache/memo/internal/paths"
)

// readingOf returns the Reading of some inputs, given the state of each. It gives each input the path, or the
// two paths, by which a later call must look for it, and says which directories the Reading depends on.
func (j *judge) readingOf(inputs []candidate, observed []observation) *Reading {
	type named struct {
		Input
		index int // of the candidate
	}
	r := new(Reading)
	if !j.Anchored {
		r.Directory = j.Dir
	}
	all := make([]named, 0, len(inputs))
	for i, in := range inputs {
		realPath := in.String()
		isRelative, isAbsolute := j.formsOfPath(in.subject)
		if isRelative {
			all = append(all, named{in.input(Relative(j.Dir, realPath)), i})
		}
		if isAbsolute {
			all = append(all, named{in.input(realPath), i})
		}
		if isAbsolute && j.Portable && paths.Under(realPath, j.Temp) {
			r.Temp = j.Temp
		}
		r.OnlyInDirectory = r.OnlyInDirectory || j.tiesToDirectory(in)
	}
	slices.SortFunc(all, func(a, b named) int { return compareInputs(a.Input, b.Input) })
	r.Inputs = make([]Input, len(all))
	r.observed = make([]observation, len(all))
	for i, each := range all {
		r.Inputs[i] = each.Input
		r.observed[i] = observed[each.index]
	}
	return r
}

// formsOfPath says whether a later call looks for a path from its own directory, from the root, or both.
func (j *judge) formsOfPath(s *subject) (isRelative, isAbsolute bool) {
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
	isRelative, isAbsolute := j.formsOfPath(in.subject)
	// In another clone, such a symlink would still lead into this one. So would a path that was written by name.
	isFixed := in.Reached.Has(facts.ByAbsoluteLink) || isAbsolute && in.Tried != 0
	if in.inProject && isFixed && !j.Anchored {
		return true
	}
	// From another directory the two forms would be two files, and the command would not see its own change.
	return isRelative && isAbsolute && in.showsChange()
}

// showsChange reports whether the command could see a change of its own at the path.
func (in *candidate) showsChange() bool {
	return in.isChanged || in.cameAndWent() || in.condition.has(sameNames) && in.wasChangedInside()
}

// pathInSet returns a path by which a later call looks for an input.
func (j *judge) pathInSet(s *subject) string {
	if isRelative, _ := j.formsOfPath(s); isRelative {
		return Relative(j.Dir, s.String())
	}
	return s.String()
}
