package trace

import (
	"slices"
	"strings"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/facts"
	"fcache/filecache/memo/internal/tools"
)

// This file has what the table says that a tool sees and does not act on. Each habit holds only if every program that saw the path has it.

// usesThatCount returns a path's Uses, without what a tool found out and has no use for.
func (j *judge) usesThatCount(s *subject) []facts.Use {
	place := s.spot.Place
	isIgnoredByOwners := place != nil && place.Kind == tools.Ignored
	mayBeGlancedAt := s.isSource() && (s.Before.Kind == disk.File || s.Before.Kind == disk.Folder)
	if s.Tried != 0 || !isIgnoredByOwners && !mayBeGlancedAt {
		return s.Uses
	}
	uses := slices.Clone(s.Uses)
	for i := range uses {
		use := &uses[i]
		rows := j.rowsOfActor[use.Actor]
		switch {
		case isIgnoredByOwners && rows.Meets(place.Owners):
			j.rely(rows.Intersection(place.Owners))
			use.Told = 0
		case mayBeGlancedAt && use.Told.Has(facts.Look) && !use.Told.Has(facts.Read|facts.List) && j.glancesAt(rows, s):
			use.Told = use.Told&^facts.Look | facts.Permit
		}
	}
	return uses
}

// glancesAt reports whether one of some rows has no use for the size and the mtime of a file or folder.
func (j *judge) glancesAt(rows tools.Set, s *subject) bool {
	for row := range j.Tools.Rows(rows) {
		if s.fitsAny(row.GlancesAt) && !s.fitsAny(row.ExceptGlancesAt) {
			j.rely(tools.Set("").With(row))
			return true
		}
	}
	return false
}

// fitsAny reports whether a path's name fits one of some patterns. A pattern that ends in a slash is for folders, and any other for files.
func (s *subject) fitsAny(patterns []string) bool {
	return slices.ContainsFunc(patterns, func(pattern string) bool {
		name, isOfFolder := strings.CutSuffix(pattern, "/")
		return isOfFolder == (s.Before.Kind == disk.Folder) && tools.Match(name, s.Name)
	})
}

// isOnlyLoaded reports whether each program that looked at a path did so only to find a module.
func (j *judge) isOnlyLoaded(s *subject) bool {
	var loaders tools.Set
	for _, use := range s.Uses {
		if !use.Told.Has(facts.Look) && use.Tried == 0 {
			continue
		}
		var rows tools.Set
		for row := range j.Tools.Rows(j.rowsOfActor[use.Actor]) {
			if s.fitsAny(row.Loads) {
				rows = rows.With(row)
			}
		}
		if rows == "" || use.Tried != 0 {
			return false
		}
		loaders = loaders.Union(rows)
	}
	j.rely(loaders)
	return true
}

// wayMaking is what compilers and linkers did with a path that may be their output. They look at the
// file that they are about to write, but only to remove it or to check that it is no input.
type wayMaking struct {
	rows tools.Set
	// told is what they found out by looking. It is not in the subject's Told.
	told       facts.Access
	wasTried   bool // one of them tried to remove, empty or create the path
	hasEmptied bool // the path was emptied, and by no other program
}

// setApartWayMaking moves from a subject's Told to its wayMaking what only programs that make way have found out.
func (j *judge) setApartWayMaking(s *subject, uses []facts.Use) {
	const (
		looking  = facts.Exists | facts.Permit | facts.Look
		clearing = facts.Remove | facts.Truncate | facts.Create | facts.Alter // a chmod may follow
	)
	mayBeOutput := j.isRestored(&s.view) && (s.Before.Kind == disk.File || s.Before.Kind == disk.Absent)
	if !mayBeOutput || s.Events.Has(facts.AlteredWhole) {
		return
	}
	s.Told = 0
	othersHaveEmptied := false
	for _, use := range uses {
		rows := j.rowsOfActor[use.Actor]
		if !rows.Meets(j.tools.wayMakers) || use.TriedOnOld&^clearing != 0 {
			s.Told |= use.Told
			othersHaveEmptied = othersHaveEmptied || use.TriedOnOld.Has(facts.Truncate)
			continue
		}
		s.Told |= use.Told &^ looking
		s.way.told |= use.Told & looking
		s.way.rows = s.way.rows.Union(rows.Intersection(j.tools.wayMakers))
		s.way.wasTried = s.way.wasTried || use.TriedOnOld != 0
	}
	s.way.hasEmptied = s.TriedOnOld.Has(facts.Truncate) && !othersHaveEmptied
}

