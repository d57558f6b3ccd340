// Package paths says where a path really is, so that inputs, outputs and the
// cache can be told apart however they were spelled.
package paths

import (
	"errors"
	"path/filepath"
	"strings"
	"syscall"

	"fcache/filecache/internal/osfs"
)

// Resolve returns the real path of what may not exist yet.
func Resolve(path string) string {
	if target, err := FollowLinks(path); err == nil {
		path = target
	} else if parent := filepath.Dir(path); parent != path {
		return filepath.Join(Resolve(parent), filepath.Base(path))
	}
	if absolute, err := osfs.Absolute(path); err == nil {
		return absolute
	}
	return path
}

// Under reports whether path is dir or inside it. Both are clean.
func Under(path, dir string) bool {
	rest, ok := strings.CutPrefix(path, strings.TrimSuffix(dir, string(filepath.Separator)))
	return ok && (rest == "" || rest[0] == filepath.Separator)
}

// Absent reports whether err means that nothing is at a path.
func Absent(err error) bool { return osfs.Absent(err) || errors.Is(err, syscall.ENOTDIR) }

// Staging starts the name of a folder in which outputs are put together before they are moved into place.
const Staging = ".fcache-restore-"

// IsStaging reports whether a name is that of such a folder, which is no input and no output.
func IsStaging(name string) bool { return strings.HasPrefix(name, Staging) }
