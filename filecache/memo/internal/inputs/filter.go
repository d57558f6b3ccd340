package inputs

import (
	"slices"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/gitignore"
	"fcache/filecache/memo/internal/glob"
	"fcache/filecache/memo/internal/paths"
	"fcache/filecache/memo/internal/tree"
)

// cacheID marks the cache's own glob.Path, which is matched together with those of the outputs.
const cacheID = -1

// filter says what a walk leaves out of one folder: staging folders, what is
// excluded, what git ignores, the outputs and the cache. It is a tree.Filter.
type filter struct {
	walk     *walk
	excludes glob.Cursor       // goes by the path that was walked
	git      *gitignore.Folder // nil without GitIgnore
	// These two go by the folder's real path.
	plainOutputs glob.Cursor // the cache, and the outputs that have no wildcard
	globOutputs  glob.Cursor

	passedLinks []tree.Node // the symlinks that led to this folder
}

// filterAtLead is the walk's tree.FilterAt.
func (w *walk) filterAtLead(lead string, folder *tree.Folder) (tree.Filter, error) {
	w.namedPrefixes = append(w.namedPrefixes, lead)
	return w.filterOfNamedFolder(lead, folder)
}

// filterOfNamedFolder returns the filter for a folder that was named outright.
func (w *walk) filterOfNamedFolder(prefix string, folder *tree.Folder) (*filter, error) {
	f, err := w.filterByRealPath(folder)
	if err != nil {
		return nil, err
	}
	f.excludes = w.reader.Excludes.cursorAt(prefix, folder.RealPath)
	return f, nil
}

// filterByRealPath returns a filter with the rules that follow from where a folder really is. It has no excludes yet.
func (w *walk) filterByRealPath(folder *tree.Folder) (*filter, error) {
	plain, wild := glob.StartSplit(w.reader.cacheAndOutputs())
	f := &filter{walk: w, plainOutputs: plain.Along(folder.RealPath), globOutputs: wild.Along(folder.RealPath)}
	if !w.reader.GitIgnore {
		return f, nil
	}
	git, inRepository, err := w.reader.repositories.At(folder.RealPath)
	if err != nil {
		return nil, err
	}
	f.git = git
	w.lookedForGit = true
	w.foundGit = w.foundGit || inRepository
	return f, nil
}

func (r *Reader) cacheAndOutputs() []*glob.Path {
	if r.CacheDir == "" {
		return r.Outputs
	}
	cache := glob.LiteralFromRoot(r.CacheDir)
	cache.ID = cacheID
	return append([]*glob.Path{cache}, r.Outputs...)
}

// Enter implements tree.Filter.
func (f *filter) Enter(node tree.Node, inner *tree.Folder) (tree.Filter, error) {
	return f.enter(node, inner)
}

// enter returns the filter for inner, the folder that a node of this folder is or leads to.
func (f *filter) enter(node tree.Node, inner *tree.Folder) (next *filter, err error) {
	leadsElsewhere := node.Kind == disk.Link || node.Name == ".."
	switch {
	case leadsElsewhere:
		next, err = f.walk.filterByRealPath(inner)
	case f.isSameInSubfolders():
		return f, nil
	default:
		next, err = f.filterOfSubfolder(node.Name, inner)
	}
	if err != nil {
		return nil, err
	}
	next.excludes = f.excludes.EnterFolder(node.Name)
	next.passedLinks = f.passedLinks
	if node.Kind == disk.Link {
		next.passedLinks = append(slices.Clip(f.passedLinks), node)
	}
	return next, nil
}

// isSameInSubfolders reports whether the filter has no rule left that depends on the folder.
func (f *filter) isSameInSubfolders() bool {
	return f.git == nil && len(f.excludes)+len(f.plainOutputs)+len(f.globOutputs) == 0
}

// filterOfSubfolder is filterByRealPath for a folder that really is in this one, and so takes only one step.
func (f *filter) filterOfSubfolder(name string, inner *tree.Folder) (next *filter, err error) {
	next = &filter{walk: f.walk, plainOutputs: f.plainOutputs.EnterFolder(name), globOutputs: f.globOutputs.EnterFolder(name)}
	if f.git != nil {
		next.git, err = f.git.Enter(name, inner.MayHold)
	}
	return next, err
}

// isAboveOutput reports whether the cache, or an output that has no wildcard, would lie below this folder.
func (f *filter) isAboveOutput() bool { return len(f.plainOutputs) > 0 }

// Skips implements tree.Filter. It notes in the walk's Found what it leaves out.
func (f *filter) Skips(node tree.Node, wantedBelow glob.Cursor) (bool, error) {
	found := f.walk.found
	isFolder := node.Kind == disk.Folder
	ignored, err := f.ignores(node.Name, isFolder)
	if err != nil {
		return false, err
	}
	if !ignored {
		output := f.matchOutput(node.Name, isFolder)
		if output == nil {
			return false, nil
		}
		if output.ID != cacheID {
			path := node.RealPath()
			found.skippedOutputs[path] = append(found.skippedOutputs[path], wantedBelow)
		}
	}
	found.LeftOut++
	return true, nil
}

// ignores reports whether a name is left out whether or not it is an output.
func (f *filter) ignores(name string, isFolder bool) (bool, error) {
	if paths.IsStaging(name) || f.walk.reader.Excludes.match(f.excludes, name, isFolder) {
		return true, nil
	}
	if f.git == nil {
		return false, nil
	}
	if name == ".git" {
		f.walk.foundGit = true
	}
	return f.git.Ignores(name, isFolder)
}

// matchOutput returns the Path of the output, or of the cache, that a name is. It returns nil for any other name.
func (f *filter) matchOutput(name string, isFolder bool) *glob.Path {
	if output := f.plainOutputs.Match(name, isFolder); output != nil {
		return output
	}
	return f.globOutputs.Match(name, isFolder)
}
