package outputs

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
		if err := findObstacle(top); err != nil {
			return err
		}
	}
	for _, top := range trees {
		if err := remove(top); err != nil && !isEmptyFolder(top) {
			return fmt.Errorf("--clean cannot remove %s: %w", quote.Word(top), err)
		}
	}
	return nil
}

func findObstacle(top string) error {
	return filepath.WalkDir(top, func(path string, entry fs.DirEntry, err error) error {
		switch {
		case errors.Is(err, fs.ErrNotExist):
			return nil
		case err != nil:
			return fmt.Errorf("--clean cannot look at the outputs: %w", err)
		case path == top && entry.IsDir():
			return nil
		}
		if why := disk.WhyIrremovable(path, path != top); why != "" {
			return fmt.Errorf("--clean has removed nothing, because %s %s", quote.Word(path), why)
		}
		return nil
	})
}

func isEmptyFolder(path string) bool {
	entries, err := os.ReadDir(path)
	return err == nil && len(entries) == 0
}

// remove opens up the read-only folders that some tools make.
func remove(path string) error {
	err := os.RemoveAll(path)
	if errors.Is(err, fs.ErrPermission) {
		_ = filepath.WalkDir(path, func(each string, d fs.DirEntry, _ error) error {
			if d != nil && d.IsDir() {
				_ = os.Chmod(each, 0o700)
			}
			return nil
		})
		err = os.RemoveAll(path)
	}
	return err
}
