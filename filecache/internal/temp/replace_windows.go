package temp

import (
	"os"
	"path/filepath"
	"strings"
)

// replace renames path to target. path must be somewhere below the folder of target.
//
// It goes through an os.Root, which asks Windows for POSIX semantics. MoveFileEx would
// refuse a target that is open, as an entry is while it is being read or incremented.
func replace(path, target string) error {
	dir, name := filepath.Split(target)
	root, err := os.OpenRoot(dir)
	if err != nil {
		return err
	}
	defer root.Close()
	return root.Rename(strings.TrimPrefix(path, dir), name)
}
