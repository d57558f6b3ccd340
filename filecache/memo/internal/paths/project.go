package paths

import (
	"os"
	"path/filepath"

	"fcache/internal/climb"
)

// ProjectOf returns the top of the git work tree that holds a real folder, or else that folder.
// The home directory is no work tree here, even if it keeps its dotfiles in git. Nor is any folder above it.
func ProjectOf(dir string) (project string, hasGit bool) {
	for top := range climb.BelowTop(dir) {
		if _, err := os.Lstat(filepath.Join(top, ".git")); err != nil {
			continue
		}
		if climbPassesHome(dir, top) {
			break
		}
		return top, true
	}
	return dir, false
}

// climbPassesHome reports whether the home directory is dir, top, or a folder between them. It compares
// the folders themselves, since HOME may be a symlink, end in a slash, or name another mount.
func climbPassesHome(dir, top string) bool {
	homePath, _ := os.UserHomeDir()
	home, err := os.Stat(homePath)
	if err != nil {
		return false
	}
	for folder := range climb.From(dir) {
		if info, err := os.Stat(folder); err == nil && os.SameFile(info, home) {
			return true
		}
		if folder == top {
			break
		}
	}
	return false
}
