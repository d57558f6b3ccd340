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

// limiter keeps the directory within its limits, and keeps the ledger's totals right.
// Writes call the limiter and the limiter calls the usageTracker, never the other way.
//
// Most writes only check the totals. A write that would pass a limit, or finds the
// totals void, recounts: it looks at the entries' files, and evicts if need be. This
// file recounts the whole directory, and limits_shards.go one shard of a large cache.
type limiter struct {
	dir     *cachedir.Dir
	limits  usage.Limits
	usage   *usageTracker
	entries entryScanner
}

// entryScanner is all that a limiter sees of a Cache.
type entryScanner interface {
	scan(opts scanOptions) error
	scanStems(stems []string, opts scanOptions)
	pathOf(stem string) string
	now() int64
}

// A victimRemover removes the entry with a stem, and reports whether the entry is gone.
// It is called from several goroutines at once.
type victimRemover func(stem string) (gone bool)

// write makes room for an incoming entry, calls rename to put that entry at its
// location, and brings the totals up to date.
func (l *limiter) write(loc location, incoming usage.Facts, rename func() error) error {
	added := growth{entries: 1, bytes: incoming.Size}
	if !l.limits.Any() {
		return l.keepTotals(loc, added, rename)
	}
	heldLedger, err := ledger.Open(l.dir)
	if err != nil {
		return err
	}
	defer heldLedger.Close()
	change := beginChange(heldLedger, loc, added)
	if err := l.makeRoom(&change, incoming); err != nil {
		return err
	}
	if err := rename(); err != nil {
		return err
	}
	change.finish()
	return nil
}

// remove calls unlink to remove the entry at a location, and brings the totals up to date.
func (l *limiter) remove(loc location, unlink func() error) error {
	return l.keepTotals(loc, growth{}, unlink)
}

// keepTotals calls changeDir for a change that needs no room. If any user of the
// directory keeps totals, it updates them, even in a Cache that has no limits.
// Otherwise each such change would cost that other user a recount.
func (l *limiter) keepTotals(loc location, added growth, changeDir func() error) error {
	if !ledger.Exists(l.dir) {
		return changeDir()
	}
	heldLedger, err := ledger.Open(l.dir)
	if err != nil {
		return changeDir() // which makes the totals void, and that is safe
	}
	defer heldLedger.Close()
	change := beginChange(heldLedger, loc, added)
	if err := changeDir(); err != nil {
		return err
	}
	change.finish()
	return nil
}

// makeRoom evicts until the change fits the limits. It does so by the cheapest
// means that works: none at all, then single shards, then the whole directory.
func (l *limiter) makeRoom(change *ledgerChange, incoming usage.Facts) error {
	if change.valid && change.totals.Sharded() {
		shards := shardedLimiter{limiter: l, ledger: change.ledger, totals: &change.totals}
		isFull := func() bool { return change.exceeds(l.limits) }
		change.valid = shards.doUpkeep() && shards.evictWhile(isFull, incoming.ID)
	}
	needsShards := !change.totals.Sharded() && change.totals.Entries > maxUnshardedEntries
	if change.valid && !needsShards && !change.exceeds(l.limits) {
		return nil
	}
	return l.makeRoomByFullRecount(change, incoming)
}

// makeRoomByFullRecount counts the whole directory as if the incoming entry were there
// already, and evicts until that is within the limits.
func (l *limiter) makeRoomByFullRecount(change *ledgerChange, incoming usage.Facts) error {
	var index entryIndex
	if err := l.entries.scan(scanOptions{visit: index.add, quiet: true}); err != nil {
		return err
	}
	index.put(indexedEntry{stem: change.loc.stem(), facts: incoming, written: l.entries.now()})

	var removalErr atomic.Pointer[error]
	remove := func(stem string) bool {
		err := l.evictFile(stem)
		if err != nil {
			removalErr.Store(&err)
		}
		return err == nil
	}
	change.totals, change.valid = l.evictToLimits(change.ledger, &index, incoming.ID, remove)
	change.growth = growth{} // the new totals have the incoming entry already
	if change.exceeds(l.limits) {
		// The incoming entry alone fits, so only a failed removal can leave the cache too full.
		return fmt.Errorf("cannot make room within the limits: %w", *removalErr.Load())
	}
	return nil
}

// recount sets the totals right, and has remove take victims if they pass a limit.
// seen is what the caller has just found in the directory.
func (l *limiter) recount(seen *entryIndex, remove victimRemover) error {
	if l.recountByShard(seen) {
		return nil
	}
	heldLedger, err := ledger.Open(l.dir)
	if err != nil {
		return err
	}
	defer heldLedger.Close()
	heldLedger.Take() // so that the totals are void if this process is killed
	// Writers may have come between the caller's scan and the ledger's lock, so scan again.
	var index entryIndex
	if err := l.entries.scan(scanOptions{visit: index.add}); err != nil {
		return err
	}
	totals, valid := l.evictToLimits(heldLedger, &index, noIncoming, remove)
	if valid {
		heldLedger.Put(totals)
	}
	return nil
}

// noIncoming stands for the ID of the incoming entry when there is none.
const noIncoming = 0

// evictToLimits evicts from an index of the whole directory while it is over a limit.
// It saves the usage and the shards' lists of the entries that are left. It returns
// their totals, and whether the ledger may store those.
func (l *limiter) evictToLimits(heldLedger *ledger.Ledger, index *entryIndex, incoming uint64, remove victimRemover) (totals ledger.Totals, valid bool) {
	// The totals are right even if the usage cannot be saved.
	_ = l.usage.update(func(state *usage.State) {
		index.reconcile(state)
		evicted := state.Evict(l.eviction(state, index, incoming, remove))
		state.Evictions += int64(evicted)
		index.dropEvicted(&state.Table)

		entries, bytes := state.Totals()
		state.Shards = shardsFor(entries)
		totals = ledger.Counted(entries, bytes, state.Shards)
		valid = heldLedger.ReplaceShards(index.listsByShard(state.Shards), state.Shards)
	})
	return totals, valid
}

// eviction returns the Eviction that follows the leading policy of root, and has remove take victims from the index.
func (l *limiter) eviction(root *usage.State, index *entryIndex, incoming uint64, remove victimRemover) usage.Eviction {
	rules := l.usage.rules()
	_, leader := root.Standings(rules)
	return usage.Eviction{
		Rules:    rules,
		Leader:   leader,
		Now:      l.entries.now(),
		Incoming: incoming,
		Remove:   func(victims []uint64) []uint64 { return removeVictims(index, victims, remove) },
	}
}

// removeVictims removes several victims at a time, and returns those that are still there.
func removeVictims(index *entryIndex, victims []uint64, remove victimRemover) (kept []uint64) {
	var mu sync.Mutex
	pool := parallel.Pool{BatchSize: scanBatchSize, Workers: scanWorkers}
	_ = pool.Each(len(victims), func(i int) error {
		id := victims[i]
		if gone := remove(index.byID[id].stem); !gone {
			mu.Lock()
			defer mu.Unlock()
			kept = append(kept, id)
		}
		return nil
	})
	return kept
}

// evictFile removes a victim. The caller holds the ledger, so no other write can land,
// and the entry needs no lock. Without that lock, memory tiers must be told afterwards.
func (l *limiter) evictFile(stem string) error {
	err := osfs.Unlink(l.entries.pathOf(stem))
	changes.Announce(l.dir, hash64.Of(stem))
	return unlessAbsent(err)
}
