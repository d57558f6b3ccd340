package paths

import (
	"os"
	"path/filepath"
	"runtime"

	"fcache/internal/climb"
)

// maxLinks is how many links one path may lead through. It ends a loop of links.
const maxLinks = 255

// FollowLinks is filepath.EvalSymlinks, but on Windows it follows junctions too.
func FollowLinks(path string) (string, error) {
	if runtime.GOOS == "windows" {
		linksLeft := maxLinks
		path = followByReading(filepath.Clean(path), &linksLeft)
	}
	return filepath.EvalSymlinks(path)
}

// followByReading follows every link in path that os.Readlink can read, until linksLeft has been counted down to zero.
func followByReading(path string, linksLeft *int) string {
	if climb.IsTop(path) {
		return path
	}
	parent := followByReading(filepath.Dir(path), linksLeft)
	path = filepath.Join(parent, filepath.Base(path))
	target, err := os.Readlink(path)
	if err != nil || *linksLeft == 0 {
		return path
	}
	*linksLeft--
	if !filepath.IsAbs(target) {
		target = filepath.Join(parent, target)
	}
	return followByReading(filepath.Clean(target), linksLeft)
}
