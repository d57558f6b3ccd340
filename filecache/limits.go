package filecache

import (
	"fmt"
	"sync"
	"sync/atomic"

	"fcache/filecache/internal/cachedir"
	"fcache/filecache/internal/changes"
	"fcache/filecache/internal/hash64"
	"fcache/filecache/internal/ledger"
	"fcache/filecache/internal/osfs"
	"fcache/filecache/internal/parallel"
	"fcache/filecache/internal/usage"
)

// limiter keeps the directory within its limits. Writes call it and it calls
// activity, never the other way.
type limiter struct {
	dir      *cachedir.Dir
	limits   usage.Limits
	activity *activity
	entries  inventory
}

// inventory is all that a limiter sees of a cache.
type inventory interface {
	scan(scanner) error
	scanOnly(stems []string, s scanner)
	pathOf(stem string) string
	now() int64
}

// accounted runs change, which writes the incoming entry at a place or, if that
// is nil, removes the one there. It makes room first and keeps the totals.
//
// A cache without limits keeps totals too, if another user of the directory does.
// Otherwise each of its writes would cost that one a recount.
func (l *limiter) accounted(at place, incoming *usage.Facts, change func() error) error {
	enforce := l.limits.Any() && incoming != nil
	if !enforce && !ledger.Exists(l.dir) {
		return change()
	}
	book, err := ledger.Open(l.dir)
	if err != nil {
		if enforce {
			return err
		}
		return change()
	}
	defer book.Close()

	totals, known := book.Take()
	totals.Trust--
	var gain struct{ entries, bytes int64 }
	if old, err := osfs.Lstat(at.path); err == nil && old.Mode.IsRegular() {
		gain.entries, gain.bytes = -1, -old.Size
	}
	if incoming != nil {
		gain.entries, gain.bytes = gain.entries+1, gain.bytes+incoming.Size
	}
	full := func() bool { return l.limits.Exceeded(totals.Entries+gain.entries, totals.Bytes+gain.bytes) }
	if enforce && known && totals.Parts > 1 {
		known = (&parted{l, book, &totals}).makeRoom(at.id, full)
	}
	if enforce && (!known || full() || totals.Parts == 1 && totals.Entries > mostInOne) {
		if totals, known, err = l.makeRoom(book, &counted{stem: at.stem(), facts: *incoming}); err != nil {
			return err
		}
		gain.entries, gain.bytes = 0, 0
	}
	if err = change(); err != nil || !known {
		return err
	}
	totals.Entries, totals.Bytes = totals.Entries+gain.entries, totals.Bytes+gain.bytes
	var added []string
	if gain.entries > 0 {
		added = append(added, at.stem())
	}
	if totals.Parts == 1 || book.Add(usage.PartOf(at.id, totals.Parts), gain.entries, gain.bytes, added...) {
		book.Put(totals)
	}
	return nil
}

// evictFile removes a victim. The caller holds the ledger, so no other write
// can land, and the entry needs no lock.
func (l *limiter) evictFile(stem string) error {
	defer changes.Announce(l.dir, hash64.Of(stem))
	return unlessAbsent(osfs.Unlink(l.entries.pathOf(stem)))
}

// makeRoom recounts the whole directory, and evicts until the incoming entry
// fits. It returns the totals with that entry, and whether they may be kept.
func (l *limiter) makeRoom(book *ledger.Ledger, incoming *counted) (ledger.Totals, bool, error) {
	var fault atomic.Pointer[error]
	totals, known, err := l.shrink(book, incoming, func(stem string) bool {
		err := l.evictFile(stem)
		if err != nil {
			fault.Store(&err)
		}
		return err == nil
	})
	if err == nil && l.limits.Exceeded(totals.Entries, totals.Bytes) { // only a failed removal can leave it so
		err = fmt.Errorf("cannot make room within the limits: %w", *fault.Load())
	}
	return totals, known, err
}

// shrink recounts the directory, with the incoming entry if there is one, and
// has remove take victims, several at once, while that is over a limit.
func (l *limiter) shrink(book *ledger.Ledger, incoming *counted, remove func(stem string) bool) (totals ledger.Totals, known bool, err error) {
	found := census{entries: map[uint64]counted{}}
	if err := l.entries.scan(scanner{visit: found.add, quiet: incoming != nil}); err != nil {
		return totals, false, err
	}
	var spare uint64
	if incoming != nil {
		incoming.written, spare = l.entries.now(), incoming.facts.ID
		found.entries[spare] = *incoming
	}
	// The totals are right even if the usage cannot be saved.
	_ = l.activity.update(func(state *usage.State) {
		found.reconcile(state)
		state.Evictions += int64(state.Evict(l.eviction(state, &found, spare, remove)))
		entries, bytes := state.Totals()
		state.Parts = partsFor(entries)
		totals, known = ledger.Counted(entries, bytes, state.Parts), book.Relist(found.lists(&state.Table, state.Parts), state.Parts)
	})
	return totals, known, nil
}

func (l *limiter) eviction(state *usage.State, found *census, spare uint64, remove func(stem string) bool) usage.Eviction {
	contest := l.activity.journal().Contest
	_, leader := state.Standings(contest)
	return usage.Eviction{Contest: contest, Leader: leader, Now: l.entries.now(), Spare: spare, Remove: func(victims []uint64) (kept []uint64) {
		var mu sync.Mutex
		_ = parallel.Pool{BatchSize: batchSize, Workers: workers}.Each(len(victims), func(i int) error {
			if !remove(found.entries[victims[i]].stem) {
				mu.Lock()
				defer mu.Unlock()
				kept = append(kept, victims[i])
			}
			return nil
		})
		return kept
	}}
}

// recount sets the totals right, and lets remove take victims if they pass a
// limit. seen is what the caller has just found in the directory.
func (l *limiter) recount(seen *census, remove func(stem string) bool) error {
	if l.recountParts(seen) {
		return nil
	}
	book, err := ledger.Open(l.dir)
	if err != nil {
		return err
	}
	defer book.Close()
	book.Take()
	totals, known, err := l.shrink(book, nil, remove)
	if known {
		book.Put(totals)
	}
	return err
}
