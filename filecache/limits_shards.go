package filecache

import (
	"slices"
	"time"

	"fcache/filecache/internal/hash64"
	"fcache/filecache/internal/ledger"
	"fcache/filecache/internal/osfs"
	"fcache/filecache/internal/usage"
)

// Counting a large cache takes too long for one write to wait for. So the entries
// of a large cache are divided into shards by their IDs, and the ledger lists each
// shard's entries. A write that needs room recounts one shard and evicts from it,
// and the next such write takes the next shard. Package usage explains why that
// evicts much the same entries as a look at the whole cache would.

const (
	// A cache of up to maxUnshardedEntries is one shard.
	maxUnshardedEntries = 2048
	// When the shards hold shardSize entries on average, one of them is split in two.
	shardSize = 600
	// When they hold fewer than leastShardSize on average, a full recount makes fewer
	// shards. Among so few entries, even the worst may be worth keeping.
	leastShardSize = 32
)

// shardsFor returns how many shards a cache of so many entries should have.
func shardsFor(entries int64) int {
	if entries <= maxUnshardedEntries {
		return 1
	}
	return int(min(entries/shardSize+1, usage.MaxShards))
}

// shardedLimiter is a limiter that has taken the totals of a sharded cache from the
// ledger. A method that reports false leaves those totals unfit to store: the whole
// directory then has to be recounted.
type shardedLimiter struct {
	*limiter
	ledger *ledger.Ledger
	totals *ledger.Totals
}

// doUpkeep does at most one step of routine work, which is a write's share: the
// recount of a shard if one is due, or else a split if the shards have grown large.
func (s *shardedLimiter) doUpkeep() bool {
	totals := s.totals
	shardsTooSmall := totals.Entries < int64(totals.Shards)*leastShardSize
	// Over a quarter of the cache has to go, as when a limit is lowered.
	farOverLimit := s.limits.Exceeded(totals.Entries/4*3, totals.Bytes/4*3)
	switch {
	case shardsTooSmall || farOverLimit:
		return false
	case totals.UntilRecount <= 0:
		totals.ScheduleRecount()
		return s.listOutsideFiles() && s.recountShard(s.takeTurn(&totals.NextRecount))
	case shardsFor(totals.Entries) > totals.Shards:
		return s.addShard()
	}
	return true
}

// evictWhile evicts from one shard after another for as long as the cache is full.
// It gives up when every shard has had a turn without losing an entry.
func (s *shardedLimiter) evictWhile(isFull func() bool, incoming uint64) bool {
	fruitlessTurns := 0
	for isFull() {
		if fruitlessTurns >= s.totals.Shards {
			return false
		}
		evicted, ok := s.evictFromShard(s.takeTurn(&s.totals.NextEviction), incoming)
		if !ok {
			return false
		}
		if evicted > 0 {
			fruitlessTurns = 0
		} else {
			fruitlessTurns++
		}
	}
	return true
}

// takeTurn returns the shard that next points at, and moves next on to the following shard.
func (s *shardedLimiter) takeTurn(next *int) int {
	shard := *next
	*next = (shard + 1) % s.totals.Shards
	return shard
}

// recountShard sets a shard's totals and usage right.
func (s *shardedLimiter) recountShard(shard int) bool {
	index, ok := s.withdrawShard(shard)
	if !ok {
		return false
	}
	s.updateUsage(shard, func(_ *usage.State, table *usage.Table) {
		index.reconcileRows(table)
	})
	return s.enterShard(shard, index)
}

// evictFromShard is recountShard, and also evicts the buffer's share of the shard's entries.
func (s *shardedLimiter) evictFromShard(shard int, incoming uint64) (evicted int, ok bool) {
	index, ok := s.withdrawShard(shard)
	if !ok {
		return 0, false
	}
	remove := func(stem string) bool { return s.evictFile(stem) == nil }
	s.updateUsage(shard, func(root *usage.State, table *usage.Table) {
		index.reconcileRows(table)
		evicted = table.EvictShare(s.eviction(root, index, incoming, remove))
		root.Evictions += int64(evicted)
		index.dropEvicted(table)
	})
	return evicted, s.enterShard(shard, index)
}

// addShard splits one shard's entries between that shard and a new last one.
func (s *shardedLimiter) addShard() bool {
	newShard := s.totals.Shards
	s.totals.Shards++
	oldShard := usage.SplitShard(s.totals.Shards)
	index, ok := s.withdrawShard(oldShard)
	if !ok {
		return false
	}
	// There is nothing to change: the journal splits its rows because the number of shards is new.
	_ = s.usage.journal().UpdateShard(oldShard, s.totals.Shards, func(*usage.State, *usage.Table) {})
	return s.enterShard(oldShard, index) && s.enterShard(newShard, index)
}

