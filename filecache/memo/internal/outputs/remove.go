package outputs

// The two walks here use filepath.WalkDir, and no tree.Walker, because they must see the
// files as they are at this very moment, staging folders included.

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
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
		if err := removeTree(top); err != nil && !isEmptyFolder(top) {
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
		mayChmodParent := path != top // removeTree changes no folder above the tree
		if why := disk.WhyIrremovable(path, mayChmodParent); why != "" {
			return fmt.Errorf("--clean has removed nothing, because %s %s", quote.Word(path), why)
		}
		return nil
	})
}

// removeTree is os.RemoveAll, but also gets past the read-only folders that some tools make.
func removeTree(top string) error {
	err := os.RemoveAll(top)
	if !errors.Is(err, fs.ErrPermission) {
		return err
	}
	_ = filepath.WalkDir(top, func(path string, entry fs.DirEntry, _ error) error {
		if entry != nil && entry.IsDir() {
			_ = os.Chmod(path, ownerAccess)
		}
		return nil
	})
	return os.RemoveAll(top)
}
