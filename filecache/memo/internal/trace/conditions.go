package trace

import (
	"slices"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/facts"
	"fcache/filecache/memo/internal/gitindex"
)

// This file is the one rule: whatever the command could find out about a path, as that stood
// before the run, must be the same. Its exceptions are marked, and docs/reference/trace.md says why each is safe.

// conditionOf returns what must be the same about a path. For a condition on a folder's names, it also says which names count.
func (j *judge) conditionOf(s *subject) (c Condition, names namePatterns) {
	c = j.conditionOfUse(s) | j.conditionOfInheritance(s)
	told := s.Told
	if s.onlyMadeWay() {
		j.rely(s.way.rows)
	} else {
		told |= s.way.told
	}
	// An open that left its file as it was would have made the file, had it been absent.
	if told != 0 || s.TriedOnOld.Has(facts.Create) && !s.isChanged {
		c |= sameKind
	}

	switch s.Before.Kind {
	case disk.File:
		return j.fileCondition(s, told, c), ""
	case disk.Folder:
		return j.folderCondition(s, told, c&^onlyForFiles)
	case disk.Link:
		if j.runner.pathLinks[s.Path] && s.Tried == 0 { // an exception: the next shell has another such link
			return sameLinkOrAbsent, namePatterns(s.Before.Target)
		}
		return j.linkCondition(s, told, c&^onlyForFiles), ""
	default:
	}
	// A command may open a folder to list it, and an absent or new folder does not stand for the names in an old one.
	mayHaveListed := told.Has(facts.OpenFolder|facts.Read) || s.Asked.Has(facts.List)
	if c != 0 && !mayHaveListed && j.isNewFolderAbovePlaces(s) && !j.isTemp(s) {
		return passable, ""
	}
	return c &^ onlyForFiles, ""
}

// conditionOfUse returns what decides how the command's walks and changes turn out, though it may never look at the path.
func (j *judge) conditionOfUse(s *subject) (c Condition) {
	if s.Events.Has(facts.PassedThrough) {
		c |= passable
	}
	// A hit gives the folders of a declared output their recorded modes.
	// And --clean only empties an output that it cannot remove, which the mode of the folder above decides.
	if s.class == output && s.Events.Has(facts.ChangedBelow) || j.Clean && s.holdsCleanedOutput() {
		c |= sameKind | sameMode
	}
	if s.TriedOnOld.Has(facts.Create|facts.Replace) || s.way.wasTried {
		c |= writable
	}
	if s.Events.Has(facts.NeededOldFile) || j.isInNewFolderAbovePlaces(s) {
		c |= sameKind
	}
	// A change in place shows under the file's other names too.
	const inPlace = facts.Alter | facts.Truncate | facts.Move | facts.Link
	if s.TriedOnOld.Has(inPlace) && (s.inProject || s.class == output) {
		c |= unshared
	}
	return c
}

func (s *subject) holdsCleanedOutput() bool {
	return slices.ContainsFunc(s.Children(), func(p *facts.Path) bool {
		return scopeOf(p).class == cleaned && p.Before.Kind != disk.Absent
	})
}

// conditionOfInheritance returns what a changed path carries over from before the run, to the command or into a record.
func (j *judge) conditionOfInheritance(s *subject) (c Condition) {
	// An emptied file keeps its mode, of which its descriptor can tell.
	if s.Events.Has(facts.Overwritten|facts.SawKeptMode) && !s.way.hasEmptied {
		c |= keptMode
	}
	if s.Events.Has(facts.SawKeptContent) {
		c |= inherited
	}
	if !j.isRestored(&s.view) {
		return c
	}
	// What the command goes on to write may depend on the old file, of which its descriptor can tell.
	if s.Events.Has(facts.AlteredWhole) {
		c |= inherited
	}

	wasWritten := s.Tried.Has(facts.Alter | facts.Truncate | facts.Create)
	isInOwnFolder := s.Parent != nil && s.Parent.IsOwn()
	switch {
	case !wasWritten || isInOwnFolder || s.Before.Denied:
	case s.Inherits == facts.InheritsAll:
		c |= inherited
	case s.Inherits == facts.InheritsMode && !s.way.hasEmptied:
		c |= keptMode
	case s.After().Kind == disk.Absent: // a hit removes what is there
		c |= sameKind
	}
	return c
}

