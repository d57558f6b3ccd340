package filecache

import (
	"errors"
	"io/fs"
	"sync"

	"fcache/filecache/internal/sharing"
	"fcache/internal/oserr"
)

// A chooser reports whether to remove an entry. It gets the entry's key as a function,
// since working the key out takes time, and few choosers need it.
type chooser func(found *scannedEntry, key func() string) (bool, error)

// bulkRemoval is one scan that removes the entries that are chosen. RemoveAll, Purge
// and Verify each make one.
type bulkRemoval struct {
	c      *Cache
	opts   RemoveOptions
	choose chooser
	// keepsTotals makes each removal update the ledger and the usage. That is slower,
	// but in a sharded cache it spares the next write a recount of the whole directory.
	keepsTotals bool

	kept entryIndex // the local entries that are still there

	mu      sync.Mutex // guards the fields below, and lets OnRemove be called one at a time
	report  Report
	keyless int // how often the chooser asked for a key that the file does not give
}

// run removes the chosen entries. It returns an error only if it could not scan
// at all; trouble with single entries goes into the report.
func (b *bulkRemoval) run() error {
	// The remote goes first, or a read could bring back what was just removed here.
	if b.opts.AlsoRemote {
		if err := b.runOnRemote(); err != nil {
			return err
		}
	}
	if b.opts.DryRun {
		return b.c.scan(scanOptions{visit: b.visitLocal})
	}
	b.c.warnOfLocalLocks("an entry that another machine is just replacing may be removed too")
	b.keepsTotals = b.c.limiter.shardCount() > 1
	if err := b.c.scan(scanOptions{visit: b.visitLocal, lock: true}); err != nil {
		return err
	}
	if b.report.Removed > 0 {
		b.c.syncDir()
	}
	return nil
}

// runOnRemote removes the remote's chosen entries. A remote that fails does not stop the local removal.
func (b *bulkRemoval) runOnRemote() error {
	if b.c.opts.RemoteReadOnly && !b.opts.DryRun {
		return sharing.ErrReadOnly
	}
	err := b.c.scanRemote(b.visitRemote)
	if errors.Is(err, ErrRemote) {
		b.addErrors(err)
		return nil
	}
	return err
}

func (b *bulkRemoval) visitRemote(found *scannedEntry, info Info) {
	if b.hasFailed() { // a dead remote should cost one time-out, and not one for each entry
		return
	}
	if chosen, _ := b.choose(found, func() string { return info.Key }); !chosen {
		return
	}
	if !b.opts.DryRun {
		if err := b.c.remote.Delete(info.Key); err != nil {
			b.addErrors(err)
			return
		}
	}
	b.countRemoved(found, func() Info { return info })
}

func (b *bulkRemoval) visitLocal(found *scannedEntry) {
	chosen, err := b.choose(found, func() string { return b.keyOf(found) })
	if err != nil {
		b.addErrors(err)
	}
	gone := chosen && b.remove(found)
	if !gone {
		b.kept.add(found)
	}
}

// keyOf returns an entry's key, and counts the files that give none.
func (b *bulkRemoval) keyOf(found *scannedEntry) string {
	key := b.c.keyOfFile(found.stem, &found.file)
	if key == "" {
		b.mu.Lock()
		defer b.mu.Unlock()
		b.keyless++
	}
	return key
}

// remove removes a local entry and reports on it. It returns whether the entry is gone.
func (b *bulkRemoval) remove(found *scannedEntry) (gone bool) {
	err := b.unlink(found)
	removedByAnother := errors.Is(err, fs.ErrNotExist) && found.lockErr == nil
	switch {
	case err == nil:
		b.countRemoved(found, func() Info { return b.c.infoOf(found) })
		return true
	case removedByAnother:
		return true
	}
	b.addErrors(err)
	return false
}

// unlink removes an entry's file, unless this is a dry run or the entry could not be locked.
func (b *bulkRemoval) unlink(found *scannedEntry) error {
	found.file.Close() // an NFS client only hides a file that it has open, and removes it later
	// On a full disk nobody can lock or write, so a removal is safe without the lock.
	lacksLock := found.lockErr != nil && !oserr.Full(found.lockErr)
	switch {
	case b.opts.DryRun:
		return nil
	case lacksLock:
		return &fs.PathError{Op: "remove", Path: found.path, Err: found.lockErr}
	case b.keepsTotals:
		return b.c.removeEntry(location{path: found.path, id: found.id})
	}
	return found.batch.unlink(b.c.dir, found)
}

// countRemoved adds an entry to the report. It works the entry's Info out only for an OnRemove.
func (b *bulkRemoval) countRemoved(found *scannedEntry, info func() Info) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.report.Removed++
	b.report.Bytes += found.file.Stat.Size
	if b.opts.OnRemove != nil {
		b.opts.OnRemove(info())
	}
}

func (b *bulkRemoval) addErrors(errs ...error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.report.Errors = append(b.report.Errors, errs...)
}

// hasFailed reports whether there has been an error. It is not for use during a local scan.
func (b *bulkRemoval) hasFailed() bool { return len(b.report.Errors) > 0 }

// err returns the report's errors as one, or nil.
func (b *bulkRemoval) err() error { return errors.Join(b.report.Errors...) }

// dropUsageOfRemoved deletes the usage rows of the removed entries, unless each removal has done so itself.
func (b *bulkRemoval) dropUsageOfRemoved() {
	removedSome := b.report.Removed > 0 && !b.opts.DryRun
	if removedSome && !b.keepsTotals {
		_ = b.c.usage.update(b.kept.reconcile) // a failure costs statistics only
	}
}
