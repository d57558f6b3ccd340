package usage

import (
	"math"

	"fcache/filecache/evict"
	"fcache/filecache/internal/hash64"
)

// Rules are what eviction goes by. A cache without limits has the zero Rules.
type Rules struct {
	// Policies are those that the cache may follow. If there are several, a trial compares them.
	Policies []Policy
	Limits   Limits
}

func (r Rules) needTrial() bool { return len(r.Policies) > 1 }

// id returns a hash of the rules, by which a stored trial is known to have run under them.
func (r Rules) id() uint64 {
	id := hash64.Mix(uint64(r.Limits.Bytes))
	id = hash64.Mix(id + uint64(r.Limits.Entries))
	id += math.Float64bits(r.Limits.Buffer)
	for _, policy := range r.Policies {
		id = hash64.Mix(id + policy.id())
	}
	return id
}

// Policy ranks rows for eviction, lowest first.
type Policy struct {
	Name string
	Rank func(*Row) float64
	// Remembering, if set, takes the place of Rank.
	Remembering evict.Remembering
}

// id returns the number that stands for the policy in a snapshot.
func (p Policy) id() uint64 { return hash64.Of(p.Name) }

// Limits are a cache's bounds. Zero is no bound.
type Limits struct {
	Bytes, Entries int64
	Buffer         float64 // the share of a limit that an eviction frees
}

// Any reports whether there is a limit at all.
func (l Limits) Any() bool { return l.Bytes > 0 || l.Entries > 0 }

// Exceeded reports whether these totals pass a limit.
func (l Limits) Exceeded(entries, bytes int64) bool {
	tooMany := l.Entries > 0 && entries > l.Entries
	tooLarge := l.Bytes > 0 && bytes > l.Bytes
	return tooMany || tooLarge
}

// evictionGoal returns the limits to evict down to. A limit that these totals pass
// is lowered by the buffer, and any other stays as it is.
func (l Limits) evictionGoal(entries, bytes int64) Limits {
	goal := func(limit, total int64) int64 {
		if limit == 0 || total <= limit {
			return limit
		}
		buffer := int64(float64(limit) * l.Buffer)
		return max(limit-buffer, 1)
	}
	return Limits{Entries: goal(l.Entries, entries), Bytes: goal(l.Bytes, bytes)}
}

// halved returns the limits, halved so many times. No limit falls to zero, which would lift it.
func (l Limits) halved(times uint64) Limits {
	if l.Bytes > 0 {
		l.Bytes = max(l.Bytes>>times, 1)
	}
	if l.Entries > 0 {
		l.Entries = max(l.Entries>>times, 1)
	}
	return l
}
