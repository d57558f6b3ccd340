package osfs

import (
	"fmt"
	"path/filepath"
	"syscall"
)

// Absolute returns a path that stays right if the working directory changes later.
//
// On Unix it asks the kernel for the working directory. filepath.Abs would use $PWD,
// which may lead through symlinks, and a ".." in the path would then go to the wrong place.
func Absolute(path string) (string, error) {
	const onUnix = filepath.Separator == '/'
	if onUnix && !filepath.IsAbs(path) {
		workingDir, err := syscall.Getwd()
		if err != nil {
			return "", fmt.Errorf("cannot tell where %s is: %w", path, err)
		}
		path = filepath.Join(workingDir, path)
	}
	return filepath.Abs(path)
}
