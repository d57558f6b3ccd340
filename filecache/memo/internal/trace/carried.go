package trace

import (
	"os"
	"slices"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/facts"
	"fcache/filecache/memo/internal/paths"
	"fcache/filecache/memo/internal/tools"
)

// A call that carries has its tools' folders restored before the command runs, and a lookup comes before that.
// So what those folders hold must be no input. This file says when that is safe.

// Carried is what a Recording must know of a call that carries.
type Carried struct {
	*tools.Carrier
	// IsSaved reports whether a file in a folder is just as an earlier run's tool left it.
	IsSaved func(folder *tools.Carried, inFolder string) bool
	// MayBeUnpinned lets a run be stored that used downloads which no lock file pins.
	MayBeUnpinned bool
}

// NoteMaking is for a folder that is about to be made for some tools, before the command starts. In the project, such
// a folder counts as made by those tools. So it is no input, and if it stays and is no cache, a hit makes it too.
func (r *Recording) NoteMaking(realPath string, owners tools.Set) (done func()) {
	if !paths.Under(realPath, r.Project) {
		return func() {}
	}
	restorer := facts.Caller{Thread: os.Getpid(), Actor: r.actorWith(owners)}
	r.Log.Note(facts.Argument{Text: Relative(r.Dir, realPath), Caller: restorer}, facts.Exclusive)
	return func() { r.Log.NoteReturn(restorer.Thread) }
}

// carriedUse is what a run has shown of the packages and downloads that are carried.
type carriedUse struct {
	// folderOf has the Places that are no input, each with the folder in which it is carried.
	folderOf map[*tools.Place]*tools.Carried
	// frames are the folders from a carried folder's top down to its Places, if only its tools have used them.
	frames map[*facts.Path]bool
	// filesRead are the files of those Places that the command read.
	filesRead []tools.File
}

func (j *judge) gatherCarriedUse() {
	if !j.Carry {
		return
	}
	j.carried.folderOf = map[*tools.Place]*tools.Carried{}
	j.carried.frames = map[*facts.Path]bool{}
	for _, folder := range j.Carried.Fixed() {
		top := j.run.Find(folder.Path)
		if top == nil {
			continue
		}
		for _, placeTop := range outermostPlaces(top) {
			j.judgeCarriedPlace(placeTop, folder)
			j.addFrames(placeTop, top, folder.Owners)
		}
	}
}

func (j *judge) addFrames(placeTop, top *facts.Path, owners tools.Set) {
	for frame := placeTop; frame != top && !scopeOf(top).inProject; {
		frame = frame.Parent
		_, isOnlyOwners := j.ownersAtWork(only(frame), owners, anyUse)
		j.carried.frames[frame] = isOnlyOwners && frame.Before.Kind == disk.Folder && frame.Total().Tried == 0
	}
}

// outermostPlaces returns the tops of the Places at or below a path.
func outermostPlaces(p *facts.Path) (tops []*facts.Path) {
	if scopeOf(p).spot.IsTop {
		return []*facts.Path{p}
	}
	for _, child := range p.Children() {
		tops = append(tops, outermostPlaces(child)...)
	}
	return tops
}

func (j *judge) judgeCarriedPlace(top *facts.Path, folder *tools.Carried) {
	place := scopeOf(top).spot.Place
	owners, isOnlyOwners := j.ownersAtWork(top.All(), place.Owners, anyUse)
	lockFiles := j.Tools.Gather(owners, func(row *tools.Row) []string { return row.LockFiles })
	holdsDownloads := place.Kind == tools.Packages || place.Kind == tools.Downloads
	if !isOnlyOwners || place.Owners.Meets(j.tools.cachesAreResult) || !holdsDownloads && len(lockFiles) == 0 {
		return
	}
	// A run that only downloads is there to fill the folder, which a hit would not do.
	sources := j.Tools.Gather(owners, func(row *tools.Row) []string { return row.Compiles })
	if place.Kind == tools.Downloads && len(sources) > 0 && !j.hasOpened(sources, func(*facts.Path) bool { return true }) {
		return
	}
	if !j.IsPinned(owners) {
		used, areAllSaved := j.downloadsTaken(top, folder)
		if holdsDownloads && !areAllSaved { // they may have been installed on this machine, so they stay inputs
			return
		}
		if used && areAllSaved && !j.Carried.MayBeUnpinned {
			j.refuse("the command used downloads in %s that no lock file pins; add --allow-network if the ttl covers that", j.show(top))
		}
	}
	if holdsDownloads {
		j.rely(owners)
		j.carried.folderOf[place] = folder
	}
}

