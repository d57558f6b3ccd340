package usage

import (
	"bytes"
	"math"
	"slices"
	"testing"
	"time"

	"fcache/filecache/evict"
	"fcache/filecache/internal/hash64"
	"fcache/filecache/internal/rows"
)

var (
	lru  = Policy{Name: "lru", Rank: func(*Row) float64 { return 0 }}
	lirs = Policy{Name: "lirs", Remembering: evict.LIRS.(evict.Remembering)}
	lfu  = Policy{Name: "lfu", Rank: func(r *Row) float64 { return r.Frequency }}

	threePolicies = Rules{Limits: Limits{Entries: 3}, Policies: []Policy{lru, lirs, lfu}}
)

// event returns an access to an entry of ten bytes that never expires.
func event(kind Kind, id uint64) Event {
	return Event{Facts: Facts{ID: id, Size: 10, Expires: math.MaxInt64}, Kind: kind}
}

func logOf(events ...Event) (log []byte) {
	for _, e := range events {
		log = e.Append(log)
	}
	return log
}

// hits returns a log with one hit on each of so many keys.
func hits(keys int) (log []byte) {
	for i := range keys {
		hit := event(Hit, hash64.Mix(uint64(i)))
		log = hit.Append(log)
	}
	return log
}

func TestEachFieldOfAnEventKeepsItsMeaning(t *testing.T) {
	want := Event{Facts: Facts{ID: 1, Size: 2, Expires: 4, Cost: 5}, Kind: Write, At: 6, Age: 7}
	stored := rows.Append(nil, 1, 6, 2<<8|3, 4, 5, 7)
	if !bytes.Equal(logOf(want), stored) {
		t.Error("the event is encoded otherwise")
	}
	ofFirstRelease := rows.Append(nil, 1, 6, 2<<8|3, 4, 5)
	ageless := want
	ageless.Age = 0
	if got := slices.Collect(Events(slices.Concat(ofFirstRelease, stored))); !slices.Equal(got, []Event{ageless, want}) {
		t.Errorf("read %+v", got)
	}
}

func TestEachKindOfEventIsCounted(t *testing.T) {
	hit := event(Hit, 1)
	hit.Cost = time.Second
	threeMore := hit
	threeMore.Kind = MoreHits
	threeMore.Size = 3
	var s State
	s.Fold(logOf(event(Miss, 1), event(Write, 1), hit, threeMore, event(Use, 1), event(Write, 2), event(Remove, 2)), Rules{})
	if want := (Counters{Hits: 4, Misses: 1, Saved: 4 * time.Second}); s.Counters != want {
		t.Errorf("counted %+v, want %+v", s.Counters, want)
	}
	if entries, bytes := s.Totals(); entries != 1 || bytes != 10 || s.Find(1).Hits != 5 {
		t.Errorf("the rows are %+v", s.rows)
	}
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

func FuzzSnapshotAndLog(f *testing.F) {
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
