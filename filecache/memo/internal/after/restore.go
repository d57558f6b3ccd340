package after

import (
	"context"
	"errors"
	"fmt"
	"os"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/record"
	"fcache/filecache/memo/internal/staging"
)

// The system calls that change the project or the journal. Tests replace them, to fail or be killed at each step.
var (
	renameNew     = disk.RenameNew
	renameOver    = os.Rename
	exchange      = disk.Exchange
	removeOne     = os.Remove
	setFolderMode = disk.SetFolderMode
	setTime       = disk.Here().SetTime
	syncVolume    = disk.SyncVolume
)

// Step is more work for a hit, such as restoring the declared outputs.
type Step func(ctx context.Context) error

// HasWork reports whether Restore would change anything.
func (r *Restoration) HasWork() bool {
	return r.tree != nil && len(r.tree.where(r.tree.isChanged)) > 0
}

// Restore makes the after, once. After an error, or if ctx ends, the project is as it was, unless the error
// matches ErrHalfRestored. The error matches outputs.ErrUnfit if the project has changed since Compare.
func (r *Restoration) Restore(ctx context.Context) error {
	return r.RestoreThen(ctx, func(context.Context) error { return nil })
}

// RestoreThen is Restore with one more step, which finds the after in place. If that step fails, the after is undone.
func (r *Restoration) RestoreThen(ctx context.Context, lastStep Step) error {
	if !r.HasWork() {
		return lastStep(ctx)
	}
	t := r.tree
	held, err := lock(ctx, t.top)
	if err != nil {
		return err
	}
	err = r.restoreLocked(ctx, held, lastStep)
	release(held, err)
	if err == nil {
		t.clock.AwaitLatest(t.files)
	}
	return err
}

func (r *Restoration) restoreLocked(ctx context.Context, held *staging.Folder, lastStep Step) error {
	t := r.tree
	wasInterrupted, err := recoverLocked(t.top)
	if err != nil {
		return err
	}
	if wasInterrupted {
		return unfitError{errors.New("the record was looked up while another hit was half done")}
	}
	if err := t.checkUnchanged(); err != nil {
		return err
	}

	t.clock = staging.StartClock()
	err = t.makeDrafts(ctx, r.record, held)
	if err == nil {
		err = t.applyOrRollBack(ctx, lastStep)
	}
	if !errors.Is(err, ErrHalfRestored) {
		t.removeMountedStaging()
	}
	return err
}

// checkUnchanged requires all the paths to be as Compare found them.
func (t *tree) checkUnchanged() error {
	now, err := t.table().Look()
	if err != nil {
		return unfitError{err}
	}
	for i := range t.count() {
		if !isUnchanged(t.found[i], now[i]) {
			return changedError(t.relativePath(i))
		}
	}
	return nil
}

// checkFoldersUnchanged is checkUnchanged for the folders through which paths lead. Each rename checks its own file.
func (t *tree) checkFoldersUnchanged() error {
	now, _, err := t.table().LookAtParents()
	if err != nil {
		return unfitError{err}
	}
	for _, i := range t.where(t.foundFolder) {
		if t.hasChildren(i) && !isUnchanged(t.found[i], now[i]) {
			return changedError(t.relativePath(i))
		}
	}
	return nil
}

// makeDrafts writes the journal under its idle name first, so that Recover can find the staging folders on mounted volumes.
func (t *tree) makeDrafts(ctx context.Context, r *record.Record, held *staging.Folder) error {
	if err := held.Prepare(); err != nil {
		return err
	}
	if err := t.writeIdleJournal(); err != nil {
		return err
	}
	folders := map[int32]*staging.Folder{topIndex: held}
	for _, volume := range t.mountedVolumes() {
		folder, err := staging.TryLock(t.stagingPath(volume))
		if err != nil {
			return err
		}
		folder.Unlock() // the lock at the top covers it
		if err := folder.Prepare(); err != nil {
			return err
		}
		folders[volume] = folder
	}
	folderFor := func(i int32) *staging.Folder { return folders[t.volumeOf(i)] }
	order := staging.Order{Record: r, Files: t.files, Clock: t.clock, IsCreated: t.isCreated, FolderFor: folderFor, PathOf: t.path}
	if err := order.MakeDrafts(ctx); err != nil {
		return err
	}
	return t.checkFoldersUnchanged() // the drafts may have taken seconds
}

func (t *tree) applyOrRollBack(ctx context.Context, lastStep Step) error {
	err := t.apply(ctx, lastStep)
	if err == nil {
		return nil
	}
	if undoErr := t.rollBack(); undoErr != nil {
		return fmt.Errorf("%v; %w", err, undoErr) //nolint:errorlint // the call is no plain miss any more
	}
	return err
}
