package usage

import (
	"maps"
	"math"

	"fcache/filecache/evict"
	"fcache/filecache/internal/hash64"
)

// maxShadowRows bounds a shadow. Past it, the trial follows half as many keys
// with half the limits, which leaves hit rates much the same.
const maxShadowRows = 2048

// Contest is the policies that a cache with limits may follow. Several are compared.
type Contest struct {
	Policies []Policy
	Limits   Limits
}

func (c Contest) id() uint64 {
	id := hash64.Mix(hash64.Mix(uint64(c.Limits.Bytes))+uint64(c.Limits.Entries)) + math.Float64bits(c.Limits.Buffer)
	for _, policy := range c.Policies {
		id = hash64.Mix(id + hash64.Of(policy.Name))
	}
	return id
}

// trial plays the real accesses against one keys-only cache per policy.
type trial struct {
	contest uint64
	halved  uint64  // one key in 2^halved is followed
	lookups float64 // recent ones, like the shadows' hits
	leader  int
	// regret is how many hits the real cache has lately lost to the fallback's shadow, under this leader.
	regret  float64
	shadows []shadow
}

type shadow struct {
	Table
	hits  float64
	doubt float64 // hits that it must make up for, having led badly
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

func (t *trial) play(c Contest, e Event, clock int64) {
	if !t.follows(e.ID) || e.Kind == Again {
		return
	}
	limits := c.Limits
	for _, limit := range []*int64{&limits.Bytes, &limits.Entries} {
		if *limit > 0 {
			*limit = max(*limit>>t.halved, 1)
		}
	}
	largest, fallbackHad := 0, t.shadows[fallback].hits
	for i := range t.shadows {
		own := Contest{c.Policies[i : i+1], limits}
		t.shadows[i].play(own, e, clock)
		t.shadows[i].Evict(Eviction{Contest: own, Now: e.At, Spare: e.ID, Remove: func([]uint64) []uint64 { return nil }})
		largest = max(largest, t.shadows[i].Len())
	}
	if e.Kind == Hit || e.Kind == Miss {
		if t.regret += t.shadows[fallback].hits - fallbackHad; e.Kind == Hit {
			t.regret = max(t.regret-1, 0)
		}
		fade := 1 - 1/t.memory()
		t.lookups = (t.lookups + 1) * fade
		for i := range t.shadows {
			t.shadows[i].hits *= fade
			t.shadows[i].doubt *= 1 - 1/(grudge*t.memory())
		}
		t.elect()
	}
	if largest > maxShadowRows {
		t.halved++
		for i := range t.shadows {
			t.shadows[i].narrow(t.follows)
		}
	}
}

const (
	// fallback is the index of the last policy that may lead before the trial is
	// seasoned, and of the one that the real cache must not fall far behind.
	fallback = 1
	// margin is the share of recent lookups by which a policy must be ahead to
	// take the lead, or the real cache behind the fallback to give it back.
	margin = 0.025
	// grudge is how many times longer a doubt lasts than a hit.
	grudge = 10
)

// elect changes the leader only for a clear gain: the cache holds what the old
// one chose, so a new one may never do as well as its shadow.
func (t *trial) elect() {
	was := t.leader
	if led := &t.shadows[was]; was != fallback && t.regret > margin*t.memory() {
		led.doubt = 2*led.doubt + max(led.hits-t.shadows[fallback].hits, 0) + t.regret
		t.leader = fallback
	}
	candidates := t.shadows
	if !t.seasoned() {
		candidates = candidates[:fallback+1]
	}
	most := t.shadows[t.leader].hits + margin*t.lookups
	for i := range candidates {
		if score := candidates[i].hits - candidates[i].doubt; score > most {
			t.leader, most = i, score
		}
	}
	if t.leader != was {
		t.regret = 0
	}
}

// narrow keeps half of the keys.
func (s *shadow) narrow(follows func(id uint64) bool) {
	s.Retain(follows)
	s.room /= 2
	for _, m := range s.memories {
		m.follow = nil
		maps.DeleteFunc(m.notes, func(id uint64, _ evict.Note) bool { return !follows(id) })
	}
}

func (s *shadow) play(own Contest, e Event, clock int64) {
	row := s.Find(e.ID)
	switch {
	case e.Kind == Remove:
		s.Drop(e.ID)
	case e.Kind == Write && row != nil && row.spared:
		s.put(e.Facts).spared = false
	case e.Kind != Write && row != nil && row.Expires > e.At:
		s.hits++
		row.spared = e.Kind == Miss
		s.use(own, row.Facts, clock, true)
	case e.Kind != Miss:
		// After a real hit no write follows, but the shadow's user would have made one, which lives that much longer.
		e.Expires += min(max(e.Age, 0), math.MaxInt64-max(e.Expires, 0))
		s.use(own, e.Facts, clock, false)
	}
}
