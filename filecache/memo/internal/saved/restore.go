package saved

import (
	"cmp"
	"context"
	"errors"
	"math"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/cespare/xxhash/v2"

	"fcache/filecache"
	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/paths"
)

// Restoration is one folder of a call of Restore. The caller sets the first fields.
type Restoration struct {
	*Folder
	// Holds, which may be nil, is asked about each guard. If one does not hold, nothing is restored.
	Holds func(Guard) bool
	// Making, which may be nil, is called before the Folder, or one above it, is made. It returns what to call afterwards.
	Making func(path string) (done func())

	Report
	// Err is a failure on this machine. A piece that is missing or damaged only has the folder Skipped.
	Err error

	entries entries
	index   *index
	listing []file // all that is saved
	wanted  []file // the rows to restore
}

// Restore makes those of the saved folders' files that it may, and renews the folders. It never replaces or removes a file.
// A folder that is not merged is restored whole or not at all, with mtimes that are before what datesBefore returns.
func (s *Store) Restore(ctx context.Context, all []*Restoration, user string, datesBefore func() int64) {
	datesBefore = sync.OnceValue(datesBefore)
	for _, r := range all {
		r.entries = s.entriesOf(r.Folder)
		r.removeLeftovers()
		r.end(r.load())
	}
	backdate(all, datesBefore)
	for _, r := range all {
		err := r.restore(ctx)
		// A save that has ended meanwhile may have removed a piece.
		for tries := 3; tries > 0 && isLoss(err) && r.hasNewIndex(); tries-- {
			if err = r.load(); err == nil {
				backdate(all, datesBefore)
				err = r.restore(ctx)
			}
		}
		r.end(err)
		if r.index != nil && ctx.Err() == nil {
			r.entries.renew(r.index, user)
		}
	}
}

func (r *Restoration) end(err error) {
	switch {
	case err == nil:
		return
	case isLoss(err):
		r.entries.noteLoss(r.index)
		r.Skipped = "a piece of it is missing or damaged"
	default:
		r.Err = err
	}
	r.index, r.listing, r.wanted = nil, nil, nil
}

func (r *Restoration) hasNewIndex() bool {
	latest, _ := r.entries.readIndex(filecache.RemoteFirst())
	return latest != nil && latest.version != r.index.version
}

// load reads the saved listing, and chooses the rows to restore.
func (r *Restoration) load() error {
	local, err := r.entries.readIndex(filecache.LocalOnly())
	if err != nil {
		return err
	}
	r.index, r.wanted = local, nil
	if r.entries.Cache.Options().Remote != nil {
		if r.index, err = r.entries.readIndex(filecache.RemoteFirst()); err != nil {
			return err
		}
	}
	switch {
	case r.index == nil:
		r.Skipped = NothingSaved
		return nil
	case !guardsHold(r.index, r.Holds):
		r.Skipped = "it was made from other headers, or for another processor"
		return nil
	}
	r.entries.removePieces(local.pieces(), r.index) // another machine has no more use for them
	r.listing, _, err = r.entries.readListing(r.index)
	if isLoss(err) && r.hasNewIndex() {
		return r.load()
	}
	if err != nil {
		return err
	}
	return r.choose()
}

// NothingSaved is the Skipped of a folder that nobody has saved.
const NothingSaved = "nothing is saved"

const notEmpty = "it is not empty"

func (r *Restoration) choose() error {
	there, err := disk.Lstat(r.Path)
	switch {
	case err != nil:
		return err
	case there.Kind != disk.Absent && there.Kind != disk.Folder:
		return errors.New("it is no folder")
	case there.Kind == disk.Folder && r.IsMerged:
		r.wanted = r.missingRows()
	case there.Kind == disk.Folder && !r.holdsNothingOfItsOwn():
		r.Skipped = notEmpty
		return nil
	default:
		r.wanted = r.allowedRows(func(*file) bool { return false })
	}
	if len(r.wanted) == 0 {
		r.Skipped = "all of it is there"
	}
	return nil
}

