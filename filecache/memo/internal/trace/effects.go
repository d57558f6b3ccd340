package trace

import (
	"strings"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/facts"
	"fcache/filecache/memo/internal/tools"
)

// Effect is a path that the command left changed.
type Effect struct {
	Path    string // real
	Was, Is disk.Kind
	// ExactTime is set if the command chose the file's mtime, or carried it over from an input.
	ExactTime bool
	// TimeFrom is that input, if there is one, as the Set names it.
	TimeFrom string

	InProject, InGit bool
	InOutput         bool // it is in a declared output
	// LeadsToOutput is set for a new folder above a declared output, which restoring the output makes too.
	LeadsToOutput bool
	// WasSeen is set if the command has asked about the path, so that its answer may depend on what lies there.
	WasSeen bool
	// ChangesAnswer is set if the command would now find out something else about the path.
	// A hit that did not make this change would therefore be replayed where the command would do otherwise.
	ChangesAnswer bool

	// Advice is what the table of tools has to say if a hit cannot make this Effect. It may be empty.
	Advice string

	Stat     disk.Stat // after the run
	wasDated bool      // by a call that sets times
}

func (j *judge) addEffect(s *subject) {
	j.refuseUnrestorable(s)
	j.result.Effects = append(j.result.Effects, Effect{
		Path:          s.String(),
		Was:           s.Before.Kind,
		Is:            s.After().Kind,
		InProject:     s.inProject,
		InGit:         s.inGit,
		InOutput:      s.class == output,
		WasSeen:       s.Asked.Has(facts.Look|facts.List|opening) || s.Told != 0,
		ChangesAnswer: !j.isRestored(&s.view) && j.changesAnswer(s),
		Advice:        j.adviceOn(s),
		Stat:          s.After().Stat,
		wasDated:      s.Tried.Has(facts.Date),
	})
}

// changesAnswer reports whether the command has changed what it found out about a path, or about the names in its folder.
func (j *judge) changesAnswer(s *subject) bool {
	before, after := s.Before, s.After()
	switch {
	case s.Parent == nil:
		return true
	case after.Kind != before.Kind:
		return s.Told != 0 || j.dependsOnNames(s.Parent)
	case s.Told == 0:
		return false
	case after.Kind == disk.Link:
		return after.Target != before.Target || s.Told.Has(facts.Look)
	case after.Perm != before.Perm || after.Special != before.Special:
		return s.Told != facts.Exists
	case after.Kind != disk.File || !s.Told.Has(facts.Look|facts.Read):
		return false
	case s.Told.Has(facts.Look) && s.Inherits == facts.InheritsAll && after.ModTime != before.ModTime: // it was touched, or added to
		return true
	}
	return !j.hasOldContent(s, sameContent) // a file that was made anew, just as it was, counts by its content
}

func (j *judge) dependsOnNames(folder *facts.Path) bool {
	if folder.IsOwn() || !folder.Total().Told.Has(facts.Look|facts.List) {
		return false
	}
	condition, _ := j.conditionOf(j.subjectOf(folder))
	return condition.has(sameNames)
}

func (j *judge) adviceOn(s *subject) string {
	if j.isRestored(&s.view) {
		return ""
	}
	if variable, isStepFile := j.runner.stepFiles[s.Path]; isStepFile {
		return "do nothing with $" + variable + " but append to it, as >> does"
	}
	writers := j.rowsOfAll(s.Path, func(use facts.Use) bool { return use.Tried != 0 })
	for row := range j.Tools.Rows(writers) {
		if row.Advice != "" {
			return row.Advice
		}
	}
	if place := s.spot.Place; place != nil && place.Kind == tools.Cache {
		rows := strings.Join(j.Tools.Names(place.Owners), "], [")
		return "the row [" + rows + "] names that place, but a program for which the row does not hold used it too; name that program, or the script that starts it, in " + tools.FileName
	}
	return ""
}
