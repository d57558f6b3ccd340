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
	"time"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/record"
)

const (
	maxAttempts = 4
	// rankStep is the time between the mtimes of two restored files whose ranks are next to each other.
	rankStep = time.Microsecond
	// ownerAccess is the permission that it takes to change the names in a folder.
	ownerAccess = 0o700
)

var errPlanOutdated = errors.New("another call has changed the outputs")

// Restore carries the plan out. If another call changes the outputs meanwhile, it plans again.
func (p *Plan) Restore(ctx context.Context) error {
	held := heldStaging{}
	done, err := p.restoreWithRetries(ctx, held)
	held.releaseAll(p.set)
	if err != nil {
		return err
	}
	done.noteInHistory()
	done.awaitLatestTime()
	return nil
}

// restoreWithRetries returns the attempt that succeeded. Staging folders stay held between attempts, so that no other call gets in again.
func (p *Plan) restoreWithRetries(ctx context.Context, held heldStaging) (*attempt, error) {
	plan := p
	for number := 1; ; number++ {
		a := &attempt{Plan: plan, held: held}
		err := a.run(ctx)
		isOutdated := errors.Is(err, errPlanOutdated) || errors.Is(err, fs.ErrExist)
		if !isOutdated || number == maxAttempts {
			return a, err
		}
		plan, err = p.set.Plan(p.record)
		if err != nil {
			return nil, err
		}
	}
}

// attempt is one try at carrying out a Plan.
type attempt struct {
	*Plan
	held   heldStaging
	work   []int32   // the indexes of the files to which anything must be done
	drafts []draft   // one for each of the Plan's files
	start  time.Time // the mtime of rank 0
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
	stagingPaths := a.chooseStaging()
	if err := a.makeFoldersWritable(); err != nil {
		return err
	}
	if err := a.held.acquire(ctx, stagingPaths); err != nil {
		return err
	}
	a.start = time.Now()
	if err := a.makeDrafts(ctx, stagingPaths); err != nil {
		return err
	}
	if err := a.removeUnwanted(); err != nil {
		return err
	}
	return a.putInPlace()
}

func (a *attempt) needsWork(i int32) bool {
	f, dest := &a.files[i], &a.destinations[i]
	if dest.action == create || dest.action == redate || dest.namesChange {
		return true
	}
	isWrittenFolder := f.Kind == record.Folder && !f.Kept
	return isWrittenFolder && dest.action == leave && dest.found.Perm != f.Perm
}

// needsRename reports whether file i is created in a folder that is there already.
// Any other file that is created moves into place with the new folder that holds it.
func (a *attempt) needsRename(i int32) bool {
	parent := a.files[i].Parent
	parentIsCreated := parent != record.NoParent && a.destinations[parent].action == create
	return a.destinations[i].action == create && !parentIsCreated
}

// timeOf returns the mtime that file i gets. The times start now, so they are later than the inputs', and keep the record's order.
func (a *attempt) timeOf(i int32) int64 { return a.timeOfRank(int(a.files[i].Rank)) }

func (a *attempt) timeOfRank(rank int) int64 { return a.start.UnixNano() + int64(rank)*int64(rankStep) }

// awaitLatestTime makes sure that an edit just after the call is not dated before what was restored.
func (a *attempt) awaitLatestTime() {
	if len(a.work) > 0 {
		disk.AwaitClock(a.timeOfRank(len(a.files)))
	}
}

// chooseStaging returns the path of a staging folder for each root in which something is created, by the root's index.
// A root that is to hold its staging folder is added to the work.
func (a *attempt) chooseStaging() map[int32]string {
	stagingPaths := map[int32]string{}
	for _, i := range a.work {
		if !a.needsRename(i) {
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

func (p *Plan) rootIndexOf(i int32) int32 {
	for p.files[i].Parent != record.NoParent {
		i = p.files[i].Parent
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
		if err := makeWritable(dest.path(), dest.found.Perm); err != nil {
			return err
		}
	}
	return nil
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
// only through folders as the plan found them, even on a volume where two of the record's names are one.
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
		} else if a.needsRename(i) {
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
		if err := setFolderMode(dest.path(), f.Perm); err != nil {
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
	return os.Rename(a.drafts[i].path(), path)
}

// makeWritable gives ownerAccess to a folder that now has the permission bits perm.
func makeWritable(folder string, perm uint16) error {
	if perm&ownerAccess == ownerAccess {
		return nil
	}
	return setFolderMode(folder, perm|ownerAccess)
}

// setFolderMode keeps a folder's setgid and sticky bits. It does nothing to a symlink that has taken the folder's place.
func setFolderMode(folder string, perm uint16) error {
	info, err := os.Lstat(folder)
	if err != nil {
		return err
	}
	if !info.IsDir() || info.Mode().Perm() == fs.FileMode(perm) {
		return nil
	}
	specialBits := info.Mode() & (fs.ModeSetgid | fs.ModeSticky)
	return os.Chmod(folder, fs.FileMode(perm)|specialBits)
}