// hasOpened reports whether the command has read a file with one of some names that passes a test.
func (r *Recording) hasOpened(names []string, test func(*facts.Path) bool) bool {
	run, err := r.finish()
	if err != nil || len(names) == 0 {
		return false
	}
	for p := range run.Root.All() {
		if tools.MatchAny(names, p.Name) && p.Total().Asked.Has(facts.Read) && test(p) {
			return true
		}
	}
	return false
}

// IsPinned reports whether the command has read a lock file of some tools that was among the project's sources. It is for when the command has ended.
func (r *Recording) IsPinned(owners tools.Set) bool {
	lockFiles := r.Tools.Gather(owners, func(row *tools.Row) []string { return row.LockFiles })
	return r.hasOpened(lockFiles, func(p *facts.Path) bool { return p.Before.Kind == disk.File && scopeOf(p).isSource() })
}

// downloadsTaken reports whether the command read any carried file below a path that it had not fetched itself, and whether all such files are saved ones.
func (j *judge) downloadsTaken(top *facts.Path, folder *tools.Carried) (used, areAllSaved bool) {
	for p := range top.All() {
		use := p.Total()
		isOld := p.Before.Kind == disk.File || p.IsOwn() && p.After().Kind == disk.File && !wasMovedIn(p, top)
		if !isOld || !use.Asked.Has(opening) || use.Tried&^facts.Link != 0 {
			continue
		}
		inFolder := Relative(folder.Path, p.String())
		if folder.LeavesOutWayTo(inFolder) {
			continue
		}
		if !j.Carried.IsSaved(folder, inFolder) {
			return true, false
		}
		used = true
	}
	return used, true
}

// wasMovedIn reports whether the command has made or renamed a folder between a path and a top.
func wasMovedIn(p, top *facts.Path) bool {
	for above := p.Parent; p != top && above != top; above = above.Parent {
		if above.Total().Tried.Has(facts.Exclusive | facts.Replace) {
			return true
		}
	}
	return false
}

// takeAsCarried reports whether a path is a download, or a folder of them, that counts as fetched by the command.
func (j *judge) takeAsCarried(p *facts.Path) bool {
	if j.carried.frames[p] {
		return true
	}
	folder := j.carried.folderOf[scopeOf(p).spot.Place]
	if folder == nil || folder.LeavesOutWayTo(Relative(folder.Path, p.String())) {
		return false
	}
	j.searchIfRead(p)
	if p.Before.Kind == disk.File {
		j.carried.filesRead = append(j.carried.filesRead, j.auditFile(p))
	}
	return true
}

// searchIfBuilds is for a cache that may be a build folder. A tool that finds a product up to date reads none of its sources,
// but it does read its own notes on that product. Those name the variables that the sources use.
func (j *judge) searchIfBuilds(top *facts.Path, owners tools.Set) {
	const largestNote = 64 << 10
	hasBuilds := func(row *tools.Row) bool {
		return owners.Has(row) && slices.ContainsFunc(row.Places, func(place tools.PlaceText) bool { return place.Kind == tools.Build })
	}
	if !j.Carry || j.Tools.Where(hasBuilds) == "" {
		return
	}
	for p := range top.All() {
		if !p.Total().Asked.Has(facts.Read) {
			continue
		}
		if now := p.Now(); now.Kind == disk.File && now.Size <= largestNote {
			const isInput = false
			j.search(p, now, isInput, j.readersOf(p))
		}
	}
}
