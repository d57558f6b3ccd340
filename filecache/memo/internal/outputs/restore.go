package outputs

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/record"
	"fcache/filecache/memo/internal/staging"
)

const maxAttempts = 4

var errOutdated = errors.New("another call has changed the outputs")

// HasWork reports whether Restore would change anything.
func (r *Restoration) HasWork() bool {
	for i := range int32(len(r.files)) {
		if r.needsWork(i) {
			return true
		}
	}
	return len(r.extras) > 0
}

// Restore makes the outputs as the record has them. If another call changes the outputs meanwhile, it compares again.
// If ctx ends before the first output is put in place, none is. After that, all of them are.
func (r *Restoration) Restore(ctx context.Context) error {
	held := heldStaging{}
	done, err := r.restoreWithRetries(ctx, held)
	held.releaseAll(r.set)
	if err != nil {
		return err
	}
	done.noteInHistory()
	done.awaitLatestTime()
	return nil
}

// restoreWithRetries returns the attempt that succeeded. Staging folders stay held between attempts, so that no other call gets in again.
func (r *Restoration) restoreWithRetries(ctx context.Context, held heldStaging) (*attempt, error) {
	latest := r
	for number := 1; ; number++ {
		a := &attempt{Restoration: latest, held: held}
		err := a.run(ctx)
		isOutdated := errors.Is(err, errOutdated) || errors.Is(err, fs.ErrExist)
		if !isOutdated || number == maxAttempts {
			return a, err
		}
		latest, err = r.set.Compare(r.record)
		if err != nil {
			return nil, err
		}
	}
}

// attempt is one try at carrying out a Restoration.
type attempt struct {
	*Restoration
	held   heldStaging
	work   []int32 // the indexes of the files to which anything must be done
	drafts staging.Order
	// stagingPaths has the path of a staging folder for each root in which something is created, by the root's index.
	stagingPaths map[int32]string
}

func (a *attempt) run(ctx context.Context) error {
	for i := range int32(len(a.files)) {
		if a.needsWork(i) {
			a.work = append(a.work, i)
		}
	}
	if len(a.work) == 0 && len(a.extras) == 0 {
		return nil
	}
	a.drafts = staging.Order{Record: a.record, Files: a.files, IsCreated: a.isCreated, FolderFor: a.stagingFor, PathOf: a.pathOf}
	a.stagingPaths = a.chooseStaging()
	if err := a.makeDrafts(ctx); err != nil {
		a.giveFoldersTheirModesBack()
		return err
	}
	if err := a.removeUnwanted(); err != nil {
		return err
	}
	return a.putInPlace()
}

func (a *attempt) makeDrafts(ctx context.Context) error {
	if err := a.makeFoldersWritable(); err != nil {
		return err
	}
	if err := a.held.acquire(ctx, a.stagingPaths); err != nil {
		return err
	}
	a.drafts.Clock = staging.StartClock()
	return a.drafts.MakeDrafts(ctx)
}

func (r *Restoration) needsWork(i int32) bool {
	f, dest := &r.files[i], &r.destinations[i]
	if dest.action == create || dest.action == redate || dest.namesChange {
		return true
	}
	isWrittenFolder := f.Kind == record.Folder && !f.Kept
	return isWrittenFolder && dest.action == leave && dest.found.Perm != f.Perm
}

func (r *Restoration) isCreated(i int32) bool { return r.destinations[i].action == create }

func (r *Restoration) pathOf(i int32) string { return r.destinations[i].path() }

func (a *attempt) stagingFor(i int32) *staging.Folder {
	return a.held[a.stagingPaths[a.rootIndexOf(i)]]
}

// timeOf returns the mtime that file i gets.
func (a *attempt) timeOf(i int32) int64 { return a.drafts.Clock.TimeOf(&a.files[i]) }

func (a *attempt) awaitLatestTime() {
	if len(a.work) > 0 {
		a.drafts.Clock.AwaitLatest(a.files)
	}
}

