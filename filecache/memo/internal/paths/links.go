package paths

import (
	"os"
	"path/filepath"
	"runtime"
)

// FollowLinks is filepath.EvalSymlinks, but on Windows it follows junctions too.
func FollowLinks(path string) (string, error) {
	if runtime.GOOS == "windows" {
		budget := 255
		path = followByReading(filepath.Clean(path), &budget)
	}
	return filepath.EvalSymlinks(path)
}

// followByReading follows whatever os.Readlink can read. Each link costs one of budget, which ends a loop.
func followByReading(path string, budget *int) string {
	parent := filepath.Dir(path)
	if parent == path {
		return path
	}
	parent = followByReading(parent, budget)
	path = filepath.Join(parent, filepath.Base(path))
	target, err := os.Readlink(path)
	if err != nil || *budget == 0 {
		return path
	}
	*budget--
	if !filepath.IsAbs(target) {
		target = filepath.Join(parent, target)
	}
	return followByReading(filepath.Clean(target), budget)
}
