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
	draft := strings.TrimPrefix(path, dir)
	err = root.Rename(draft, name)
	if err != nil && replaceOpenFile(root, draft, name) {
		return nil
	}
	return err
}

// replaceOpenFile is for a volume without POSIX semantics, such as FAT or a share. There an open file can be moved,
// but not replaced. So the key is absent for a moment: a reader misses, and a writer waits for the entry's lock.
func replaceOpenFile(root *os.Root, draft, name string) (replaced bool) {
	info, err := root.Lstat(name)
	if err != nil || !info.Mode().IsRegular() {
		return false
	}
	aside := draft + ".old" // which Sweep removes if this process dies
	if root.Rename(name, aside) != nil {
		return false
	}
	if root.Rename(draft, name) != nil {
		_ = root.Rename(aside, name)
		return false
	}
	_ = root.Remove(aside)
	return true
}
