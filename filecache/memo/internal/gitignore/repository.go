package gitignore

import (
	"cmp"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"fcache/filecache/memo/internal/paths"
)

// repository is a work tree, and what its .git says.
type repository struct {
	root, gitDir string
	outer        *repository // the one around it, if the walk came through that one
	config       config
	excludes     []ruleFile // the user's excludes file, then info/exclude
	tracked      []string   // sorted; nil until it matters whether some file is tracked
}

// open returns the repository whose work tree starts at a real path, or nil.
func (r *Repositories) open(root string) (repo *repository, err error) {
	if repo, known := r.byRoot[root]; known {
		return repo, nil
	}
	if gitDir := findGitDir(root); gitDir != "" {
		repo, err = readRepository(root, gitDir)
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

// findGitDir returns "" if no work tree starts at root.
func findGitDir(root string) string {
	gitDir := namedGitDir(root)
	if _, err := os.Lstat(filepath.Join(gitDir, "HEAD")); err != nil {
		return "" // git takes it for no repository too
	}
	return gitDir
}

// namedGitDir returns where the git directory of a work tree at root would be.
func namedGitDir(root string) string {
	if fromEnv := os.Getenv("GIT_DIR"); fromEnv != "" {
		workTree := cmp.Or(os.Getenv("GIT_WORK_TREE"), ".")
		if paths.Resolve(workTree) == root {
			return paths.Resolve(fromEnv)
		}
	}
	dotGit := filepath.Join(root, ".git")
	// In a submodule or a second work tree, .git is a file that names the directory.
	if named, found := strings.CutPrefix(readText(dotGit), "gitdir: "); found {
		return pathFrom(root, named)
	}
	return dotGit
}

func readRepository(root, gitDir string) (*repository, error) {
	// All the work trees of one repository share a common directory.
	commonDir := pathFrom(gitDir, readText(filepath.Join(gitDir, "commondir")))
	repo := &repository{root: root, gitDir: gitDir, config: readConfig(root, gitDir, commonDir)}
	for _, file := range [...]string{repo.config.excludesFile, filepath.Join(commonDir, "info", "exclude")} {
		text, err := os.ReadFile(file)
		if err != nil && !paths.Absent(err) {
			return nil, err
		}
		repo.excludes = append(repo.excludes, parseRuleFile(repo.foldCase(string(text))))
	}
	return repo, nil
}

// readText returns "" for a file that cannot be read.
func readText(path string) string {
	text, _ := os.ReadFile(path)
	return string(text)
}

// pathFrom reads a path as git writes one: it may end in a newline, and may be relative to dir.
func pathFrom(dir, path string) string {
	path = strings.TrimRight(path, "\r\n")
	if filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(dir, path)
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
	fromRoot := strings.TrimPrefix(filepath.ToSlash(realPath[len(r.root):]), "/")
	path := r.foldCase(fromRoot)
	return r.indexHas(path) || r.indexHasBelow(path) || r.indexHasFolderAbove(path), nil
}

func (r *repository) indexHas(path string) bool {
	_, found := slices.BinarySearch(r.tracked, path)
	return found
}

func (r *repository) indexHasBelow(folder string) bool {
	prefix := folder + "/"
	next, _ := slices.BinarySearch(r.tracked, prefix)
	return next < len(r.tracked) && strings.HasPrefix(r.tracked[next], prefix)
}

// indexHasFolderAbove is for a sparse index, in which "folder/" stands for all that is in the folder.
func (r *repository) indexHasFolderAbove(path string) bool {
	for i := range len(path) {
		if path[i] == '/' && r.indexHas(path[:i+1]) {
			return true
		}
	}
	return false
}

func (r *repository) readTracked() error {
	indexFiles := []string{filepath.Join(r.gitDir, "index")}
	// In a hook, this variable names the index of the commit that is being made.
	if pending := os.Getenv("GIT_INDEX_FILE"); pending != "" {
		indexFiles = append(indexFiles, pathFrom(r.root, pending))
	}
	tracked := []string{}
	for _, file := range indexFiles {
		inIndex, err := readIndex(file, r.gitDir, r.config.hashSize)
		if err != nil {
			return err
		}
		for _, path := range inIndex {
			tracked = append(tracked, r.foldCase(path))
		}
	}
	slices.Sort(tracked)
	r.tracked = tracked
	return nil
}
