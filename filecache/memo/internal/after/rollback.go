package after

// A rollback may be interrupted too, and the user may have been at work since the restore was.
// So each step is decided from what is on the disk now, and takes back only what is just as the restore made it.

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"fcache/filecache/memo/internal/digests"
	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/record"
	"fcache/filecache/memo/internal/survey"
	"fcache/internal/quote"
)

// rollback is what rollBack has found out about a tree so far.
type rollback struct {
	*tree
	hasher digests.Hasher
	// isFolder says for each file whether a folder is at its path, behind no symlink.
	isFolder []bool
	// isPlaced says for each created folder whether its draft was renamed into the project.
	isPlaced []bool
	// canReachStaging is by the folder that starts a volume.
	canReachStaging map[int32]bool
	// asideFolders has, for each volume that needs one, the folder for the files that cannot be put back.
	asideFolders map[int32]string
	// lookErr is the first failure to look at a path. What was taken for absent may then be there, so the journal must stay.
	lookErr error
}

// rollBack makes the project as it was before the restore, and retires the journal.
// An error that does not match ErrHalfRestored says where files are that could not be put back.
func (t *tree) rollBack() error {
	r := &rollback{
		tree:            t,
		isFolder:        make([]bool, len(t.files)),
		isPlaced:        make([]bool, len(t.files)),
		canReachStaging: map[int32]bool{},
		asideFolders:    map[int32]string{},
	}
	if err := r.run(); err != nil {
		return halfRestored(t.top, err)
	}
	if len(r.asideFolders) == 0 {
		return nil
	}
	folders := slices.Sorted(maps.Values(r.asideFolders))
	return fmt.Errorf("an interrupted hit was undone, but some paths have changed since; their earlier files are in %s", quote.Words(folders))
}

func (r *rollback) run() error {
	if err := r.parentsFirst(r.reopenFolder); err != nil {
		return err
	}
	if err := r.childrenFirst(r.takeBack); err != nil {
		return err
	}
	if err := r.parentsFirst(r.putBack); err != nil {
		return err
	}
	for _, i := range r.where(r.displaces) {
		if err := r.setAside(i); err != nil {
			return err
		}
	}
	if err := r.childrenFirst(r.closeFolder); err != nil {
		return err
	}
	if err := r.flush(); err != nil {
		return err
	}
	return r.retireJournal()
}

// parentsFirst visits the files that can be reached, and finds out after each visit whether it left a folder.
func (r *rollback) parentsFirst(visit func(i int32) error) error {
	for i := range r.count() {
		r.isFolder[i] = false
		if !r.canReach(i) {
			continue
		}
		if err := visit(i); err != nil {
			return err
		}
		mayBeFolder := r.files[i].Kind == record.Folder || r.foundFolder(i)
		r.isFolder[i] = mayBeFolder && r.lstat(r.path(i)).Kind == disk.Folder
	}
	return r.lookErr
}

// childrenFirst visits the files that parentsFirst could reach.
func (r *rollback) childrenFirst(visit func(i int32) error) error {
	for _, i := range slices.Backward(r.where(r.canReach)) {
		if err := visit(i); err != nil {
			return err
		}
	}
	return r.lookErr
}

func (r *rollback) canReach(i int32) bool { return i == topIndex || r.isFolder[r.files[i].Parent] }

func (r *rollback) lstat(path string) disk.Stat {
	stat, err := disk.Lstat(path)
	if r.lookErr == nil {
		r.lookErr = err
	}
	return stat
}

// isStaged reports whether a file has names in a staging folder that can be reached.
func (r *rollback) isStaged(i int32) bool { return r.isRenamed(i) && r.canReachStaging[r.volumeOf(i)] }

func (r *rollback) hasDraft(i int32) bool { return r.lstat(r.draftPath(i)).Kind != disk.Absent }

func (r *rollback) hasDisplaced(i int32) bool { return r.lstat(r.displacedPath(i)).Kind != disk.Absent }

// reopenFolder gives a folder its working mode again, unless the user has given it another.
func (r *rollback) reopenFolder(i int32) error {
	if r.files[i].Kind == record.Folder && r.isCreated(i) {
		isPlacedWithParent := r.isInNewFolder(i) && r.isPlaced[r.files[i].Parent]
		r.isPlaced[i] = isPlacedWithParent || r.isStaged(i) && !r.hasDraft(i)
	}
	if !r.foundFolder(i) && !r.isPlaced[i] {
		return nil
	}
	if err := r.changeMode(i, r.finalPerm(i), r.workingPerm(i)); err != nil {
		return err
	}
	if r.foundFolder(i) {
		if err := r.changeMode(i, r.found[i].Perm, r.workingPerm(i)); err != nil {
			return err
		}
	}
	if r.destinations[i].startsVolume {
		r.canReachStaging[i] = r.hasStaging(i)
	}
	return nil
}

// closeFolder gives a folder the mode that it was found with. A new folder that stays for the user's files gets the record's.
func (r *rollback) closeFolder(i int32) error {
	switch {
	case r.foundFolder(i):
		return r.changeMode(i, r.workingPerm(i), r.found[i].Perm)
	case r.isPlaced[i]:
		return r.changeMode(i, r.workingPerm(i), r.finalPerm(i))
	}
	return nil
}

func (r *rollback) changeMode(i int32, from, to uint16) error {
	if from == to || !r.isFolderWithMode(i, from) {
		return nil
	}
	return setFolderMode(r.path(i), to)
}

func (r *rollback) isFolderWithMode(i int32, perm uint16) bool {
	stat := r.lstat(r.path(i))
	return stat.Kind == disk.Folder && stat.Perm == perm
}

