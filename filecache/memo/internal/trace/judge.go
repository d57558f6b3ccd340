package trace

import (
	"fmt"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/facts"
	"fcache/filecache/memo/internal/gitindex"
	"fcache/filecache/memo/internal/tools"
	"fcache/internal/quote"
)

// judge walks a run's facts once the command has ended, and sorts out its inputs and its effects.
type judge struct {
	*Recording
	run     *facts.Run
	audit   *tools.Audit
	tools   toolUse
	runner  runnerUse
	carried carriedUse
	// relied has the rows without which the verdict would have been another.
	relied  tools.Set
	tracked *gitindex.Paths // nil until it is needed

	inputs, scratch []candidate
	result          *Result
	refusal         error // the first reason why the run cannot be stored
}

// subject is one path, with the sum of what the command did with it.
type subject struct {
	*facts.Path
	*scope
	facts.Use
	way       wayMaking
	isChanged bool
}

// candidate is a subject that has a Condition, and so is an input unless another process has disturbed it.
type candidate struct {
	*subject
	condition Condition
	names     namePatterns
	// before gets its digest or its listing at the latest when the candidate is verified.
	before snapshot
}

func (j *judge) subjectOf(p *facts.Path) *subject {
	s := &subject{Path: p, scope: scopeOf(p), Use: p.Total()}
	uses := j.usesThatCount(s)
	s.Told = 0
	for _, use := range uses {
		s.Told |= use.Told
	}
	j.setApartWayMaking(s, uses)
	mayHaveChanged := s.Tried != 0 || p.IsOwn()
	s.isChanged = mayHaveChanged && !p.IsAsBefore(p.After()) && !j.isRefreshedIndex(s)
	return s
}

func (j *judge) refuse(format string, arguments ...any) {
	if j.refusal == nil {
		j.refusal = fmt.Errorf(format, arguments...)
	}
}

func (j *judge) show(p *facts.Path) string { return quote.Printable(j.Shorten(p.String())) }

// visit judges a path and all below it. It reports whether a declared output is among them.
func (j *judge) visit(p *facts.Path) (holdsOutput bool) {
	switch where := scopeOf(p); {
	case where.class == cleaned:
		j.searchTree(p)
		return p.After().Kind != disk.Absent
	case where.isDevices:
		return j.visitChildren(p)
	case where.class == ignored || j.isFetched(p):
		j.searchTree(p)
		return false
	case j.takeAsCarried(p):
		return j.visitChildren(p)
	case j.takeAsCache(p) || j.takeAsStepFile(p) || j.isNoInputOnARunner(p):
		return false
	}

	s := j.subjectOf(p)
	if !j.isGitConfig(p) { // that may name the project's path, but only to include the credentials
		j.searchIfRead(p)
	}
	j.refuseUnfollowable(s)
	j.noteOtherProcesses(s)
	j.addCandidate(s)
	gainedHardLink := p.Before.Kind == disk.File && s.Tried.Has(facts.Link) && !s.isChanged
	if gainedHardLink {
		j.result.LinkTargets = append(j.result.LinkTargets, p.String())
	}
	effectAt := len(j.result.Effects)
	isEffect := s.isChanged && !j.isNewFolderAbovePlaces(s) && !j.isNoteOfLastRun(p)
	if isEffect {
		j.addEffect(s)
	}

	holdsOutput = j.visitChildren(p)
	if isEffect && holdsOutput && p.Before.Kind == disk.Absent {
		const anyone = 0o777
		j.result.Effects[effectAt].LeadsToOutput = p.After().Perm == anyone&^j.Umask
	}
	return holdsOutput || s.class == output && p.After().Kind != disk.Absent
}

func (j *judge) visitChildren(folder *facts.Path) (holdsOutput bool) {
	for _, child := range folder.Children() {
		holdsOutput = j.visit(child) || holdsOutput
	}
	return holdsOutput
}

func (j *judge) noteOtherProcesses(s *subject) {
	if s.Events.Has(facts.Disturbed) {
		j.result.Disturbed = append(j.result.Disturbed, s.String())
	}
	// How a path that is not restored ends up is in no record.
	if s.Events.Has(facts.Meddled) || s.Events.Has(facts.MeddledLast) && j.isRestored(&s.view) {
		unaccounted := Unaccounted{Path: s.String(), InOutput: s.class == output, InToolsCache: s.Events.Has(facts.Unfollowed)}
		j.result.Unaccounted = append(j.result.Unaccounted, unaccounted)
	}
}

// addCandidate lists a subject as a scratch path, or as a candidate if the command's result depends on how the subject stood.
// It refuses the run if no Condition can cover that.
func (j *judge) addCandidate(s *subject) {
	if s.cameAndWent() {
		j.scratch = append(j.scratch, candidate{subject: s, condition: sameKind})
		return
	}
	in := candidate{subject: s}
	in.condition, in.names = j.conditionOf(s)
	if isNoInput := in.condition == 0; isNoInput {
		return
	}
	in.before = snapshot{State: s.Before, content: j.oldDigest(s.Path, in.condition), listing: s.Listing}
	j.inputs = append(j.inputs, in)
	j.checkNamesHeldStill(in)
	j.refuseWeakCondition(in)
}

// cameAndWent reports whether the command made a path in an old folder, and removed it again.
func (s *subject) cameAndWent() bool {
	wasAbsent := s.Before.Kind == disk.Absent && !s.Before.Denied
	return wasAbsent && s.IsOwn() && !s.Parent.IsOwn() && s.After().Kind == disk.Absent
}
