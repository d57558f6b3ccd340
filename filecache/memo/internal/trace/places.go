package trace

import (
	"iter"
	"path"
	"slices"
	"strings"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/facts"
	"fcache/filecache/memo/internal/gitindex"
	"fcache/filecache/memo/internal/paths"
	"fcache/filecache/memo/internal/tools"
)

// This file says where the table's places hold in a run. A place holds only as far as the programs that used it are its owners.

// toolUse is what a whole run has shown of how it uses tools. One path can decide how another is judged, so this is gathered first.
type toolUse struct {
	// cachesAreResult has the rows whose packages, and caches in the project, are what the run was for.
	cachesAreResult   tools.Set
	compiledDownloads bool // the run went on to use something that it had downloaded
	changedPackages   bool
	hasUntrackedCache bool // it read a git index that has one
	gitConfigs        []*facts.Path

	wayMakers, gits, upwardSearchers tools.Set // the table's rows of each sort
	// commonFolders are there on every machine.
	commonFolders []string
}

func (j *judge) gatherToolUse() {
	j.tools = toolUse{
		wayMakers:       j.Tools.Where(func(row *tools.Row) bool { return row.MakesWay }),
		gits:            j.Tools.WithCheck(tools.GitIndex),
		upwardSearchers: j.Tools.Where(func(row *tools.Row) bool { return len(row.SearchesUpwards) > 0 }),
		commonFolders:   []string{tools.Home(), j.Temp, path.Dir(j.CacheDir)},
	}
	mayHaveResult := slices.Collect(j.Tools.Rows(j.Tools.Where(func(row *tools.Row) bool { return len(row.ResultIfMet) > 0 })))
	for p := range j.run.Root.All() {
		for _, row := range mayHaveResult {
			if tools.MatchAny(row.ResultIfMet, p.Name) && (p.Before.Kind == disk.File || p.After().Kind == disk.File) {
				j.tools.cachesAreResult = j.tools.cachesAreResult.With(row)
			}
		}
		j.noteUseOfPlace(p)
		if tools.MayBeGitConfig(p.Name, scopeOf(p).inGit) && p.Before.Kind == disk.File {
			j.tools.gitConfigs = append(j.tools.gitConfigs, p)
		}
		if scopeOf(p).isNamedAsGitIndex(p) && p.Before.Kind == disk.File && p.Total().Told.Has(facts.Read) {
			summary, err := gitindex.Summarize(p.String())
			j.tools.hasUntrackedCache = j.tools.hasUntrackedCache || summary.HasUntrackedCache || err != nil
		}
	}
}

func (j *judge) noteUseOfPlace(p *facts.Path) {
	switch place := scopeOf(p).spot.Place; {
	case place == nil:
	case place.Kind == tools.Packages && p.Total().Tried != 0:
		j.tools.changedPackages = true
	case place.Kind == tools.Downloads && !j.tools.compiledDownloads && p.IsOwn() && p.Total().Asked.Has(facts.Read):
		sources := j.Tools.Gather(place.Owners, func(row *tools.Row) []string { return row.Compiles })
		j.tools.compiledDownloads = tools.MatchAny(sources, p.Name)
	}
}

func (j *judge) rely(rows tools.Set) { j.relied = j.relied.Union(rows) }

// rowsOfAll returns the rows that hold for every program whose Use of a path passes a test. If no Use passes, there are none.
func (r *Recording) rowsOfAll(p *facts.Path, test func(facts.Use) bool) (rows tools.Set) {
	isFirst := true
	for _, use := range p.Uses {
		switch {
		case !test(use):
		case isFirst:
			rows = r.rowsOfActor[use.Actor]
			isFirst = false
		default:
			rows = rows.Intersection(r.rowsOfActor[use.Actor])
		}
	}
	return rows
}

// ownersAtWork goes through the Uses of some paths that pass a test. It returns those of some owners that hold
// for any such Use. isOnlyOwners is false if there is one for which none of the owners holds.
func (r *Recording) ownersAtWork(paths iter.Seq[*facts.Path], owners tools.Set, test func(facts.Use) bool) (rows tools.Set, isOnlyOwners bool) {
	seen := map[facts.Actor]bool{}
	for p := range paths {
		for _, use := range p.Uses {
			if seen[use.Actor] || !test(use) {
				continue
			}
			seen[use.Actor] = true
			held := r.rowsOfActor[use.Actor].Intersection(owners)
			if held == "" {
				return "", false
			}
			rows = rows.Union(held)
		}
	}
	return rows, true
}

func anyUse(facts.Use) bool { return true }

func only(p *facts.Path) iter.Seq[*facts.Path] { return slices.Values([]*facts.Path{p}) }

// takeAsCache reports whether a path is the top of a tool's cache, and was used as nothing else.
// If so, it has added the few inputs that the tool does not check against its sources.
func (j *judge) takeAsCache(top *facts.Path) bool {
	where := scopeOf(top)
	place := where.spot.Place
	if !where.spot.IsTop || place.Kind != tools.Cache || j.isTreatedAsOrdinary(top, place) {
		return false
	}
	owners, isOnlyOwners := j.ownersAtWork(top.All(), place.Owners, anyUse)
	if !isOnlyOwners {
		return false
	}
	found, err := j.audit.Cache(j.auditFile(top), owners)
	if err != nil {
		j.refuse("%w", err)
		return true
	}
	if found.IsOrdinary {
		return false
	}
	j.rely(owners)
	j.searchIfBuilds(top, owners)
	for _, p := range found.Inputs {
		j.addCandidate(j.subjectOf(p))
	}
	// The tool ran these sources without reading them, so they have not been searched for names of variables.
	const isInput = true
	for _, source := range found.StandsFor {
		if source.Total().Tried == 0 {
			j.search(source, source.Before, isInput, j.rowsOfAll(source, anyUse))
		}
	}
	return true
}