func (j *judge) fileCondition(s *subject, told facts.Access, c Condition) Condition {
	if told.Has(facts.Read) && j.isGitIndex(s) { // an exception
		return sameKind | sameIndex
	}
	if j.isGitConfig(s.Path) { // an exception
		return sameKind | sameMode | sameGitSettings
	}
	if told.Has(facts.Permit | facts.Look | facts.Read) {
		c |= sameMode
	}
	isRestored := j.isRestored(&s.view)
	// A file that is only removed may be the user's own, as with find -mtime +30 -delete, so it gets no exception.
	isReplaced := s.isChanged && s.Inherits != facts.InheritsAll && s.After().Kind != disk.Absent
	switch {
	case told.Has(facts.Read): // an exception: a file that was read counts without its mtime
		c |= sameContent
	case s.Events.Has(facts.OverlaidWhole) && isRestored && !j.Portable && !j.isRewrittenAlike(s):
		c |= sameSize | sameTime // no fstat is traced, so there may have been one
	case !told.Has(facts.Look):
	case isReplaced && isRestored && j.isProduct(s): // an exception: the order of the mtimes stands for this one
		c |= sameSize
	case isReplaced || j.Portable: // an exception: the content stands for the mtime
		c |= sameContent
	default:
		c |= sameSize | sameTime
	}
	return c
}

// isRewrittenAlike reports whether the command left a file with its old content and a new
// mtime, as touch does. Were the old mtime to count, each such run would spoil its own record.
func (j *judge) isRewrittenAlike(s *subject) bool {
	after := s.After()
	if after.Kind != disk.File || after.Size != s.Before.Size || after.ModTime == s.Before.ModTime {
		return false
	}
	return j.hasOldContent(s, sameContent)
}

// hasOldContent reports whether a file that the command has written has the digest that it had before.
func (j *judge) hasOldContent(s *subject, c Condition) bool {
	old := j.oldDigest(s.Path, c)
	return old != "" && old == j.inspector.digest(s.String(), s.After().Stat, c)
}

func (j *judge) linkCondition(s *subject, told facts.Access, c Condition) Condition {
	// An exception: were the mtime of a symlink that is made anew to count, each ln -sf would spoil its own record.
	isRemadeAlike := s.isChanged && s.After().Target == s.Before.Target
	if told.Has(facts.Look) && !j.Portable && !isRemadeAlike {
		c |= sameTime
	}
	return c
}

func (j *judge) folderCondition(s *subject, told facts.Access, c Condition) (Condition, namePatterns) {
	if wanted := j.namesWantedUpwards(s); wanted != "" { // an exception
		return sameUpwardNames, wanted
	}
	if told.Has(facts.List) {
		c |= sameNames
	}
	// An exception: another clone, or a machine with cold caches, has other such folders or none.
	variesByMachine := !j.Anchored && (s.isAboveProject() || j.isAbovePlaces(s))
	if s.TriedOnOld.Has(facts.Alter) { // a chmod that changed nothing here would change a folder of another mode
		c |= sameKind | sameMode
		variesByMachine = false
	}
	switch {
	case !variesByMachine && told.Has(facts.Permit|facts.Look|facts.Read|facts.List):
		c |= sameMode
	case !variesByMachine || c.has(sameNames):
	case s.isAboveProject():
		return 0, ""
	default:
		return passable, ""
	}

	switch {
	case !told.Has(facts.Look) || !j.timeOfFolderCounts(s):
	case j.Portable || s.onTheWay || s.wasChangedInside(): // an exception: the names stand for the mtime
		c |= sameNames
	default:
		c |= sameTime
	}
	if !c.has(sameNames) {
		return c, ""
	}
	return c, j.namesPassedOver(s)
}

// timeOfFolderCounts is an exception. It is false for the folders that nearly every program looks at, and that change all the time.
func (j *judge) timeOfFolderCounts(s *subject) bool {
	if s.onTheWay {
		return s.inProject && j.tools.hasUntrackedCache // git's untracked cache does act on these
	}
	return !s.inGit && !j.isAbovePlaces(s)
}

// wasChangedInside reports whether any of the command's tries to write in a folder has worked.
func (s *subject) wasChangedInside() bool {
	if !s.Events.Has(facts.WrittenIn) {
		return false
	}
	if s.IsOwn() || s.Now().ModTime != s.Before.ModTime {
		return true
	}
	return slices.ContainsFunc(s.Children(), func(p *facts.Path) bool { return !p.IsAsBefore(p.After()) })
}

// isProduct reports whether a file of the project may be the result of an earlier build. With Portable, that is a file
// which git does not track. Without, it is any: only the files that the command replaces are asked about.
func (j *judge) isProduct(s *subject) bool {
	if !j.Portable || !j.hasGit || !s.inProject {
		return true
	}
	if j.tracked == nil {
		var err error
		if j.tracked, err = gitindex.Tracked(j.Project); err != nil {
			j.tracked = new(gitindex.Paths) // every file is then untracked, so the order of all the mtimes counts
		}
	}
	return !j.tracked.HasFile(Relative(j.Project, s.String()))
}
