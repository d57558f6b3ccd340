// Package evict holds the policies by which a full cache chooses the entries to
// remove, which are called victims.
//
// A policy does no I/O and keeps no state: the cache passes in all that the
// policy needs. There are three kinds:
//
//   - A plain [Policy] gives each entry a rank, and the lowest ranks go first.
//   - A [Remembering] policy goes by a [Memory] of past uses, which also covers
//     some keys that were evicted.
//   - An [Adaptive] policy names other policies, and the cache follows the one
//     that is doing best.
package evict

import (
	"math"
	"math/rand/v2"
	"time"
)

// Entry is what a policy knows of a cache entry.
type Entry struct {
	Size    int64
	Expires time.Time     // zero: never
	Cost    time.Duration // how long its command took; zero for a plain value
	// Frequency is 1 when the entry is stored, and grows by 1 a hit. All
	// frequencies halve whenever the cache has had ten accesses per entry.
	Frequency float64
	// Floor is the highest rank that had been evicted when the entry was last
	// used. Adding it to a rank lets entries that lie idle sink.
	Floor float64
}

// A Policy ranks entries. Expired entries are evicted first, whatever their
// ranks. The lowest ranks go next, and among equal ranks the least recently used.
type Policy interface {
	Name() string
	Rank(Entry) float64
}

// An Adaptive policy has the cache simulate each of its Candidates on the real
// accesses. The cache starts with the first candidate, and switches when another
// has a clearly better recent hit rate.
//
// The second candidate is the fallback. Until there have been about seven reads
// per entry, the cache switches to no other. The cache also returns to the
// fallback whenever its real hits fall behind the fallback's simulated hits.
type Adaptive interface {
	Policy
	Candidates() []Policy
}

// The built-in policies.
var (
	// LRU evicts the least recently used.
	LRU Policy = lru{}
	// LFU evicts the least often used.
	LFU Policy = lfu{}
	// TTL evicts the soonest to expire.
	TTL Policy = ttl{}
	// Random evicts entries at random.
	Random Policy = random{}
	// Cost evicts what saves the least command time per byte
	// (GreedyDual-Size-Frequency).
	Cost Policy = cost{}
	// Auto is the Adaptive policy whose candidates are all the other built-in ones.
	Auto Policy = auto{}
)

// ByName returns the built-in policy of that name.
func ByName(name string) (Policy, bool) {
	for _, policy := range append(auto{}.Candidates(), Auto) {
		if policy.Name() == name {
			return policy, true
		}
	}
	return nil, false
}

// lru ranks all entries alike, because the cache breaks ties by last use.
type lru struct{}

func (lru) Name() string       { return "lru" }
func (lru) Rank(Entry) float64 { return 0 }

type lfu struct{}

func (lfu) Name() string         { return "lfu" }
func (lfu) Rank(e Entry) float64 { return e.Frequency }

type ttl struct{}

func (ttl) Name() string { return "ttl" }

func (ttl) Rank(e Entry) float64 {
	if e.Expires.IsZero() {
		return math.MaxFloat64
	}
	return float64(e.Expires.UnixMicro())
}

type random struct{}

func (random) Name() string       { return "random" }
func (random) Rank(Entry) float64 { return rand.Float64() }

type cost struct{}

func (cost) Name() string { return "cost" }

func (cost) Rank(e Entry) float64 {
	secondsSaved := e.Frequency * e.Cost.Seconds()
	return e.Floor + secondsSaved/float64(max(e.Size, 1))
}

// auto starts with LIRS and falls back on LRU. A wrong start with LIRS is soon
// made up for, whereas the favourites that LRU would drop take long to find again.
// The embedded lfu supplies a Rank for callers that know nothing of Adaptive.
type auto struct{ lfu }

func (auto) Name() string         { return "auto" }
func (auto) Candidates() []Policy { return []Policy{LIRS, LRU, LFU, TwoQ, LRU2, TTL, Random, Cost} }
