// Package paths says where a path really is, so that inputs, outputs and the
// cache can be told apart however they were spelled.
//
// A real path is absolute and clean, and passes through no symlink.
package paths

import (
	"errors"
	"path/filepath"
	"strings"
	"syscall"

	"fcache/filecache/internal/osfs"
	"fcache/internal/climb"
)

// Resolve returns the real path of something that need not exist yet.
// It resolves the nearest folder above that does exist, and appends the other names as they are.
func Resolve(path string) string {
	target, err := FollowLinks(path)
	if err == nil {
		return absolute(target)
	}
	if climb.IsTop(path) {
		return absolute(path)
	}
	path = filepath.FromSlash(strings.TrimRight(filepath.ToSlash(path), "/")) // Dir of "a/" would be "a"
	return filepath.Join(Resolve(filepath.Dir(path)), filepath.Base(path))
}

// absolute returns path unchanged if the working directory is unknown.
func absolute(path string) string {
	fromRoot, err := osfs.Absolute(path)
	if err != nil {
		return path
	}
	return fromRoot
}

// Under reports whether path is dir or lies inside dir. Both must be clean.
func Under(path, dir string) bool {
	dir = strings.TrimSuffix(dir, string(filepath.Separator)) // a root ends in one
	rest, hasPrefix := strings.CutPrefix(path, dir)
	if !hasPrefix {
		return false
	}
	return rest == "" || rest[0] == filepath.Separator
}

// Absent reports whether err means that nothing is at a path.
func Absent(err error) bool { return osfs.Absent(err) || errors.Is(err, syscall.ENOTDIR) }

// StagingPrefix starts the name of a staging folder, in which a hit puts outputs together before it moves them into place.
const StagingPrefix = ".fcache-restore-"

// IsStaging reports whether a name is that of a staging folder, which is no input and no output.
func IsStaging(name string) bool { return strings.HasPrefix(name, StagingPrefix) }
