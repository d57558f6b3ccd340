package usage

import (
	"cmp"
	"slices"

	"fcache/filecache/internal/hash64"
)

// Limits are a cache's bounds. Zero is no bound.
type Limits struct {
	Bytes, Entries int64
	Buffer         float64 // the share of a limit that an eviction frees
}

// Any reports whether there is a limit at all.
func (l Limits) Any() bool { return l.Bytes > 0 || l.Entries > 0 }

// Exceeded reports whether these totals pass a limit.
func (l Limits) Exceeded(entries, bytes int64) bool {
	return l.Entries > 0 && entries > l.Entries || l.Bytes > 0 && bytes > l.Bytes
}

// goal returns the limits to evict down to: those exceeded, less the buffer.
func (l Limits) goal(entries, bytes int64) Limits {
	lower := func(limit, total int64) int64 {
		if limit == 0 || total <= limit {
			return limit
		}
		return max(limit-int64(float64(limit)*l.Buffer), 1)
	}
	return Limits{Entries: lower(l.Entries, entries), Bytes: lower(l.Bytes, bytes)}
}

// Eviction says what to evict, and how.
type Eviction struct {
	Contest
	Leader int // the index of the policy to follow
	Now    int64
	Spare  uint64 // is never a victim
	// Remove returns those that it could not remove, for which the next worst are tried.
	Remove func(victims []uint64) (kept []uint64)
}

// Evict takes victims, worst first, if the table passes the limits, until it
// is below them by their buffer. It returns how many.
func (t *Table) Evict(e Eviction) int {
	if !e.Limits.Exceeded(t.Totals()) {
		return 0
	}
	return t.evict(e, e.Limits.goal(t.Totals()).Exceeded)
}

// Thin is Evict for a part of a cache: it takes the buffer's share of the rows, and at least one.
func (t *Table) Thin(e Eviction) int {
	goal := int64(t.Len() - max(int(float64(t.Len())*e.Limits.Buffer), 1))
	return t.evict(e, func(entries, _ int64) bool { return entries > goal })
}

func (t *Table) evict(e Eviction, tooMuch func(entries, bytes int64) bool) int {
	before := t.Len()
	order := slices.DeleteFunc(t.order(e), func(r ranked) bool { return r.id == e.Spare })
	for len(order) > 0 && tooMuch(t.Totals()) {
		var victims []uint64
		for entries, bytes := t.Totals(); len(order) > 0 && (order[0].expired || tooMuch(entries, bytes)); order = order[1:] {
			victims = append(victims, order[0].id)
			entries, bytes = entries-1, bytes-t.Find(order[0].id).Size
			if !order[0].expired {
				t.floor = max(t.floor, order[0].rank)
			}
		}
		kept := slices.Sorted(slices.Values(e.Remove(victims)))
		for _, id := range victims {
			if _, stays := slices.BinarySearch(kept, id); !stays {
				t.drop(id, true)
			}
		}
	}
	return before - t.Len()
}

type ranked struct {
	id      uint64
	rank    float64
	lastUse int64
	expired bool
}

func (t *Table) order(e Eviction) []ranked {
	policy := e.Policies[e.Leader]
	if ranker := hash64.Of(policy.Name); ranker != t.ranker { // another policy's ranks mean nothing
		t.ranker, t.floor = ranker, 0
		for i := range t.rows {
			t.rows[i].Floor = 0
		}
	}
	order := make([]ranked, len(t.rows))
	for i := range t.rows {
		row := &t.rows[i]
		if order[i] = (ranked{id: row.ID, lastUse: row.LastUse, expired: row.Expires <= e.Now}); policy.Remembering == nil {
			order[i].rank = policy.Rank(row)
		}
	}
	t.room = t.Len()
	t.forgetIdle(e.Policies)
	for i, each := range e.Policies {
		if each.Remembering == nil {
			continue
		}
		for place, id := range t.recall(each, e.Limits, e.Spare) { // those that do not lead must keep their bounds too
			if row, ok := t.index[id]; ok && i == e.Leader {
				order[row].rank = float64(place)
			}
		}
	}
	slices.SortFunc(order, func(a, b ranked) int {
		switch {
		case a.expired && !b.expired:
			return -1
		case b.expired && !a.expired:
			return 1
		case a.rank != b.rank:
			return cmp.Compare(a.rank, b.rank)
		}
		return cmp.Compare(a.lastUse, b.lastUse)
	})
	return order
}
