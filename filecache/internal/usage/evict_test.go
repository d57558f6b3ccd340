package usage

import (
	"slices"
	"testing"
)

// tableOf returns a table of so many entries of ten bytes, with the IDs 1 and up, written in that order.
func tableOf(entries uint64) *Table {
	table := new(Table)
	for id := uint64(1); id <= entries; id++ {
		table.apply(Rules{}, event(Write, id), int64(id))
	}
	return table
}

// victimsOf runs an eviction, and returns the victims in order. Those in stuck cannot be removed.
func victimsOf(evict func(Eviction) int, e Eviction, stuck ...uint64) (removed []uint64, count int) {
	e.Remove = func(victims []uint64) (kept []uint64) {
		for _, id := range victims {
			if slices.Contains(stuck, id) {
				kept = append(kept, id)
			} else {
				removed = append(removed, id)
			}
		}
		return kept
	}
	count = evict(e)
	return removed, count
}

func underLRU(limits Limits) Eviction {
	return Eviction{Rules: Rules{Policies: []Policy{lru}, Limits: limits}}
}

func TestEvictionGoesDownToThePassedLimitLessTheBuffer(t *testing.T) {
	for name, c := range map[string]struct {
		limits Limits
		want   []uint64
	}{
		"at the limits":           {Limits{Entries: 10, Bytes: 100, Buffer: 0.5}, nil},
		"one entry too many":      {Limits{Entries: 9}, []uint64{1}},
		"with a buffer":           {Limits{Entries: 8, Buffer: 0.25}, []uint64{1, 2, 3, 4}},
		"only the size is passed": {Limits{Entries: 10, Bytes: 99, Buffer: 0.1}, []uint64{1}},
	} {
		table := tableOf(10)
		removed, count := victimsOf(table.Evict, underLRU(c.limits))
		if !slices.Equal(removed, c.want) || count != len(c.want) || table.Len() != 10-count {
			t.Errorf("%s: evicted %v, counted %d and left %d; want %v", name, removed, count, table.Len(), c.want)
		}
	}
}

func TestEvictionTakesAllExpiredEntriesFirstAndNeverTheIncomingOne(t *testing.T) {
	table := tableOf(5)
	for _, id := range []uint64{3, 4, 5} {
		table.Find(id).Expires = 100
	}
	e := underLRU(Limits{Entries: 4})
	e.Now = 100
	e.Incoming = 4
	if removed, _ := victimsOf(table.Evict, e); !slices.Equal(removed, []uint64{3, 5}) {
		t.Errorf("evicted %v", removed)
	}
}

func TestTheNextWorstGoesInPlaceOfAVictimThatStays(t *testing.T) {
	table := tableOf(5)
	removed, count := victimsOf(table.Evict, underLRU(Limits{Entries: 3}), 1)
	if !slices.Equal(removed, []uint64{2, 3}) || count != 2 || table.Find(1) == nil {
		t.Errorf("evicted %v, and counted %d", removed, count)
	}
}

func TestAShardLosesTheBuffersShareAndAtLeastOne(t *testing.T) {
	for buffer, want := range map[float64][]uint64{0: {1}, 0.25: {1, 2}} {
		removed, _ := victimsOf(tableOf(8).EvictShare, underLRU(Limits{Entries: 1000, Buffer: buffer}))
		if !slices.Equal(removed, want) {
			t.Errorf("with a buffer of %v: evicted %v, want %v", buffer, removed, want)
		}
	}
}

func TestEvictionFollowsTheLeader(t *testing.T) {
	rules := Rules{Policies: []Policy{lru, lirs, lfu}, Limits: Limits{Entries: 3}}
	// 1 is the least recently used, 4 is LIRS's newcomer, and 2 is the older of those used only once.
	uses := []uint64{1, 1, 1, 2, 3, 3, 4}
	for leader, want := range []uint64{1, 4, 2} {
		table := &Table{capacity: 4}
		for i, id := range uses {
			table.apply(rules, event(Hit, id), int64(i+1))
		}
		removed, _ := victimsOf(table.Evict, Eviction{Rules: rules, Leader: leader})
		if !slices.Equal(removed, []uint64{want}) {
			t.Errorf("%s evicted %v, want %d", rules.Policies[leader].Name, removed, want)
		}
	}
}

func TestAUseLiftsAnEntryToTheHighestRankEvictedByThatPolicy(t *testing.T) {
	byID := Policy{Name: "by ID", Rank: func(r *Row) float64 { return float64(r.ID) }}
	table := tableOf(5)
	victimsOf(table.Evict, Eviction{Rules: Rules{Policies: []Policy{byID}, Limits: Limits{Entries: 3}}})
	table.apply(Rules{}, event(Hit, 5), 6)
	if used, idle := table.Find(5).Floor, table.Find(4).Floor; used != 2 || idle != 0 {
		t.Errorf("the floor of a used entry is %v, and of an idle one %v", used, idle)
	}
	victimsOf(table.Evict, underLRU(Limits{Entries: 2}))
	if floor := table.Find(5).Floor; floor != 0 {
		t.Errorf("another policy's floor of %v was kept", floor)
	}
}

func TestPoliciesRememberAnEvictedKeyAndForgetARemovedOne(t *testing.T) {
	rules := Rules{Policies: []Policy{lirs}}
	var table Table
	table.apply(rules, event(Write, 1), 1)
	table.apply(rules, event(Write, 2), 2)
	table.dropEvicted(1)
	table.apply(rules, event(Remove, 2), 3)
	notes := table.memoryOf(lirs.id()).notes
	if len(notes) != 1 || !notes[1].Evicted || table.Len() != 0 {
		t.Errorf("%d rows are left, and the notes %+v", table.Len(), notes)
	}
}

func TestFrequenciesHalveAfterTenAccessesPerEntry(t *testing.T) {
	table := tableOf(1) // whose write is the first access
	for range 8 {
		table.apply(Rules{}, event(Hit, 1), 2)
	}
	if got := table.Find(1).Frequency; got != 9 {
		t.Errorf("the frequency is %v after 8 hits", got)
	}
	table.apply(Rules{}, event(Hit, 1), 3)
	if row := table.Find(1); row.Frequency != 5 || row.Hits != 9 {
		t.Errorf("after 9 hits: %+v", row)
	}
}
