// Package gitignore says which files git would ignore, without running git on the
// tree. A tracked file is never ignored, and ".git" always is.
//
// It reads .gitignore files, info/exclude, the user's excludes file and the
// index. A repository inside another has its own rules. In doubt, it ignores less.
//
// A walk gets the Folder where it starts from Repositories.At, and each Folder below from Enter.
package gitignore

import (
	"os"
	"path/filepath"
	"slices"

	"fcache/filecache/memo/internal/disk"
	"fcache/internal/climb"
)

// Repositories remembers what has been read of each repository. It is for one goroutine, and one look at the files.
type Repositories struct {
	byRoot map[string]*repository // nil for a folder that is known to be no work tree's root
}

// Folder is the rules in force in one folder.
type Folder struct {
	repositories *Repositories
	realPath     string
	repo         *repository // nil outside any repository, where nothing but ".git" is ignored
	ruleFiles    []ruleFile  // the weakest first
	isIgnored    bool        // git ignores the folder itself, so only tracked files count in it
}

// At returns the rules for a folder that was named outright, by its real path.
// If git ignores that very folder, the user must want it anyway, so nothing in it is left out.
func (r *Repositories) At(realPath string) (f *Folder, inRepository bool, err error) {
	repo, err := r.open(realPath)
	if err != nil {
		return nil, false, err
	}
	if repo != nil {
		f = r.rootFolder(repo)
		return f, true, f.readGitignore()
	}

	withoutRules := &Folder{repositories: r, realPath: realPath}
	parentPath, name := filepath.Dir(realPath), filepath.Base(realPath)
	if climb.IsTop(realPath) {
		return withoutRules, false, nil
	}
	parent, inRepository, err := r.At(parentPath)
	if err != nil {
		return nil, false, err
	}
	if parent.repo == nil || name == ".git" || parent.rulesIgnoreFolder(name) {
		return withoutRules, inRepository, nil
	}
	f = parent.subfolder(name)
	return f, true, f.readGitignore()
}

// rootFolder returns the rules at the top of a work tree, before its .gitignore is read.
func (r *Repositories) rootFolder(repo *repository) *Folder {
	return &Folder{repositories: r, realPath: repo.WorkTree, repo: repo, ruleFiles: slices.Clone(repo.excludes)}
}

// subfolder returns the rules that a folder in this one inherits.
func (f *Folder) subfolder(name string) *Folder {
	inner := &Folder{
		repositories: f.repositories,
		realPath:     filepath.Join(f.realPath, name),
		repo:         f.repo,
		isIgnored:    f.rulesIgnoreFolder(name),
	}
	for _, file := range f.ruleFiles {
		file.anchored = file.anchored.EnterFolder(f.repo.foldCase(name))
		if file.canMatch() {
			inner.ruleFiles = append(inner.ruleFiles, file)
		}
	}
	return inner
}

// Enter returns the rules for a folder in this one. mayHold saves system calls:
// it is false for a name that the inner folder is known to lack.
func (f *Folder) Enter(name string, mayHold func(name string) bool) (*Folder, error) {
	inner := f.subfolder(name)
	if mayHold(".git") {
		repo, err := f.repositories.open(inner.realPath)
		if err != nil {
			return nil, err
		}
		if repo != nil {
			repo.outer = f.repo
			inner = f.repositories.rootFolder(repo)
		}
	}
	if inner.repo == nil || inner.isIgnored || !mayHold(".gitignore") {
		return inner, nil
	}
	return inner, inner.readGitignore()
}

// readGitignore adds the rules of the folder's own .gitignore. Like git, it reads none that is a symlink.
func (f *Folder) readGitignore() error {
	path := filepath.Join(f.realPath, ".gitignore")
	stat, err := disk.Lstat(path)
	if stat.Kind != disk.File {
		return err
	}
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	f.ruleFiles = append(f.ruleFiles, parseRuleFile(f.repo.foldCase(string(text))))
	return nil
}

// Ignores reports whether to leave out a name in this folder. A symlink is no folder.
func (f *Folder) Ignores(name string, isFolder bool) (bool, error) {
	if name == ".git" {
		return true, nil
	}
	if !f.rulesIgnore(name, isFolder) {
		return false, nil
	}
	for repo := f.repo; repo != nil; repo = repo.outer {
		tracked, err := repo.tracks(filepath.Join(f.realPath, name))
		if tracked || err != nil {
			return false, err
		}
	}
	return true, nil
}

// rulesIgnore reports whether a name would be ignored if it were not tracked.
func (f *Folder) rulesIgnore(name string, isFolder bool) bool {
	if f.isIgnored {
		return true
	}
	if f.repo == nil {
		return false
	}
	name = f.repo.foldCase(name)
	for _, file := range slices.Backward(f.ruleFiles) {
		if rule := file.lastMatch(name, isFolder); rule != nil {
			return !isNegated(rule)
		}
	}
	return false
}

func (f *Folder) rulesIgnoreFolder(name string) bool {
	const isFolder = true
	return f.rulesIgnore(name, isFolder)
}
