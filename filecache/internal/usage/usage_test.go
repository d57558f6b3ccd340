package usage

import (
	"bytes"
	"math"
	"slices"
	"testing"

	"fcache/filecache/evict"
	"fcache/filecache/internal/hash64"
)

var threePolicies = Rules{Limits: Limits{Entries: 3}, Policies: []Policy{
	{Name: "lru", Rank: func(*Row) float64 { return 0 }},
	{Name: "lirs", Remembering: evict.LIRS.(evict.Remembering)},
	{Name: "lfu", Rank: func(r *Row) float64 { return r.Frequency }},
}}

func hits(keys int) (log []byte) {
	for i := range keys {
		log = (&Event{Facts: Facts{ID: hash64.Mix(uint64(i)), Size: 1, Expires: math.MaxInt64}, Kind: Hit, At: int64(i)}).Append(log)
	}
	return log
}

func TestGarbageCostsOnlyTheEventsItCovers(t *testing.T) {
	log := hits(3)
	torn := slices.Concat([]byte("junk"), log[:len(log)/2], log)
	if got := len(slices.Collect(Events(torn))); got != 4 {
		t.Fatalf("read %d events, want the one before the tear and the three after", got)
	}
}

func TestShadowsStayBounded(t *testing.T) {
	roomy := Rules{Limits: Limits{Entries: 1e6}, Policies: threePolicies.Policies}
	var s State
	s.Fold(hits(10*maxShadowRows), roomy)
	s.Fold(hits(10*maxShadowRows), roomy)
	if rows := s.trial.shadows[0].Len(); rows > maxShadowRows || rows < maxShadowRows/4 {
		t.Errorf("a shadow has %d rows", rows)
	}
	if rates, _ := s.Standings(roomy); rates[0] < 0.2 {
		t.Errorf("the second pass hit every key, yet the rate is %v", rates[0])
	}
}

func FuzzRecords(f *testing.F) {
	var s State
	s.Fold(hits(5), threePolicies)
	f.Add(s.Encode(), hits(2))
	f.Fuzz(func(t *testing.T, snapshot, log []byte) {
		s := Decode(snapshot)
		s.Fold(log, threePolicies)
		s.Standings(threePolicies)
		if encoded := s.Encode(); !bytes.Equal(Decode(encoded).Encode(), encoded) {
			t.Fatal("the state does not survive a snapshot")
		}
	})
}

func TestOneShardMoreMovesOnlyHalfOfOne(t *testing.T) {
	for shards := 2; shards < 40; shards++ {
		moved := 0
		for i := range uint64(2000) {
			before := ShardOf(hash64.Mix(i), shards-1)
			after := ShardOf(hash64.Mix(i), shards)
			if before == after {
				continue
			}
			moved++
			if before != SplitShard(shards) || after != shards-1 {
				t.Fatalf("of %d shards, %d gave to %d", shards, before, after)
			}
		}
		if moved == 0 {
			t.Fatalf("shard %d is empty", shards-1)
		}
	}
}
