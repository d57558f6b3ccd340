package outputs

// The walk here uses filepath.WalkDir, and no tree.Walker, because it must see the
// files as they are at this very moment, staging folders included.

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"

	"fcache/filecache/memo/internal/disk"
	"fcache/internal/quote"
)

// removeAll removes each of some trees, or none: it first looks for anything that would stop it halfway.
// A tree whose top cannot be removed, such as a mount point, is only emptied.
func removeAll(trees []string) error {
	for _, top := range trees {
		if err := checkRemovable(top); err != nil {
			return err
		}
	}
	for _, top := range trees {
		if err := disk.RemoveTree(top); err != nil && !disk.IsEmptyFolder(top) {
			return fmt.Errorf("--clean cannot remove %s: %w", quote.Word(top), err)
		}
	}
	return nil
}

// checkRemovable names the first file in a tree that this user could not remove.
func checkRemovable(top string) error {
	return filepath.WalkDir(top, func(path string, entry fs.DirEntry, err error) error {
		switch {
		case errors.Is(err, fs.ErrNotExist):
			return nil
		case err != nil:
			return cannotLook(err)
		case path == top && entry.IsDir(): // it is enough to empty it
			return nil
		}
		mayChmodParent := path != top // disk.RemoveTree changes no folder above the tree
		if why := disk.WhyIrremovable(path, mayChmodParent); why != "" {
			return fmt.Errorf("--clean has removed nothing, because %s %s", quote.Word(path), why)
		}
		return nil
	})
}
