package gitindex

import (
	"os"
	"path/filepath"
	"slices"
	"strings"

	"fcache/filecache/memo/internal/paths"
)

// The modes of the entries that stand for a whole folder.
const (
	submoduleMode    = 0o160000
	sparseFolderMode = 0o040000
)

// Paths is what a repository tracks. Its methods take clean paths from the work tree's root.
type Paths struct {
	all []string // sorted
	// Each of these ends in a slash. Both lists are sorted.
	submodules, sparseFolders []string
}

// Tracked returns what git tracks in the work tree that starts at a real path.
// Nothing is tracked if no work tree starts there, or if it has no index yet.
func Tracked(workTree string) (*Paths, error) {
	repo, found := Find(workTree)
	if !found {
		return &Paths{}, nil
	}
	return repo.Tracked()
}

// Tracked returns what the repository tracks.
func (r Repository) Tracked() (*Paths, error) {
	indexFiles := []string{filepath.Join(r.GitDir, "index")}
	// In a hook, this variable names the index of the commit that is being made.
	if pending := os.Getenv("GIT_INDEX_FILE"); pending != "" {
		indexFiles = append(indexFiles, pathFrom(r.WorkTree, pending))
	}
	tracked := &Paths{}
	for _, file := range indexFiles {
		own, err := readIndex(file)
		if paths.Absent(err) { // nothing has been added yet
			continue
		}
		if err != nil {
			return nil, err
		}
		shared, err := own.sharedEntries(r.GitDir)
		if err != nil {
			return nil, err
		}
		tracked.add(own.entries)
		tracked.add(shared)
	}
	tracked.sort()
	return tracked, nil
}

func (p *Paths) add(entries []entry) {
	p.all = slices.Grow(p.all, len(entries))
	for _, e := range entries {
		if e.path == "" { // in a split index, it replaces an entry of the shared half, which has the path
			continue
		}
		p.all = append(p.all, e.path)
		switch e.mode {
		case submoduleMode:
			p.submodules = append(p.submodules, e.path+"/")
		case sparseFolderMode:
			p.sparseFolders = append(p.sparseFolders, e.path)
		}
	}
}

func (p *Paths) lists() [3][]string {
	return [...][]string{p.all, p.submodules, p.sparseFolders}
}

func (p *Paths) sort() {
	for _, list := range p.lists() {
		slices.Sort(list)
	}
}

// Fold respells every path, for a caller that folds the case of the paths that it asks about.
func (p *Paths) Fold(fold func(path string) string) {
	for _, list := range p.lists() {
		for i, path := range list {
			list[i] = fold(path)
		}
	}
	p.sort()
}

// Has reports whether a path is a tracked file, a folder that holds one, or anything in a submodule.
// It is false within a folder that a sparse index does not spell out, since git put no file there.
func (p *Paths) Has(pathInWorkTree string) bool {
	path := filepath.ToSlash(pathInWorkTree)
	return p.hasAtOrBelow(path) || isInAny(path, p.submodules)
}

// HasFile is Has for a path that is a file. It is false where git tracks a folder of that name.
func (p *Paths) HasFile(pathInWorkTree string) bool {
	path := filepath.ToSlash(pathInWorkTree)
	_, isTracked := slices.BinarySearch(p.all, path)
	return isTracked || isInAny(path, p.submodules)
}

// MayHave reports whether this very repository may track a path, or anything below it.
// Unlike Has, it is true within a sparse index's folders, and false within a submodule.
func (p *Paths) MayHave(pathInWorkTree string) bool {
	path := filepath.ToSlash(pathInWorkTree)
	return p.hasAtOrBelow(path) || isInAny(path, p.sparseFolders)
}

func (p *Paths) hasAtOrBelow(path string) bool {
	if path == "." {
		return len(p.all) > 0
	}
	if _, found := slices.BinarySearch(p.all, path); found {
		return true
	}
	prefix := path + "/"
	next, _ := slices.BinarySearch(p.all, prefix)
	return next < len(p.all) && strings.HasPrefix(p.all[next], prefix)
}

// isInAny takes folders that are sorted and end in a slash.
func isInAny(path string, folders []string) bool {
	for i := range len(path) {
		if path[i] != '/' {
			continue
		}
		if _, found := slices.BinarySearch(folders, path[:i+1]); found {
			return true
		}
	}
	return false
}
