package gitignore

import (
	"os"
	"path/filepath"
	"strings"

	"fcache/filecache/memo/internal/gitindex"
	"fcache/filecache/memo/internal/paths"
)

// repository is a work tree, and what its .git says.
type repository struct {
	gitindex.Repository
	outer    *repository // the one around it, if the walk came through that one
	config   config
	excludes []ruleFile      // the user's excludes file, then info/exclude
	tracked  *gitindex.Paths // nil until it matters whether some file is tracked
}

// open returns the repository whose work tree starts at a real path, or nil.
func (r *Repositories) open(root string) (repo *repository, err error) {
	if repo, known := r.byRoot[root]; known {
		return repo, nil
	}
	if location, found := gitindex.Find(root); found {
		repo, err = readRepository(location)
		if err != nil {
			return nil, err
		}
	}
	if r.byRoot == nil {
		r.byRoot = map[string]*repository{}
	}
	r.byRoot[root] = repo
	return repo, nil
}

func readRepository(location gitindex.Repository) (*repository, error) {
	commonDir := location.CommonDir()
	repo := &repository{Repository: location, config: readConfig(location.WorkTree, location.GitDir, commonDir)}
	for _, file := range [...]string{repo.config.excludesFile, filepath.Join(commonDir, "info", "exclude")} {
		text, err := os.ReadFile(file)
		if err != nil && !paths.Absent(err) {
			return nil, err
		}
		repo.excludes = append(repo.excludes, parseRuleFile(repo.foldCase(string(text))))
	}
	return repo, nil
}

// foldCase lowers text if the repository ignores case. Like git, it lowers only ASCII.
func (r *repository) foldCase(text string) string {
	if !r.config.ignoreCase {
		return text
	}
	folded := []byte(text)
	for i, c := range folded {
		if 'A' <= c && c <= 'Z' {
			folded[i] += 'a' - 'A'
		}
	}
	return string(folded)
}

// tracks reports whether the index has a real path, or anything below it.
func (r *repository) tracks(realPath string) (bool, error) {
	if r.tracked == nil {
		if err := r.readTracked(); err != nil {
			return false, err
		}
	}
	fromRoot := strings.TrimPrefix(filepath.ToSlash(realPath[len(r.WorkTree):]), "/")
	return r.tracked.MayHave(r.foldCase(fromRoot)), nil
}

func (r *repository) readTracked() error {
	tracked, err := r.Tracked()
	if err != nil {
		return err
	}
	if r.config.ignoreCase {
		tracked.Fold(r.foldCase)
	}
	r.tracked = tracked
	return nil
}
