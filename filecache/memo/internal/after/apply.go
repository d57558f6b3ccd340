package after

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"slices"
	"syscall"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/record"
	"fcache/filecache/memo/internal/staging"
)

// apply changes the project, between the journal's start and its end. The drafts must be whole.
// lastStep comes just before the commit. If lastStep succeeds, the end of ctx no longer stops the commit.
func (t *tree) apply(ctx context.Context, lastStep Step) error {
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
	if err := eachUntilDone(ctx, t.where(t.isRedated), t.redate); err != nil {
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
	t.dateFolders()
	if err := t.flush(); err != nil {
		return err
	}
	if err := ctx.Err(); err != nil { // the flush may have taken seconds
		return err
	}
	if err := lastStep(ctx); err != nil {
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
	draft := t.draftPath(i)
	if t.mayExchange(i) {
		err := exchange(draft, t.path(i))
		if err == nil {
			return t.checkDisplaced(i, draft)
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
	return t.unfitIfChanged(i, renameNew(draft, t.path(i)))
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

// checkDisplaced makes sure that the commit deletes only what Compare found. Nobody can open it any more, so it cannot change again.
func (t *tree) checkDisplaced(i int32, displaced string) error {
	// A writer that has opened the file since Compare has either closed it, and so shows in the stat, or shows here.
	if t.displacesFile(i) {
		if writers, _ := disk.Writers(displaced); writers == disk.SomeOpen {
			return changedError(t.relativePath(i))
		}
	}
	stat, err := disk.Lstat(displaced)
	if err != nil {
		return err
	}
	isAsFound := looksAlike(t.found[i], stat)
	if t.foundFolder(i) {
		isAsFound = stat.Kind == disk.Folder && disk.IsEmptyFolder(displaced)
	}
	if !isAsFound {
		return changedError(t.relativePath(i))
	}
	return nil
}

// unfitIfChanged explains the error of a step that met a file which has come or gone.
func (t *tree) unfitIfChanged(i int32, err error) error {
	if errors.Is(err, fs.ErrExist) || errors.Is(err, fs.ErrNotExist) {
		return changedError(t.relativePath(i))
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