// holdsNothingOfItsOwn reports whether the folder is empty, but for what a save would leave out.
func (r *Restoration) holdsNothingOfItsOwn() bool {
	entries, err := os.ReadDir(r.Path)
	return err == nil && !slices.ContainsFunc(entries, func(entry os.DirEntry) bool {
		name := entry.Name()
		return !paths.IsStaging(name) && !r.leavesOut(name) && r.on(name) != r.entries.CacheDir
	})
}

// allowedRows returns the listing without each tree that a save on this machine would leave out, or whose top is unwanted.
func (r *Restoration) allowedRows(isUnwanted func(top *file) bool) (rows []file) {
	skipped := ""
	for unit := range r.unitsOf(r.listing) {
		top := &unit[0]
		_, name := splitPath(top.path)
		switch {
		case isInside(top.path, skipped):
		case r.leavesOut(top.path) || paths.IsStaging(name) || top.kind == folder && r.on(top.path) == r.entries.CacheDir || isUnwanted(top):
			skipped = top.path
		default:
			rows = append(rows, unit...)
		}
	}
	return rows
}

// missingRows returns the units that a merged folder lacks, and the folders above them.
func (r *Restoration) missingRows() []file {
	var lister disk.Lister
	top, _ := lister.List(r.Path)
	namesIn := map[string][]disk.Entry{"": top} // for each folder that is there
	rows := r.allowedRows(func(row *file) bool {
		parent, name := splitPath(row.path)
		there := disk.Find(namesIn[parent], name)
		if there == nil {
			return false
		}
		if there.Kind != disk.Folder || row.kind != folder || r.isUnitFolder(row.path) {
			return true
		}
		names, err := lister.List(r.on(row.path))
		namesIn[row.path] = names
		return err != nil
	})
	// A folder that is there is needed only on the way to something else. Going backwards, its last such row has been kept already.
	var needed []file
	for _, row := range slices.Backward(rows) {
		_, isThere := namesIn[row.path]
		if !isThere || len(needed) > 0 && isInside(needed[len(needed)-1].path, row.path) {
			needed = append(needed, row)
		}
	}
	slices.Reverse(needed)
	return needed
}

// Has reports whether a file, given its path in the Folder, is just as the saved folder has it.
func (r *Restoration) Has(path string) bool {
	row := find(r.listing, path)
	if row != nil && row.kind == hardLink {
		row = find(r.listing, row.target)
	}
	if row == nil || row.kind != regular {
		return false
	}
	opened, err := disk.Here().Open(r.on(path))
	if err != nil {
		return false
	}
	defer opened.Close()
	content := make([]byte, min(row.size, partSize))
	for i, each := range row.parts {
		content = content[:row.sizeOfPart(i)]
		if _, err := opened.ReadAt(content, int64(i)*partSize); err != nil || xxhash.Sum64(content) != each.sum {
			return false
		}
	}
	stat, err := opened.Stat()
	return err == nil && stat.Size == row.size
}

// backdate moves the mtimes of the folders that are not merged before a time, as little as it takes to keep their order.
func backdate(all []*Restoration, datesBefore func() int64) {
	const step = int64(time.Millisecond)
	var rows []*file
	for _, r := range all {
		for i := 0; i < len(r.wanted) && !r.IsMerged; i++ {
			if r.wanted[i].kind != hardLink {
				rows = append(rows, &r.wanted[i])
			}
		}
	}
	if len(rows) == 0 {
		return
	}
	slices.SortFunc(rows, func(a, b *file) int { return cmp.Compare(b.modTime, a.modTime) })
	saved, given := int64(math.MaxInt64), datesBefore()
	for _, row := range rows {
		if row.modTime != saved {
			saved, given = row.modTime, min(row.modTime, given-step)
		}
		row.modTime = given
	}
}