// takeBack takes what the restore put at a file's path out of the project.
func (r *rollback) takeBack(i int32) error {
	path := r.path(i)
	switch {
	case r.destinations[i].action == redate:
		if r.isAsRestored(i, path) {
			return setTime(path, r.found[i].ModTime)
		}
	case r.isInNewFolder(i):
		if r.isPlaced[r.files[i].Parent] && r.isAsRestored(i, path) {
			return removeOne(path)
		}
	case !r.isCreated(i) || !r.isStaged(i):
	case r.wasExchanged(i):
		if r.isAsRestored(i, path) {
			return r.undoExchange(i)
		}
	case !r.hasDraft(i):
		isUndone := r.displaces(i) && !r.hasDisplaced(i) // by an earlier rollback
		if !isUndone && r.isAsRestored(i, path) {
			return renameNew(path, r.draftPath(i))
		}
	}
	return nil
}

// undoExchange needs no exchange, which the volume of a copied project may lack, unless the user had just put a folder at the path.
func (r *rollback) undoExchange(i int32) error {
	if r.lstat(r.draftPath(i)).Kind == disk.Folder {
		return exchange(r.draftPath(i), r.path(i))
	}
	return renameOver(r.draftPath(i), r.path(i))
}

// wasExchanged reports whether the file at a draft's path is the user's.
func (r *rollback) wasExchanged(i int32) bool {
	if !r.mayExchange(i) || !r.hasDraft(i) || r.hasDisplaced(i) {
		return false
	}
	isOriginal := func(stat disk.Stat) bool { return stat.Inode == r.found[i].Inode && looksAlike(r.found[i], stat) }
	switch {
	case isOriginal(r.lstat(r.draftPath(i))):
		return true
	case r.canReach(i) && isOriginal(r.lstat(r.path(i))):
		return false
	}
	// Either the user has changed the original, or the project was copied and has other inodes.
	return !r.isAsRestored(i, r.draftPath(i))
}

// isAsRestored reports whether path has file i just as the restore made it. A folder must have been emptied.
func (r *rollback) isAsRestored(i int32, path string) bool {
	f, stat := &r.files[i], r.lstat(path)
	if f.Kind == record.Folder {
		return stat.Kind == disk.Folder && stat.Perm == r.workingPerm(i) && disk.IsEmptyFolder(path)
	}
	if f.Kind == record.HardLink {
		if r.files[f.First].Kept {
			return r.isOtherNameOf(f.First, path)
		}
		f = &r.files[f.First]
	}
	if !mayHold(stat, f) || !isSameTime(stat.ModTime, r.clock.TimeOf(f)) {
		return false
	}
	isRight, err := survey.HasContent(&r.hasher, path, stat, f)
	if errors.Is(err, fs.ErrPermission) { // the record's mode lets not even the owner read
		return true
	}
	return isRight
}

// isOtherNameOf reports whether path has an unchanged link target that is still there, so that nothing goes with this name.
// It compares the content, since on overlayfs two names of one file may show different inodes.
func (r *rollback) isOtherNameOf(target int32, path string) bool {
	found := r.found[target]
	isUnchangedAt := func(path string) bool { return found.Kind == disk.File && looksAlike(found, r.lstat(path)) }
	if !r.canReach(target) || !isUnchangedAt(r.path(target)) || !isUnchangedAt(path) {
		return false
	}
	sum, err := r.hasher.Read(path, found.Size)
	targetSum, targetErr := r.hasher.Read(r.path(target), found.Size)
	return cmp.Or(err, targetErr) == nil && sum == targetSum
}

// isSameTime allows for volumes that round an mtime down: to 100 ns as SMB does, or to as much as 2 s as FAT does.
func isSameTime(found, given int64) bool {
	for _, step := range []time.Duration{time.Nanosecond, 100 * time.Nanosecond, time.Microsecond, 10 * time.Millisecond, time.Second, 2 * time.Second} {
		if found == given-given%int64(step) {
			return true
		}
	}
	return false
}

// putBack renames a displaced file to its path, if that is free. If a draft went
// there and did not come back, the path is free because the user has deleted that file.
func (r *rollback) putBack(i int32) error {
	if !r.displaces(i) || !r.isStaged(i) || !r.hasDisplaced(i) {
		return nil
	}
	draftIsGone := r.isCreated(i) && !r.hasDraft(i)
	if draftIsGone || r.lstat(r.path(i)).Kind != disk.Absent {
		return nil
	}
	return renameNew(r.displacedPath(i), r.path(i))
}

// setAside saves a displaced file that could not be put back. It may be the only copy, as after `mv a b` and a new a.
func (r *rollback) setAside(i int32) (err error) {
	if !r.isStaged(i) {
		return nil
	}
	from := r.displacedPath(i)
	if r.wasExchanged(i) {
		from = r.draftPath(i)
	}
	kind := r.lstat(from).Kind
	if kind == disk.Absent || kind == disk.Folder && disk.IsEmptyFolder(from) {
		return nil
	}
	volume := r.volumeOf(i)
	if r.asideFolders[volume] == "" {
		r.asideFolders[volume], err = makeAsideFolder(r.path(volume))
		if err != nil {
			return err
		}
	}
	return renameNew(from, filepath.Join(r.asideFolders[volume], r.asideName(i)))
}

// asideName returns one name that shows the end of a file's path.
func (r *rollback) asideName(i int32) string {
	const maxLength = 200
	path := strings.ReplaceAll(r.relativePath(i), "/", "%")
	return fmt.Sprintf("%d-%s", i, path[max(0, len(path)-maxLength):])
}
