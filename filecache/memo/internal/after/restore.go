package after

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"syscall"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/record"
	"fcache/filecache/memo/internal/staging"
)

// The calls that change the project or the journal. Tests replace them, to fail or be killed at each step.
var (
	renameNew     = disk.RenameNew
	renameOver    = os.Rename
	exchange      = disk.Exchange
	removeOne     = os.Remove
	setFolderMode = disk.SetFolderMode
	setTime       = disk.Here().SetTime
	syncVolume    = disk.SyncVolume
)

// Restore carries the plan out, once. After an error the project is as it was, unless the error matches
// ErrHalfRestored. The error matches outputs.ErrUnfit if the project has changed since the plan was made.
func (p *Restoration) Restore(ctx context.Context) error {
	t := p.tree
	if t == nil || len(t.where(t.isChanged)) == 0 {
		return nil
	}
	held, err := lock(ctx, t.top)
	if err != nil {
		return err
	}
	err = p.restoreLocked(ctx, held)
	release(held, err)
	if err == nil {
		t.clock.AwaitLatest(t.files)
	}
	return err
}

func (p *Restoration) restoreLocked(ctx context.Context, held *staging.Folder) error {
	t := p.tree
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
	err = t.makeDrafts(ctx, p.record, held)
	if err == nil {
		err = t.applyOrRollBack(ctx)
	}
	if !errors.Is(err, ErrHalfRestored) {
		t.removeMountedStaging()
	}
	return err
}

// checkUnchanged requires all the paths to be as the plan found them.
func (t *tree) checkUnchanged() error {
	now, err := t.look()
	if err != nil {
		return unfitError{err}
	}
	for i := range t.count() {
		if !isUnchanged(t.found[i], now[i]) {
			return unfit(t.relativePath(i), changedSinceLookup)
		}
	}
	return nil
}

