package trace

import (
	"path"
	"slices"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/facts"
	"fcache/filecache/memo/internal/tools"
)

// This file says what a run did with the folders that are carried, so that they can be saved. It is for when the command has ended.

// FolderUse is what a run did in one carried folder.
type FolderUse struct {
	*tools.Carried
	// HasChanged has each path in the folder that the command met. It is nil if the command was not traced to its end.
	HasChanged map[string]bool
	// Unchecked has the real paths that the folder's tools asked about, and do not check their cache against.
	Unchecked []string
	// UsedOwnUnchecked is set if one of those was made or changed by the command, so that nobody can check it before the next run.
	UsedOwnUnchecked bool
}

// FoldersUsed returns the carried folders that their own tools have used. isTraced is false if they only may have.
func (r *Recording) FoldersUsed(wasRestored func(*tools.Carried) bool) (uses []FolderUse, isTraced bool) {
	run, err := r.finish()
	if err != nil {
		for _, folder := range r.Carried.Fixed() {
			if slices.ContainsFunc(r.rowsOfActor, folder.Owners.Meets) {
				uses = append(uses, FolderUse{Carried: folder})
			}
		}
		return uses, false
	}
	for _, folder := range r.foldersMet(run) {
		top := run.Find(folder.Path)
		if top == nil || scopeOf(top).class != ordinary || !r.isUsedInside(top, folder.Owners) {
			continue
		}
		use := FolderUse{Carried: folder, HasChanged: map[string]bool{}}
		use.addChildren(top, "", !wasRestored(folder) && top.Total().Tried.Has(facts.Exclusive|facts.Replace))
		r.addUnchecked(run, &use)
		uses = append(uses, use)
	}
	return uses, true
}

// foldersMet returns the fixed folders, and those in the project that are or hold a Place.
func (r *Recording) foldersMet(run *facts.Run) []*tools.Carried {
	folders := slices.Clone(r.Carried.Fixed())
	for _, top := range outermostPlaces(run.Find(r.Project)) {
		folder := r.Carried.Holding(top.String())
		if folder != nil && !slices.ContainsFunc(folders, func(other *tools.Carried) bool { return other.Path == folder.Path }) {
			folders = append(folders, folder)
		}
	}
	return folders
}

func (r *Recording) isUsedInside(top *facts.Path, owners tools.Set) bool {
	for p := range top.All() {
		if p != top && r.isUsedBy(p, owners, anyUse) {
			return true
		}
	}
	return false
}

func (r *Recording) isUsedBy(p *facts.Path, rows tools.Set, test func(facts.Use) bool) bool {
	return slices.ContainsFunc(p.Uses, func(use facts.Use) bool { return r.rowsOfActor[use.Actor].Meets(rows) && test(use) })
}

// addChildren reports whether the command met any. isNew is set for a folder that the command made, or renamed into place with all that it holds.
func (u *FolderUse) addChildren(folder *facts.Path, inFolder string, isNew bool) (hasMetAny bool) {
	for _, p := range folder.Children() {
		at, tried := path.Join(inFolder, p.Name), p.Total().Tried
		holdsMet := u.addChildren(p, at, isNew || tried.Has(facts.Exclusive|facts.Replace))
		if isNew || holdsMet || len(p.Uses) > 0 {
			u.HasChanged[at] = isNew || tried&^facts.Link != 0
			hasMetAny = true
		}
	}
	return hasMetAny
}

func (r *Recording) addUnchecked(run *facts.Run, use *FolderUse) {
	if !use.HasUnchecked() {
		return
	}
	compilers := r.Tools.Where(func(row *tools.Row) bool { return row.MakesWay })
	hasOpened := func(each facts.Use) bool { return each.Asked.Has(facts.Read) }
	for p := range run.Root.All() {
		where := scopeOf(p)
		if where.spot.Place != nil || p.Parent == nil || !r.isUsedBy(p, use.Owners, hasOpened) {
			continue
		}
		// A source may include a file of any name. The tool itself reads the ones that it checks.
		isOnlyIncluded := where.isSource() && p.Before.Kind == disk.File && r.rowsOfAll(p, hasOpened).Meets(compilers)
		switch {
		case !isOnlyIncluded && !use.IsUnchecked(p):
		case p.Total().Tried == 0 && !p.IsOwn():
			use.Unchecked = append(use.Unchecked, p.String())
		case where.inProject && p.After().Kind == disk.File:
			use.UsedOwnUnchecked = true
		}
	}
}
