package saved

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"sync"
	"syscall"

	"github.com/cespare/xxhash/v2"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/paths"
	"fcache/filecache/memo/internal/staging"
	"fcache/internal/climb"
	"fcache/internal/oserr"
)

// A restore puts the files together in a staging folder, and then renames them into place. So no tool ever finds half a file.
// The staging folder lies beside an absent or empty folder, which one rename then makes whole. Otherwise it lies inside.

func (r *Restoration) stagingBeside() string {
	sum := xxhash.Sum64String(filepath.Base(r.Path))
	return filepath.Join(filepath.Dir(r.Path), paths.StagingPrefix+strconv.FormatUint(sum, 16)+".d")
}

func (r *Restoration) stagingInside() string { return r.on(paths.StagingPrefix + "saved.d") }

// removeLeftovers removes the staging folders of restores that were killed.
func (r *Restoration) removeLeftovers() {
	for _, path := range [...]string{r.stagingBeside(), r.stagingInside()} {
		if stat, _ := disk.Lstat(path); stat.Kind != disk.Folder {
			continue
		}
		if left, err := staging.TryLock(path); err == nil {
			left.Release()
		}
	}
}

// canBeReplaced reports whether the folder is absent, or is empty and can make way without anyone's noticing.
func (r *Restoration) canBeReplaced() bool {
	if stat, _ := disk.Lstat(r.Path); stat.Kind == disk.Absent {
		return true
	}
	return disk.IsEmptyFolder(r.Path) && !disk.IsMountPoint(r.Path) && paths.Resolve(".") != r.Path &&
		disk.CheckWritable(filepath.Dir(r.Path)) == nil && disk.WhyIrremovable(r.Path, false) == ""
}

func (r *Restoration) restore(ctx context.Context) error {
	if len(r.wanted) == 0 {
		return nil
	}
	isBeside, at := r.canBeReplaced(), r.stagingInside()
	if isBeside {
		at = r.stagingBeside()
		if err := r.makeParents(filepath.Dir(r.Path)); err != nil {
			return err
		}
	}
	stage, waited, err := staging.Lock(ctx, at)
	if err != nil {
		return err
	}
	defer stage.Release()
	stage.Empty()
	if waited && r.IsMerged { // another call has been restoring the same files
		r.wanted = r.missingRows()
	}
	draft := filepath.Join(stage.Path, "draft")
	if r.hasFilledMeanwhile() {
		return nil
	}
	if err := r.unpack(ctx, draft); err != nil {
		return err
	}
	if r.hasFilledMeanwhile() {
		return nil
	}
	if err := r.moveIntoPlace(draft, isBeside); err != nil {
		return err
	}
	r.count(r.wanted)
	return nil
}

func (r *Restoration) hasFilledMeanwhile() bool {
	stat, _ := disk.Lstat(r.Path)
	if r.IsMerged || stat.Kind == disk.Absent || r.holdsNothingOfItsOwn() {
		return false
	}
	r.Skipped = notEmpty
	return true
}

func (r *Restoration) making(path string, create func() error) error {
	if r.Making != nil {
		done := r.Making(path)
		defer done()
	}
	return create()
}

func (r *Restoration) makeParents(innermost string) error {
	var missing []string
	for parent := range climb.From(innermost) {
		if stat, _ := disk.Follow(parent); stat.Kind != disk.Absent {
			break
		}
		missing = append(missing, parent)
	}
	for _, parent := range slices.Backward(missing) {
		err := r.making(parent, func() error { return os.Mkdir(parent, fs.ModePerm) })
		if err != nil && !errors.Is(err, fs.ErrExist) {
			return err
		}
	}
	return nil
}

func (r *Restoration) moveIntoPlace(draft string, isBeside bool) error {
	if isBeside && r.replaceWith(draft) == nil {
		return r.finishFolders(r.wanted)
	}
	for i := 0; i < len(r.wanted); {
		row, end := &r.wanted[i], treeEnd(r.wanted, i)
		err := disk.RenameNew(below(draft, row.path), r.on(row.path))
		switch {
		case err == nil:
			err = r.finishFolders(r.wanted[i:end])
		case !errors.Is(err, fs.ErrExist):
		case r.canMergeInto(row):
			end, err = i+1, nil
		default: // what is there stays
			err = nil
		}
		if err != nil {
			return err
		}
		i = end
	}
	return nil
}

// replaceWith renames the draft to the folder's path, if nothing is there but an empty folder.
func (r *Restoration) replaceWith(draft string) error {
	empty, _ := disk.Lstat(r.Path)
	if empty.Kind != disk.Folder {
		return r.making(r.Path, func() error { return disk.RenameNew(draft, r.Path) })
	}
	_ = disk.SetFolderMode(draft, empty.Perm) // some volumes have no modes
	if err := syscall.Rmdir(r.Path); err != nil {
		return err
	}
	return disk.RenameNew(draft, r.Path)
}

// canMergeInto never follows a symlink, so nothing is written outside the folder.
func (r *Restoration) canMergeInto(row *file) bool {
	there, _ := disk.Lstat(r.on(row.path))
	return r.IsMerged && row.kind == folder && there.Kind == disk.Folder && !r.isUnitFolder(row.path)
}

// finishFolders gives the folders among some rows their modes. That comes last, since a read-only folder cannot be moved.
func (r *Restoration) finishFolders(rows []file) error {
	for _, row := range slices.Backward(rows) {
		if row.kind != folder || row.perm&disk.OwnerAccess == disk.OwnerAccess && row.perm&umask() == 0 {
			continue
		}
		if err := disk.SetFolderMode(r.on(row.path), row.perm); err != nil && !oserr.AttributeRefused(err) {
			return err
		}
	}
	return nil
}

var umask = sync.OnceValue(disk.Umask)
