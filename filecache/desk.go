package filecache

import (
	"slices"

	"fcache/filecache/internal/cachedir"
	"fcache/filecache/internal/changes"
	"fcache/filecache/internal/hash64"
	"fcache/filecache/internal/lock"
	"fcache/filecache/internal/osfs"
)

// byLockGroup makes batches that one call can lock.
func byLockGroup(stems []string) (batches [][]string) {
	var groups [lock.Groups][]string
	for _, stem := range stems {
		group := &groups[lock.GroupOf(hash64.Of(stem))]
		if *group = append(*group, stem); len(*group) == batchSize {
			batches, *group = append(batches, *group), nil
		}
	}
	return append(batches, slices.DeleteFunc(groups[:], func(group []string) bool { return group == nil })...)
}

// desk is what a worker has open for a batch. The zero desk works, and locks nothing.
type desk struct {
	folder  osfs.Folder
	locks   lock.File
	lockErr error
	// grouped is set if all of the batch is locked, and changes is then open.
	grouped bool
	changes changes.Table
}

// lock takes the whole of a batch that is grouped, unless a writer is at one of its locks.
func (d *desk) lock(dir *cachedir.Dir, batch []string, grouped bool) {
	if d.locks, d.lockErr = lock.Open(dir); d.lockErr == nil && grouped {
		if d.grouped = d.locks.TryGroup(lock.GroupOf(hash64.Of(batch[0]))); d.grouped {
			d.changes = changes.Open(dir)
		}
	}
}

func (d *desk) close() {
	d.folder.Close()
	if d.changes.Close(); d.locks.File != nil {
		_ = d.locks.Close()
	}
}

// unlink removes an entry that is being visited.
func (d *desk) unlink(dir *cachedir.Dir, it *item) error {
	if d.grouped {
		d.changes.Announce(it.id)
	} else {
		changes.Announce(dir, it.id)
	}
	return d.folder.Unlink(it.path)
}