// withdrawShard takes a shard out of the totals, and scans the files in its list.
func (s *shardedLimiter) withdrawShard(shard int) (index *entryIndex, ok bool) {
	stems, ok := s.ledger.WithdrawShard(s.totals, shard)
	if !ok {
		return nil, false
	}
	index = new(entryIndex)
	s.entries.scanStems(stems, scanOptions{visit: index.add, quiet: true})
	return index, true
}

// enterShard puts a shard back into the totals, with those entries of the index that belong to it.
func (s *shardedLimiter) enterShard(shard int, index *entryIndex) bool {
	lists := index.listsByShard(s.totals.Shards)
	return s.ledger.EnterShard(s.totals, shard, lists[shard])
}

// updateUsage lets change alter a shard's usage, pending events included.
func (s *shardedLimiter) updateUsage(shard int, change func(root *usage.State, table *usage.Table)) {
	s.usage.flush()
	// The totals are right even if the usage cannot be saved.
	_ = s.usage.journal().UpdateShard(shard, s.totals.Shards, change)
}

// listOutsideFiles reads the next stretch of the directory, and adds each entry there to
// its shard's list. That catches the files which another program added without changing
// the ledger's stamp, as within one tick of the file system's clock.
func (s *shardedLimiter) listOutsideFiles() bool {
	const stretch = 2 * shardSize
	stemsByShard := map[int][]string{}
	seen := 0
	next := osfs.ReadNames(s.dir.Path(), s.totals.ListingPosition, func(name string) (more bool) {
		if stem, ok := stemOf(name); ok {
			shard := s.shardOf(stem)
			stemsByShard[shard] = append(stemsByShard[shard], stem)
			seen++
		}
		return seen < stretch
	})
	s.totals.ListingPosition = max(next, 0) // after osfs.NoMoreNames, start again
	for shard, stems := range stemsByShard {
		if !s.ledger.AddToList(shard, stems) {
			return false
		}
	}
	return true
}

func (s *shardedLimiter) shardOf(stem string) int {
	return usage.ShardOf(hash64.Of(stem), s.totals.Shards)
}

// recountShardWith is recountShard, after adding stems that a scan has seen to the shard's list.
// The number of shards may have changed since the stems were sorted into shards.
func (s *shardedLimiter) recountShardWith(shard int, stems []string) bool {
	if shard >= s.totals.Shards {
		return false
	}
	stems = slices.DeleteFunc(stems, func(stem string) bool { return s.shardOf(stem) != shard })
	return s.ledger.AddToList(shard, stems) && s.recountShard(shard)
}

// withShards calls do with the ledger held, if the cache is sharded and its totals are
// valid. It reports whether do was called and succeeded; the totals are then stored.
func (l *limiter) withShards(do func(*shardedLimiter) bool) bool {
	if !ledger.Exists(l.dir) {
		return false
	}
	heldLedger, err := ledger.Open(l.dir)
	if err != nil {
		return false
	}
	defer heldLedger.Close()
	if totals, valid := heldLedger.Peek(); !valid || !totals.Sharded() {
		return false
	}
	totals, _ := heldLedger.Take()
	if !do(&shardedLimiter{limiter: l, ledger: heldLedger, totals: &totals}) {
		return false
	}
	heldLedger.Put(totals)
	return true
}

// shardCount returns how many shards the cache has. A cache without valid totals has one.
func (l *limiter) shardCount() int {
	count := 1
	l.withShards(func(s *shardedLimiter) bool {
		count = s.totals.Shards
		return true
	})
	return count
}

// recountByShard recounts a sharded cache one shard at a time, and lets writers in between
// two shards. It reports whether all were recounted and the cache is within its limits.
func (l *limiter) recountByShard(seen *entryIndex) bool {
	shards := l.shardCount()
	if shards == 1 {
		return false
	}
	lists := seen.listsByShard(shards)
	withinLimits := false
	for shard := range shards {
		recounted := l.withShards(func(s *shardedLimiter) bool {
			ok := s.recountShardWith(shard, lists[shard].Stems)
			withinLimits = !l.limits.Exceeded(s.totals.Entries, s.totals.Bytes)
			return ok
		})
		if !recounted {
			return false
		}
		time.Sleep(time.Millisecond) // or a waiting writer might never get the ledger
	}
	return withinLimits
}