// isTreatedAsOrdinary reports whether the run did with the top of a cache what its tool never does, though a script that the tool runs may.
func (j *judge) isTreatedAsOrdinary(top *facts.Path, place *tools.Place) bool {
	use := top.Total()
	wasFile := top.Before.Kind == disk.File || top.After().Kind == disk.File
	switch {
	case place.IsFolder && wasFile:
		return true
	case top.Before.Kind == disk.Folder && use.TriedOnOld.Has(facts.Move):
		return true
	case place.IsAnywhere && use.Tried.Has(facts.Remove):
		return true
	}
	return scopeOf(top).inProject && place.Owners.Meets(j.tools.cachesAreResult)
}

func (j *judge) auditFile(p *facts.Path) tools.File {
	where := scopeOf(p)
	isDownload := where.spot.Place != nil && where.spot.Place.Kind == tools.Downloads
	return tools.File{Path: p, Shown: j.show(p), IsSource: where.isSource(), IsDownload: isDownload}
}

// auditInputs has the tools' checks see the files that the run depends on.
func (j *judge) auditInputs() {
	if !j.audit.NeedsInputs() {
		return
	}
	files := j.carried.filesRead
	for _, in := range j.inputs {
		if in.Before.Kind == disk.File {
			files = append(files, j.auditFile(in.Path))
		}
	}
	if err := j.audit.Inputs(files); err != nil {
		j.refuse("%w", err)
	}
}

// isFetched reports whether a path is a tool's change to its packages or downloads, which a hit need not make.
func (j *judge) isFetched(p *facts.Path) bool {
	place := scopeOf(p).spot.Place
	if place == nil || place.Kind != tools.Packages && place.Kind != tools.Downloads || p.Total().Tried == 0 {
		return false
	}
	if place.Owners.Meets(j.tools.cachesAreResult) {
		return false
	}
	// Even a look at what the tool has just put there counts, since another program would find something else in a fuller store.
	owners, isOnlyOwners := j.ownersAtWork(p.All(), place.Owners, anyUse)
	// A run that only downloads has the downloads as its whole result.
	if !isOnlyOwners || place.Kind == tools.Downloads && !j.tools.compiledDownloads && j.holdsDownload(p, owners) {
		return false
	}
	j.rely(owners)
	return true
}

// holdsDownload is false for a path that holds nothing but folders and a tool's notes.
func (j *judge) holdsDownload(top *facts.Path, owners tools.Set) bool {
	notes := j.Tools.Gather(owners, func(row *tools.Row) []string { return row.NotDownloads })
	for p := range top.All() {
		kind := p.After().Kind
		if kind != disk.Absent && kind != disk.Folder && !tools.MatchAny(notes, p.Name) {
			return true
		}
	}
	return false
}

// leadsIntoChangedPackages is for a symlink that the command left. After a hit, such a link could lead to nothing.
func (j *judge) leadsIntoChangedPackages(link *subject) bool {
	if !j.tools.changedPackages && !j.Carry {
		return false
	}
	target := link.After().Target
	if !isAbsolute(target) {
		target = path.Join(link.Parent.String(), target)
	}
	place := j.places.At(path.Clean(target)).Place
	return place != nil && place.Kind == tools.Packages
}

// isNoteOfLastRun reports whether a changed path is one in which only its tool keeps such a note. The old note stays an input.
func (j *judge) isNoteOfLastRun(p *facts.Path) bool {
	place := scopeOf(p).spot.Place
	if place == nil || place.Kind != tools.LastRun {
		return false
	}
	owners, isOnlyOwners := j.ownersAtWork(only(p), place.Owners, anyUse)
	j.rely(owners)
	return isOnlyOwners
}

// isAbovePlaces reports whether a folder outside the project is only on the command's way to something else: to the home,
// the temp directory or fcache's own, or to the places of each tool that used the folder.
func (j *judge) isAbovePlaces(s *subject) bool {
	if s.inProject || s.class != ordinary {
		return false
	}
	if isAtOrAbove(s.Path, j.tools.commonFolders) {
		return true
	}
	below := s.spot.OwnersBelow
	if s.spot.IsTop && s.spot.Place.Kind != tools.Cache && s.spot.Place.Kind != tools.Ignored { // such a place holds inputs, but its top is as good as absent
		below = below.Union(s.spot.Place.Owners)
	}
	if below == "" {
		return false
	}
	_, isOnlyOwners := j.ownersAtWork(only(s.Path), below, anyUse)
	return isOnlyOwners
}

// isNewFolderAbovePlaces reports whether a path is a folder such as ~/.cache, which a tool has made to hold its cache.
func (j *judge) isNewFolderAbovePlaces(s *subject) bool {
	after := s.After().Kind
	return s.Before.Kind == disk.Absent && after != disk.File && after != disk.Link && j.isAbovePlaces(s)
}

// isInNewFolderAbovePlaces reports whether a path was absent only because its folder was new.
// A hit may find that folder there, so the path's absence does not follow from the folder's, as it does elsewhere.
func (j *judge) isInNewFolderAbovePlaces(s *subject) bool {
	folder := s.Parent
	return folder != nil && folder.IsOwn() && j.isNewFolderAbovePlaces(&subject{Path: folder, scope: scopeOf(folder)})
}

func isAtOrAbove(p *facts.Path, folders []string) bool {
	return slices.ContainsFunc(folders, func(folder string) bool {
		return strings.Contains(folder, p.Name) && paths.Under(folder, p.String()) // the first test only saves time
	})
}

func (j *judge) isTemp(s *subject) bool {
	return !s.inProject && s.Name == path.Base(j.Temp) && s.String() == j.Temp
}