// onlyMadeWay reports whether a path was looked at only to be written anew. Then the command needs only to be able to write it.
func (s *subject) onlyMadeWay() bool { return s.isChanged && s.Told == 0 }

// isGitIndex reports whether a file is an index that only git has read or looked at.
func (j *judge) isGitIndex(s *subject) bool {
	if !s.isNamedAsGitIndex(s.Path) {
		return false
	}
	sawMoreThanEntries := func(use facts.Use) bool { return use.Told.Has(facts.Read|facts.Look) || use.Tried != 0 }
	gits, isOnlyGit := j.ownersAtWork(only(s.Path), j.tools.gits, sawMoreThanEntries)
	j.rely(gits)
	return isOnlyGit
}

// isRefreshedIndex reports whether git wrote its index anew with the same entries.
func (j *judge) isRefreshedIndex(s *subject) bool {
	return j.isGitIndex(s) && s.After().Kind == disk.File && j.hasOldContent(s, sameIndex)
}

func hasListed(use facts.Use) bool { return use.Told.Has(facts.List) }

// needsEveryName reports whether a change of a folder depends on all that the folder holds.
func (s *subject) needsEveryName() bool {
	return s.TriedOnOld.Has(facts.Remove | facts.Replace | facts.Move)
}

// namesWantedUpwards is for a folder that differs from clone to clone. If only tools
// that search for their settings have listed it, it returns the names that they search for.
func (j *judge) namesWantedUpwards(s *subject) namePatterns {
	if !j.Portable || !s.Told.Has(facts.List) || s.needsEveryName() || !s.isAboveProject() && !j.isTemp(s) {
		return ""
	}
	searchers, isOnlySearchers := j.ownersAtWork(only(s.Path), j.tools.upwardSearchers, hasListed)
	if !isOnlySearchers {
		return ""
	}
	j.rely(searchers)
	return joinPatterns(j.Tools.Gather(searchers, func(row *tools.Row) []string { return row.SearchesUpwards }))
}

// namesPassedOver returns the names that do not count in a folder: those that each program which listed it overlooks.
// If none listed it, the names stand for its mtime, and those that looked at it decide.
func (j *judge) namesPassedOver(s *subject) namePatterns {
	if s.needsEveryName() {
		return ""
	}
	sawNames := hasListed
	if !s.Told.Has(facts.List) {
		sawNames = func(use facts.Use) bool { return use.Told.Has(facts.Look) }
	}
	var common []string
	var rows tools.Set
	isFirst := true
	for _, use := range s.Uses {
		if !sawNames(use) {
			continue
		}
		overlooked, by := j.overlookedBy(j.rowsOfActor[use.Actor], s.spot)
		if !isFirst {
			overlooked = slices.DeleteFunc(overlooked, func(name string) bool { return !slices.Contains(common, name) })
		}
		common = overlooked
		rows = rows.Union(by)
		isFirst = false
	}
	if len(common) > 0 {
		j.rely(rows)
	}
	return joinPatterns(common)
}

// overlookedBy returns the names in a folder that a program does not act on, and which of the program's rows say so.
func (j *judge) overlookedBy(rows tools.Set, folder tools.Spot) (patterns []string, by tools.Set) {
	patterns, by = j.cacheNames(folder, rows)
	for row := range j.Tools.Rows(rows) {
		if len(row.Overlooks) > 0 {
			patterns = append(patterns, row.Overlooks...)
			by = by.With(row)
		}
	}
	return patterns, by
}

// cacheNames returns the patterns of the caches that some rows have in a folder, and which of those rows have any.
// Where a cache can only be a folder, a file of such a name is not passed over.
func (j *judge) cacheNames(folder tools.Spot, rows tools.Set) (patterns []string, by tools.Set) {
	patterns, by = j.places.CacheNames(folder, rows)
	for i, pattern := range patterns {
		if spot := j.places.Enter(folder, pattern); spot.IsTop && spot.Place.IsFolder { // a pattern matches itself
			patterns[i] += onlyFolders
		}
	}
	return patterns, by
}