// chooseStaging returns the stagingPaths. A root that is to hold its staging folder is added to the work.
func (a *attempt) chooseStaging() map[int32]string {
	stagingPaths := map[int32]string{}
	for _, i := range a.work {
		if !a.drafts.NeedsRename(i) {
			continue
		}
		rootIndex := a.rootIndexOf(i)
		if stagingPaths[rootIndex] != "" {
			continue
		}
		pattern, rootDest := a.roots[rootIndex].pattern, &a.destinations[rootIndex]
		if !pattern.Plain() || rootDest.action == create {
			stagingPaths[rootIndex] = pattern.stagingBeside()
			continue
		}
		stagingPaths[rootIndex] = pattern.stagingInside()
		if !a.needsWork(rootIndex) {
			a.work = append(a.work, rootIndex)
		}
		rootDest.namesChange = true
	}
	return stagingPaths
}

func (r *Restoration) rootIndexOf(i int32) int32 {
	for r.files[i].Parent != record.NoParent {
		i = r.files[i].Parent
	}
	return i
}

// makeFoldersWritable opens up the read-only folders whose names change. putInPlace gives them the record's modes.
func (a *attempt) makeFoldersWritable() error {
	for _, i := range a.work {
		dest := &a.destinations[i]
		if !dest.namesChange || dest.action == create {
			continue
		}
		if err := disk.MakeWritable(dest.path(), dest.found.Perm); err != nil {
			return err
		}
	}
	return nil
}

// giveFoldersTheirModesBack undoes makeFoldersWritable.
func (a *attempt) giveFoldersTheirModesBack() {
	for _, i := range a.work {
		if dest := &a.destinations[i]; dest.namesChange && dest.action != create {
			_ = disk.SetFolderMode(dest.path(), dest.found.Perm)
		}
	}
}

// removeUnwanted is for a Set that may be cleaned. It removes the extras, and each folder that stands where the record has a file.
func (a *attempt) removeUnwanted() error {
	if !a.set.mayClean {
		return nil
	}
	unwanted := slices.Clone(a.extras)
	for _, i := range a.work {
		dest := &a.destinations[i]
		if dest.action == create && dest.found.Kind == disk.Folder {
			unwanted = append(unwanted, dest.path())
			dest.found = disk.Stat{}
		}
	}
	return removeAll(unwanted)
}

// putInPlace renames the drafts to their destinations, and sets the modes and mtimes of what stays.
//
// It goes from the deepest path up, and at each depth it deals first with what stays. So each step passes
// only through folders as Compare found them, even on a volume where two of the record's names are one.
func (a *attempt) putInPlace() error {
	type step struct {
		file  int32
		depth int
	}
	var updates, renames []step
	for _, i := range a.work {
		dest := &a.destinations[i]
		s := step{file: i, depth: strings.Count(dest.prefix, string(filepath.Separator))}
		if dest.action != create {
			updates = append(updates, s)
		} else if a.drafts.NeedsRename(i) {
			renames = append(renames, s)
		}
	}
	steps := slices.Concat(updates, renames)
	slices.SortStableFunc(steps, func(x, y step) int { return cmp.Compare(y.depth, x.depth) })
	for _, s := range steps {
		if err := a.putOneInPlace(s.file); err != nil {
			return err
		}
	}
	return nil
}

func (a *attempt) putOneInPlace(i int32) error {
	f, dest := &a.files[i], &a.destinations[i]
	if dest.action == create {
		if err := a.renameDraft(i); err != nil {
			return err
		}
		if f.Kind != record.Folder {
			return nil // its draft had its mode and mtime already
		}
	}
	if f.Kind == record.Folder {
		if err := disk.SetFolderMode(dest.path(), f.Perm); err != nil {
			return err
		}
	}
	if dest.action != leave || dest.namesChange {
		_ = disk.Here().SetTime(dest.path(), a.timeOf(i)) // only the file's owner may
	}
	return nil
}

func (a *attempt) renameDraft(i int32) (err error) {
	f, dest := &a.files[i], &a.destinations[i]
	path := dest.path()
	// A rename replaces a file with a file, but fails if either is a folder.
	involvesFolder := dest.found.Kind == disk.Folder || f.Kind == record.Folder
	switch {
	case dest.found.Kind != disk.Absent && involvesFolder:
		err = os.Remove(path)
	case f.Depth == 0:
		err = os.MkdirAll(dest.prefix, 0o777)
	}
	if err != nil {
		return err
	}
	return os.Rename(staging.DraftPath(a.stagingFor(i).Path, i), path)
}
