package evict

import (
	"cmp"
	"slices"
)

// A Remembering policy goes by a Memory, which outlasts eviction. The cache
// stores the Memory, and calls Victims in place of Rank.
type Remembering interface {
	Policy
	// Follow returns the function that notes each write or hit in m. Each call has
	// a later time than the last. Between two calls, the cache may delete the
	// Note of a removed entry.
	Follow(m Memory, room Room) func(key uint64, at int64)
	// Victims returns every key of m that is not Evicted, in the order in which to
	// evict them. It also keeps m bounded, by deleting evicted keys.
	Victims(m Memory, room Room) []uint64
}

// Memory has a Note for each entry, and for some that were evicted, by a hash
// of the key. A large cache has one Memory for each shard of its keys.
type Memory map[uint64]Note

// Note is what a Remembering policy knows of a key.
type Note struct {
	Used    int64 // when the key was last used
	Evicted bool  // set by the cache, and cleared by the next use
	// Each policy gives Hot and Mark a meaning of its own. Both are zero for an
	// entry whose uses the policy has not seen.
	Hot  bool
	Mark int64
}

// Room is the space that a Memory's entries have.
type Room struct {
	Entries int     // how many entries there were at the last eviction; zero before the first
	Buffer  float64 // the share of the entries that an eviction frees
}

// The built-in Remembering policies.
var (
	// LIRS keeps the entries whose last two uses were closest together, and so
	// most of a loop that is too long to fit (Jiang and Zhang, 2002).
	LIRS Policy = lirs{}
	// TwoQ keeps new entries apart until one that was evicted comes back (Johnson and Shasha, 1994).
	TwoQ Policy = twoQ{}
	// LRU2 evicts the entry whose last use but one is oldest (O'Neil, O'Neil and Weikum, 1993).
	LRU2 Policy = lru2{}
)

// unranked gives a Remembering policy the Rank of LRU, for callers that know only Policy.
type unranked struct{}

func (unranked) Rank(Entry) float64 { return 0 }

// datedKey is a key with the time by which it is sorted.
type datedKey struct {
	key uint64
	at  int64
}

// oldestFirst returns the keys whose Notes are included, sorted by their dates.
func (m Memory) oldestFirst(include func(Note) bool, date func(Note) int64) []datedKey {
	var keys []datedKey
	for key, note := range m {
		if include(note) {
			keys = append(keys, datedKey{key: key, at: date(note)})
		}
	}
	slices.SortFunc(keys, func(a, b datedKey) int {
		if a.at != b.at {
			return cmp.Compare(a.at, b.at)
		}
		return cmp.Compare(a.key, b.key)
	})
	return keys
}

func isHot(n Note) bool     { return n.Hot && !n.Evicted }
func isCold(n Note) bool    { return !n.Hot && !n.Evicted }
func isEvicted(n Note) bool { return n.Evicted }

func lastUse(n Note) int64       { return n.Used }
func markOrLastUse(n Note) int64 { return cmp.Or(n.Mark, n.Used) }

// hotKeys returns the hot entries, the least recently used first.
func (m Memory) hotKeys() []datedKey { return m.oldestFirst(isHot, lastUse) }

// coldKeys returns the entries that are not hot, in the order of their Marks.
func (m Memory) coldKeys() []datedKey { return m.oldestFirst(isCold, markOrLastUse) }

// limitEvicted deletes the least recently used evicted keys, until at most limit are left.
func (m Memory) limitEvicted(limit int) {
	evicted := m.oldestFirst(isEvicted, lastUse)
	surplus := max(len(evicted)-limit, 0)
	for _, each := range evicted[:surplus] {
		delete(m, each.key)
	}
}

// concatKeys joins the lists, and drops the dates.
func concatKeys(lists ...[]datedKey) (keys []uint64) {
	for _, each := range slices.Concat(lists...) {
		keys = append(keys, each.key)
	}
	return keys
}
