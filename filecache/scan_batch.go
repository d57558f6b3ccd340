package filecache

import (
	"slices"

	"fcache/filecache/internal/cachedir"
	"fcache/filecache/internal/changes"
	"fcache/filecache/internal/hash64"
	"fcache/filecache/internal/lock"
	"fcache/filecache/internal/osfs"
)

// scanLocking is how a scan locks the entries that it visits.
type scanLocking int

const (
	lockNothing scanLocking = iota
	// lockEachEntry takes and releases one lock for each visit.
	lockEachEntry
	// lockByGroup fills each batch from one group of locks, so that a single system call locks all of the batch.
	lockByGroup
)

// leastEntriesPerGroup is how many entries a group of locks must average for lockByGroup to pay.
const leastEntriesPerGroup = 16

func lockingFor(opts scanOptions, entries int) scanLocking {
	switch {
	case !opts.lock:
		return lockNothing
	case entries > leastEntriesPerGroup*lock.Groups:
		return lockByGroup
	}
	return lockEachEntry
}

func lockGroupOf(stem string) int { return lock.GroupOf(hash64.Of(stem)) }

// splitIntoBatches returns batches of at most scanBatchSize stems, none of them empty.
func splitIntoBatches(stems []string, locking scanLocking) (batches [][]string) {
	if locking != lockByGroup {
		return slices.Collect(slices.Chunk(stems, scanBatchSize))
	}
	// A batch is handed on as soon as it is full, so that neighbouring batches are of
	// different groups, and workers seldom want the same locks.
	var unfinished [lock.Groups][]string
	for _, stem := range stems {
		group := lockGroupOf(stem)
		unfinished[group] = append(unfinished[group], stem)
		if len(unfinished[group]) == scanBatchSize {
			batches = append(batches, unfinished[group])
			unfinished[group] = nil
		}
	}
	for _, batch := range unfinished {
		if len(batch) > 0 {
			batches = append(batches, batch)
		}
	}
	return batches
}

// scanBatch is the files that a worker keeps open while it visits one batch of entries.
// The zero scanBatch opens each entry by its full path, and locks nothing.
type scanBatch struct {
	folder  osfs.Folder
	locks   lock.File // not open in a scan that locks nothing
	lockErr error     // why locks could not be opened
	// groupLocked is set if all the batch's entries are locked at once. changes is then open.
	groupLocked bool
	changes     changes.Table
}

// openScanBatch prepares for a visit to these stems. The caller must close the batch.
// If a writer holds any lock of the batch's group, the entries are locked one by one after all.
func openScanBatch(dir *cachedir.Dir, stems []string, locking scanLocking) *scanBatch {
	b := &scanBatch{folder: osfs.OpenFolder(dir.Path())}
	if locking == lockNothing {
		return b
	}
	b.locks, b.lockErr = lock.Open(dir)
	if b.lockErr != nil || locking != lockByGroup {
		return b
	}
	b.groupLocked = b.locks.TryGroup(lockGroupOf(stems[0]))
	if b.groupLocked {
		b.changes = changes.Open(dir)
	}
	return b
}

func (b *scanBatch) locksEachEntry() bool { return b.locks.File != nil && !b.groupLocked }

// lockEntry waits for an entry's lock, if the batch locks its entries one by one.
// It returns an error if the entry should be locked and is not.
func (b *scanBatch) lockEntry(id uint64) error {
	if !b.locksEachEntry() {
		return b.lockErr
	}
	return b.locks.Wait(lock.Entry, id)
}

// unlockEntry undoes a lockEntry that succeeded.
func (b *scanBatch) unlockEntry(id uint64) {
	if b.locksEachEntry() {
		b.locks.Unlock(lock.Offset(lock.Entry, id))
	}
}

// unlink removes an entry that is being visited. It updates neither the totals nor the usage.
func (b *scanBatch) unlink(dir *cachedir.Dir, found *scannedEntry) error {
	if b.groupLocked {
		b.changes.Announce(found.id)
	} else {
		changes.Announce(dir, found.id)
	}
	return b.folder.Unlink(found.path)
}

// close closes the files, and so releases the locks.
func (b *scanBatch) close() {
	b.folder.Close()
	b.changes.Close()
	if b.locks.File != nil {
		_ = b.locks.Close()
	}
}
