package usage

import (
	"cmp"
	"slices"
)

// Eviction says what to evict, and how.
type Eviction struct {
	Rules
	Leader int   // the index in Policies of the policy to follow
	Now    int64 // entries that have expired by then go first
	// Incoming is the ID of the entry that room is being made for, which is never a victim.
	Incoming uint64
	// Remove removes the victims' files, and returns the victims that it could not
	// remove. The next worst entries are then tried in their place.
	Remove func(victims []uint64) (kept []uint64)
}

// Evict does nothing to a table within the limits. From any other it evicts all
// expired entries, and then the worst, until the table is below the limits by
// their buffer. It returns how many entries it evicted.
func (t *Table) Evict(e Eviction) int {
	if !e.Limits.Exceeded(t.Totals()) {
		return 0
	}
	goal := e.Limits.evictionGoal(t.Totals())
	return t.evictWhile(e, goal.Exceeded)
}

// EvictShare is Evict for one shard, which cannot tell whether the whole cache is
// within the limits. It evicts the buffer's share of the entries, and at least one.
func (t *Table) EvictShare(e Eviction) int {
	share := max(int(float64(t.Len())*e.Limits.Buffer), 1)
	goal := int64(t.Len() - share)
	return t.evictWhile(e, func(entries, _ int64) bool { return entries > goal })
}

// evictWhile evicts entries, worst first, for as long as the totals are too large
// and there is an entry left to try. It returns how many it evicted.
func (t *Table) evictWhile(e Eviction, tooLarge func(entries, bytes int64) bool) int {
	before := t.Len()
	queue := t.worstFirst(e)
	for len(queue) > 0 && tooLarge(t.Totals()) {
		victims := t.chooseVictims(queue, tooLarge)
		queue = queue[len(victims):]
		kept := e.Remove(victims)
		slices.Sort(kept)
		for _, id := range victims {
			if _, isKept := slices.BinarySearch(kept, id); !isKept {
				t.dropEvicted(id)
			}
		}
	}
	return before - t.Len()
}

// chooseVictims returns the start of the queue: all expired entries, and as many
// others as must go. It raises the table's floor to the ranks of those others.
func (t *Table) chooseVictims(queue []rankedRow, tooLarge func(entries, bytes int64) bool) (victims []uint64) {
	entries, bytes := t.Totals()
	for _, next := range queue {
		if !next.expired {
			if !tooLarge(entries, bytes) {
				break
			}
			t.floor = max(t.floor, next.rank)
		}
		victims = append(victims, next.id)
		entries--
		bytes -= t.Find(next.id).Size
	}
	return victims
}

// rankedRow is what a row is sorted by for eviction.
type rankedRow struct {
	id      uint64
	rank    float64
	lastUse int64
	expired bool
}

// worstFirst returns all entries but the incoming one, in the order in which the leader would evict them.
func (t *Table) worstFirst(e Eviction) []rankedRow {
	leader := e.Policies[e.Leader]
	t.resetFloorsUnlessOf(leader)
	t.capacity = t.Len()

	ranked := make([]rankedRow, len(t.rows))
	for i := range t.rows {
		row := &t.rows[i]
		ranked[i] = rankedRow{id: row.ID, lastUse: row.LastUse, expired: row.Expires <= e.Now}
		if leader.Remembering == nil {
			ranked[i].rank = leader.Rank(row)
		}
	}
	// A Remembering leader gives an order and no ranks, so an entry's position is its rank.
	for position, id := range t.consultMemories(e) {
		if i, found := t.index[id]; found {
			ranked[i].rank = float64(position)
		}
	}
	slices.SortFunc(ranked, compareWorstFirst)
	return slices.DeleteFunc(ranked, func(r rankedRow) bool { return r.id == e.Incoming })
}

// resetFloorsUnlessOf clears the floors if they are ranks of another policy, which mean nothing to this one.
func (t *Table) resetFloorsUnlessOf(policy Policy) {
	id := policy.id()
	if id == t.floorPolicy {
		return
	}
	t.floorPolicy = id
	t.floor = 0
	for i := range t.rows {
		t.rows[i].Floor = 0
	}
}

// compareWorstFirst puts expired entries first, then the lowest ranks, then the least recently used.
func compareWorstFirst(a, b rankedRow) int {
	switch {
	case a.expired && !b.expired:
		return -1
	case b.expired && !a.expired:
		return 1
	case a.rank != b.rank:
		return cmp.Compare(a.rank, b.rank)
	}
	return cmp.Compare(a.lastUse, b.lastUse)
}
