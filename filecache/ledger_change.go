package filecache

import (
	"fcache/filecache/internal/ledger"
	"fcache/filecache/internal/osfs"
	"fcache/filecache/internal/usage"
)

// growth is what a change adds to the totals. A removal's is negative.
type growth struct{ entries, bytes int64 }

// ledgerChange is the write or removal of one entry, as the ledger sees it. The
// stored totals are void from beginChange until finish.
type ledgerChange struct {
	ledger *ledger.Ledger
	loc    location
	totals ledger.Totals // before the change
	valid  bool          // whether the totals can be believed
	growth growth
}

// beginChange takes the totals from an open ledger. added is the new entry at the
// location, or zero for a removal; the entry that is there now is subtracted.
func beginChange(heldLedger *ledger.Ledger, loc location, added growth) ledgerChange {
	change := ledgerChange{ledger: heldLedger, loc: loc, growth: added}
	change.totals, change.valid = heldLedger.Take()
	change.totals.UntilRecount--
	if old, err := osfs.Lstat(loc.path); err == nil && old.Mode.IsRegular() {
		change.growth.entries--
		change.growth.bytes -= old.Size
	}
	return change
}

// exceeds reports whether the totals would pass a limit after the change.
func (ch *ledgerChange) exceeds(limits usage.Limits) bool {
	return limits.Exceeded(ch.totals.Entries+ch.growth.entries, ch.totals.Bytes+ch.growth.bytes)
}

// finish stores the totals, once the directory has been changed. Totals that cannot
// be believed stay void, so that the next writer with limits recounts.
func (ch *ledgerChange) finish() {
	if !ch.valid {
		return
	}
	ch.totals.Entries += ch.growth.entries
	ch.totals.Bytes += ch.growth.bytes
	if ch.totals.Sharded() && !ch.updateShard() {
		return
	}
	ch.ledger.Put(ch.totals)
}

// updateShard adds the change to the entry's shard, and reports whether it could.
func (ch *ledgerChange) updateShard() bool {
	var newStems []string
	if ch.growth.entries > 0 {
		newStems = append(newStems, ch.loc.stem())
	}
	shard := usage.ShardOf(ch.loc.id, ch.totals.Shards)
	return ch.ledger.AddToShard(shard, ch.growth.entries, ch.growth.bytes, newStems)
}
