package usage

import (
	"math"

	"fcache/filecache/internal/words"
)

// maxShadowRows bounds a shadow. Past it, the trial follows half as many keys
// with half the limits, which leaves hit rates much the same.
const maxShadowRows = 2048

// Contest is a set of policies to compare under a cache's limits.
type Contest struct {
	Policies []Policy
	Limits   Limits
}

func (c Contest) id() uint64 {
	id := words.Mix(words.Mix(uint64(c.Limits.Bytes))+uint64(c.Limits.Entries)) + math.Float64bits(c.Limits.Buffer)
	for _, policy := range c.Policies {
		id = words.Mix(id + words.ID(policy.Name))
	}
	return id
}

// trial plays the real accesses against one keys-only cache per policy.
type trial struct {
	contest uint64
	halved  uint64  // one key in 2^halved is followed
	lookups float64 // recent ones, like the shadows' hits
	shadows []shadow
}

type shadow struct {
	Table
	hits float64
}

func (t *trial) follows(id uint64) bool { return id&(1<<t.halved-1) == 0 }

func (t *trial) matches(c Contest) bool {
	return t.contest == c.id() && len(t.shadows) == len(c.Policies)
}

// memory is how many lookups the hit rates reach back: the pace at which use counts fade.
func (t *trial) memory() float64 {
	rows := period
	for i := range t.shadows {
		rows = max(rows, t.shadows[i].Len())
	}
	return float64(period * rows)
}

// seasoned reports whether the hit rates rest on at least half of that. An
// earlier lead is often luck, and following it throws away what the others kept.
func (t *trial) seasoned() bool { return t.lookups >= t.memory()/2 }

func (t *trial) play(c Contest, e Event) {
	if !t.follows(e.ID) {
		return
	}
	limits := c.Limits
	for _, limit := range []*int64{&limits.Bytes, &limits.Entries} {
		if *limit > 0 {
			*limit = max(*limit>>t.halved, 1)
		}
	}
	largest := 0
	for i := range t.shadows {
		t.shadows[i].play(e)
		t.shadows[i].Evict(c.Policies[i], limits, e.At, e.ID, func([]uint64) []uint64 { return nil })
		largest = max(largest, t.shadows[i].Len())
	}
	if e.Kind == Hit || e.Kind == Miss {
		fade := 1 - 1/t.memory()
		t.lookups = (t.lookups + 1) * fade
		for i := range t.shadows {
			t.shadows[i].hits *= fade
		}
	}
	if largest > maxShadowRows {
		t.halved++
		for i := range t.shadows {
			t.shadows[i].Retain(t.follows)
		}
	}
}

func (s *shadow) play(e Event) {
	row := s.Find(e.ID)
	switch {
	case e.Kind == Remove:
		s.Drop(e.ID)
	case e.Kind != Write && row != nil && row.Expires > e.At:
		s.hits++
		s.use(row.Facts, e.At, true)
	case e.Kind != Miss:
		// After a real hit no write follows, but the shadow's user would have made one.
		s.use(e.Facts, e.At, false)
	}
}
