package usage

import (
	"bytes"
	"math"
	"slices"
	"testing"

	"fcache/filecache/evict"
	"fcache/filecache/internal/hash64"
)

var contest = Contest{Limits: Limits{Entries: 3}, Policies: []Policy{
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
	roomy := Contest{Limits: Limits{Entries: 1e6}, Policies: contest.Policies}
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
	s.Fold(hits(5), contest)
	f.Add(s.Encode(), hits(2))
	f.Fuzz(func(t *testing.T, snapshot, log []byte) {
		s := Decode(snapshot)
		s.Fold(log, contest)
		s.Standings(contest)
		if encoded := s.Encode(); !bytes.Equal(Decode(encoded).Encode(), encoded) {
			t.Fatal("the state does not survive a snapshot")
		}
	})
}

func TestOnePartMoreMovesOnlyHalfOfOne(t *testing.T) {
	for parts := 2; parts < 40; parts++ {
		moved := 0
		for i := range uint64(2000) {
			if before, after := PartOf(hash64.Mix(i), parts-1), PartOf(hash64.Mix(i), parts); before != after {
				if moved++; before != Halved(parts) || after != parts-1 {
					t.Fatalf("of %d parts, %d gave to %d", parts, before, after)
				}
			}
		}
		if moved == 0 {
			t.Fatalf("part %d is empty", parts-1)
		}
	}
}
