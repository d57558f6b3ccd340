package after

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"fcache/filecache/internal/osfs"
	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/paths"
	"fcache/filecache/memo/internal/staging"
	"fcache/internal/quote"
)

// Recover rolls back a restore that was interrupted, and waits for one that is under way.
// If there is neither, it costs one lstat.
//
// An error that matches ErrHalfRestored means that the project may still be half restored.
// Any other is a warning for the user, such as where files are that could not be put back.
func Recover(top string) error {
	if kindAt(filepath.Join(top, stagingName)) != disk.Folder {
		return nil
	}
	top = paths.Resolve(top)
	held, err := lock(context.Background(), top)
	if err != nil {
		if _, journalErr := os.Lstat(journalPath(top, activeName)); paths.Absent(journalErr) {
			return err
		}
		return halfRestored(top, err)
	}
	_, err = recoverLocked(top)
	release(held, err)
	return err
}

// lock waits for its turn at a project's staging folder.
func lock(ctx context.Context, top string) (*staging.Folder, error) {
	path := filepath.Join(top, stagingName)
	held, _, err := staging.Lock(ctx, path)
	if err == nil && held.LockErr != nil {
		// Without a lock, one call could take another's live restore for an interrupted one.
		held.Unlock()
		err = fmt.Errorf("cannot lock %s: %w", quote.Word(path), held.LockErr)
		_ = os.Remove(filepath.Join(path, staging.LockName))
	}
	if err != nil {
		if kindAt(path) == disk.Folder {
			_ = os.Remove(path) // it is empty if the disk had no room for the lock file
		}
		return nil, err
	}
	return held, nil
}

// release removes the staging folder, unless the outcome of the work in it says that it is still needed.
func release(held *staging.Folder, outcome error) {
	if errors.Is(outcome, ErrHalfRestored) {
		held.Unlock()
	} else {
		held.Release()
	}
}

// recoverLocked deals with what the lock's last holder left, and reports whether that was a half-done restore.
func recoverLocked(top string) (wasInterrupted bool, err error) {
	t, err := readJournal(top, activeName)
	switch {
	case osfs.Absent(err):
		if idle, err := readJournal(top, idleName); err == nil {
			idle.removeMountedStaging()
		}
		return false, nil
	case errors.Is(err, errGarbledJournal):
		return true, setAsideAll(top)
	case err != nil:
		return true, halfRestored(top, err)
	}
	err = t.rollBack()
	if !errors.Is(err, ErrHalfRestored) {
		t.removeMountedStaging()
	}
	return true, err
}

func halfRestored(top string, cause error) error {
	return fmt.Errorf("%w, and files may be in %s: %w", ErrHalfRestored, quote.Word(filepath.Join(top, stagingName)), cause)
}

// setAsideAll is for a staging folder with a garbled journal. Any file in it may be the user's.
func setAsideAll(top string) error {
	from := filepath.Join(top, stagingName)
	entries, err := os.ReadDir(from)
	if err != nil {
		return halfRestored(top, err)
	}
	to, err := makeAsideFolder(top)
	if err != nil {
		return halfRestored(top, err)
	}
	for _, entry := range entries { // the journal's name sorts after those of the files
		if entry.Name() == staging.LockName {
			continue
		}
		if err := renameNew(filepath.Join(from, entry.Name()), filepath.Join(to, entry.Name())); err != nil {
			return halfRestored(top, err)
		}
	}
	return fmt.Errorf("an interrupted hit was not undone, because %w; the files that it had moved are in %s", errGarbledJournal, quote.Word(to))
}

// makeAsideFolder makes a folder for files of the user's that cannot be put back. No key or record sees it, and fcache never removes it.
func makeAsideFolder(parent string) (string, error) {
	return os.MkdirTemp(parent, paths.StagingPrefix+"saved.")
}
