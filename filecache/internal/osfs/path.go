package osfs

import (
	"fmt"
	"path/filepath"
	"syscall"
)

// Absolute pins a path against later changes of directory. It resolves from the
// real working directory, since $PWD may lead through symlinks that ".." would undo.
func Absolute(path string) (string, error) {
	if !filepath.IsAbs(path) && filepath.Separator == '/' {
		wd, err := syscall.Getwd()
		if err != nil {
			return "", fmt.Errorf("cannot tell where %s is: %w", path, err)
		}
		path = filepath.Join(wd, path)
	}
	return filepath.Abs(path)
}
