// Package gitindex reads git's index without running git. It says which paths
// are tracked, and gives a digest of an index that is the same in every clone.
package gitindex

import (
	"cmp"
	"os"
	"path/filepath"
	"strings"

	"fcache/filecache/memo/internal/paths"
)

// Repository is a work tree, and the git directory that holds its index.
type Repository struct {
	WorkTree, GitDir string
}

// Find returns the repository whose work tree starts at a real path, if there is one.
func Find(workTree string) (repo Repository, found bool) {
	gitDir := namedGitDir(workTree)
	if _, err := os.Lstat(filepath.Join(gitDir, "HEAD")); err != nil {
		return Repository{}, false // git takes it for no repository too
	}
	return Repository{WorkTree: workTree, GitDir: gitDir}, true
}

// namedGitDir returns where the git directory of a work tree would be.
func namedGitDir(workTree string) string {
	if fromEnv := os.Getenv("GIT_DIR"); fromEnv != "" {
		itsWorkTree := cmp.Or(os.Getenv("GIT_WORK_TREE"), ".")
		if paths.Resolve(itsWorkTree) == workTree {
			return paths.Resolve(fromEnv)
		}
	}
	dotGit := filepath.Join(workTree, ".git")
	// In a submodule or a second work tree, .git is a file that names the directory.
	text, _ := os.ReadFile(dotGit)
	if named, found := strings.CutPrefix(string(text), "gitdir: "); found {
		return pathFrom(workTree, named)
	}
	return dotGit
}

// CommonDir returns the git directory that all the work trees of the repository share.
func (r Repository) CommonDir() string {
	named, _ := os.ReadFile(filepath.Join(r.GitDir, "commondir")) // the first work tree has no such file
	return pathFrom(r.GitDir, string(named))
}

// pathFrom reads a path as git writes one: it may end in a newline, and may be relative to dir.
func pathFrom(dir, path string) string {
	path = strings.TrimRight(path, "\r\n")
	if filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(dir, path)
}

// Head returns the ID of the commit that is checked out. If it cannot find that, it returns what HEAD says.
func (r Repository) Head() string {
	text, _ := os.ReadFile(filepath.Join(r.GitDir, "HEAD"))
	head := strings.TrimSpace(string(text))
	branch, isBranch := strings.CutPrefix(head, "ref: ")
	if !isBranch || !filepath.IsLocal(branch) {
		return head
	}
	if id, err := os.ReadFile(filepath.Join(r.CommonDir(), branch)); err == nil {
		return strings.TrimSpace(string(id))
	}
	packed, _ := os.ReadFile(filepath.Join(r.CommonDir(), "packed-refs"))
	for line := range strings.Lines(string(packed)) {
		if id, name, _ := strings.Cut(strings.TrimSpace(line), " "); name == branch {
			return id
		}
	}
	return head
}