// checkFoldersUnchanged is checkUnchanged for the folders through which paths lead. Each rename checks its own file.
func (t *tree) checkFoldersUnchanged() error {
	now, _, err := t.lookAtParents()
	if err != nil {
		return unfitError{err}
	}
	for _, i := range t.where(t.foundFolder) {
		if t.hasChildren(i) && !isUnchanged(t.found[i], now[i]) {
			return unfit(t.relativePath(i), changedSinceLookup)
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

func (t *tree) applyOrRollBack(ctx context.Context) error {
	err := t.apply(ctx)
	if err == nil {
		return nil
	}
	if undoErr := t.rollBack(); undoErr != nil {
		return fmt.Errorf("%v; %w", err, undoErr) //nolint:errorlint // the call is no plain miss any more
	}
	return err
}

func (t *tree) apply(ctx context.Context) error {
	if err := t.activateJournal(); err != nil {
		return err
	}
	if err := t.openUpFolders(); err != nil {
		return err
	}
	// Creations come first, so that a file which the command moved is always in sight under one of its names.
	creations := t.where(func(i int32) bool { return t.isCreated(i) && t.isRenamed(i) && !t.foundFolder(i) })
	if err := eachUntilDone(ctx, creations, t.putInPlace); err != nil {
		return err
	}
	redates := t.where(func(i int32) bool { return t.destinations[i].action == redate })
	if err := eachUntilDone(ctx, redates, t.redate); err != nil {
		return err
	}
	removals := t.where(func(i int32) bool { return t.destinations[i].action == remove && !t.foundFolder(i) })
	if err := eachUntilDone(ctx, removals, t.displace); err != nil {
		return err
	}
	if err := t.displaceFolders(); err != nil {
		return err
	}
	if err := t.finishFolders(); err != nil {
		return err
	}
	return t.retireJournal()
}

func eachUntilDone(ctx context.Context, files []int32, do func(i int32) error) error {
	return staging.EachInParallel(files, func(i int32) error {
		if err := ctx.Err(); err != nil {
			return err
		}
		return do(i)
	})
}

func (t *tree) openUpFolders() error {
	for _, i := range t.where(func(i int32) bool { return t.destinations[i].opensUp }) {
		if err := setFolderMode(t.path(i), t.workingPerm(i)); err != nil {
			return err
		}
	}
	return nil
}

// putInPlace renames a draft to its path, and displaces what is there.
func (t *tree) putInPlace(i int32) error {
	if t.mayExchange(i) {
		err := exchange(t.draftPath(i), t.path(i))
		if err == nil {
			return t.checkDisplaced(i, t.draftPath(i))
		}
		if !errors.Is(err, errors.ErrUnsupported) {
			return t.unfitIfChanged(i, err)
		}
	}
	if t.displaces(i) {
		if err := t.displace(i); err != nil {
			return err
		}
	}
	return t.unfitIfChanged(i, renameNew(t.draftPath(i), t.path(i)))
}

func (t *tree) redate(i int32) error {
	return t.unfitIfChanged(i, setTime(t.path(i), t.clock.TimeOf(&t.files[i])))
}

// displace moves what is at a file's path into the staging folder. A folder must have been emptied.
func (t *tree) displace(i int32) error {
	err := renameNew(t.path(i), t.displacedPath(i))
	if t.foundFolder(i) && errors.Is(err, syscall.EXDEV) {
		err = t.displaceFolderByCopy(i)
	}
	if err != nil {
		return t.unfitIfChanged(i, err)
	}
	return t.checkDisplaced(i, t.displacedPath(i))
}

// displaceFolderByCopy is for overlayfs, which renames no folder of a container's image.
func (t *tree) displaceFolderByCopy(i int32) error {
	if err := os.Mkdir(t.displacedPath(i), disk.OwnerAccess); err != nil {
		return err
	}
	if err := setFolderMode(t.displacedPath(i), t.workingPerm(i)); err != nil {
		return err
	}
	return removeOne(t.path(i))
}

// checkDisplaced makes sure that the commit deletes only what the plan found. Now that it is out of the user's reach, it cannot change again.
func (t *tree) checkDisplaced(i int32, displaced string) error {
	stat, err := disk.Lstat(displaced)
	if err != nil {
		return err
	}
	isAsFound := looksAlike(t.found[i], stat)
	if t.foundFolder(i) {
		isAsFound = stat.Kind == disk.Folder && disk.IsEmptyFolder(displaced)
	}
	if !isAsFound {
		return unfit(t.relativePath(i), changedSinceLookup)
	}
	return nil
}

// unfitIfChanged explains the error of a step that met a file which has come or gone.
func (t *tree) unfitIfChanged(i int32, err error) error {
	if errors.Is(err, fs.ErrExist) || errors.Is(err, fs.ErrNotExist) {
		return unfit(t.relativePath(i), changedSinceLookup)
	}
	return err
}

// displaceFolders takes away the emptied folders, and puts in their places what the after has there.
func (t *tree) displaceFolders() error {
	for _, i := range slices.Backward(t.where(t.displacesFolder)) {
		step := t.displace
		if t.isCreated(i) {
			step = t.putInPlace
		}
		if err := step(i); err != nil {
			return err
		}
	}
	return nil
}

// finishFolders gives folders their modes, each after all that it holds. Those in a new folder had theirs as drafts.
func (t *tree) finishFolders() error {
	needsMode := func(i int32) bool {
		return t.files[i].Kind == record.Folder && !t.isInNewFolder(i) && t.finalPerm(i) != t.workingPerm(i)
	}
	for _, i := range slices.Backward(t.where(needsMode)) {
		if err := setFolderMode(t.path(i), t.finalPerm(i)); err != nil {
			return err
		}
	}
	return nil
}

// mountedVolumes returns the volumes other than the top's.
func (t *tree) mountedVolumes() []int32 { return t.volumes()[1:] }

// hasStaging reports whether a volume's staging folder is there, and behind no symlink.
func (t *tree) hasStaging(volume int32) bool {
	for i := volume; i != record.NoParent; i = t.files[i].Parent {
		if kindAt(t.path(i)) != disk.Folder {
			return false
		}
	}
	return kindAt(t.stagingPath(volume)) == disk.Folder
}

func (t *tree) removeMountedStaging() {
	for _, volume := range t.mountedVolumes() {
		if t.hasStaging(volume) {
			_ = disk.RemoveTree(t.stagingPath(volume))
		}
	}
}

// kindAt takes what cannot be looked at for absent.
func kindAt(path string) disk.Kind {
	stat, _ := disk.Lstat(path)
	return stat.Kind
}
