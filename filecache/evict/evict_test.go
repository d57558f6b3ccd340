package evict

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

// replay evicts one entry at a time, as the papers do. It returns the memory, and which uses hit.
func replay(policy Policy, capacity int, keys []uint64) (m Memory, hits []bool) {
	remembering := policy.(Remembering)
	m = Memory{}
	room := Room{Entries: capacity}
	use := remembering.Follow(m, room)
	present := 0
	for i, key := range keys {
		note, known := m[key]
		hit := known && !note.Evicted
		hits = append(hits, hit)
		if !hit {
			present++
		}
		if present > capacity {
			victim := remembering.Victims(m, room)[0]
			note := m[victim]
			note.Evicted = true
			m[victim] = note
			present--
			use = remembering.Follow(m, room)
		}
		use(key, int64(i+1))
	}
	return m, hits
}

func TestRanksPutTheWorseEntryLower(t *testing.T) {
	soon := time.Unix(1000, 0)
	for name, c := range map[string]struct {
		policy        Policy
		worse, better Entry
	}{
		"used less often":  {LFU, Entry{Frequency: 1}, Entry{Frequency: 2}},
		"expires sooner":   {TTL, Entry{Expires: soon}, Entry{Expires: soon.Add(time.Second)}},
		"expires at all":   {TTL, Entry{Expires: soon}, Entry{}},
		"quicker":          {Cost, Entry{Frequency: 1, Cost: time.Second}, Entry{Frequency: 1, Cost: time.Minute}},
		"larger":           {Cost, Entry{Frequency: 1, Cost: time.Second, Size: 9}, Entry{Frequency: 1, Cost: time.Second, Size: 3}},
		"saves less often": {Cost, Entry{Frequency: 1, Cost: time.Second}, Entry{Frequency: 2, Cost: time.Second}},
		"idle for longer":  {Cost, Entry{Floor: 1}, Entry{Floor: 2}},
	} {
		worse, better := c.policy.Rank(c.worse), c.policy.Rank(c.better)
		if worse >= better {
			t.Errorf("%s ranks an entry that is %q at %v, and the other at %v", c.policy.Name(), name, worse, better)
		}
	}
}

func TestEveryBuiltInPolicyIsFoundByItsName(t *testing.T) {
	for name, want := range map[string]Policy{
		"lru": LRU, "lirs": LIRS, "2q": TwoQ, "lru-2": LRU2, "lfu": LFU, "ttl": TTL, "random": Random, "cost": Cost, "auto": Auto,
	} {
		if got, found := ByName(name); !found || got != want {
			t.Errorf("%s gave %v, %v", name, got, found)
		}
	}
	if got, found := ByName("fifo"); found {
		t.Errorf("an unknown name gave %v", got)
	}
}

func TestAutoStartsWithLIRSAndFallsBackOnLRU(t *testing.T) {
	candidates := Auto.(Adaptive).Candidates()
	if candidates[0] != LIRS || candidates[1] != LRU {
		t.Errorf("the first two candidates are %s and %s", candidates[0].Name(), candidates[1].Name())
	}
}

func TestVictimsOfSmallHistories(t *testing.T) {
	for _, c := range []struct {
		policy     Policy
		uses, want string
	}{
		{LRU2, "abab" + "cd", "cdab"},
		{LRU2, "abba", "ab"},             // a's use before last is the older, though its last is not
		{LRU2, "abcde" + "a", "cdea"},    // a was evicted, and its first use still counts
		{TwoQ, "abcd" + "aa", "abcd"},    // hits in A1in count for nothing
		{TwoQ, "abcde" + "a", "cdae"},    // a came back, into Am; e is A1in's quarter
		{LIRS, "abcd" + "e", "eabc"},     // the first three stay, and newcomers take turns
		{LIRS, "abcde" + "d", "abcd"},    // d came back sooner than a was used again, and takes its place
		{LIRS, "abcdeabc" + "d", "dabc"}, // but not if all three were used meanwhile
	} {
		var keys []uint64
		for _, key := range c.uses {
			keys = append(keys, uint64(key))
		}
		m, _ := replay(c.policy, 4, keys)
		p, _ := c.policy.(Remembering)
		got := ""
		for _, key := range p.Victims(m, Room{Entries: 4}) {
			got += fmt.Sprintf("%c", key)
		}
		if got != c.want {
			t.Errorf("%s after %s: %s, want %s", c.policy.Name(), c.uses, got, c.want)
		}
	}
}

// paperLIRS has the paper's stack and queue, as slices with the oldest first.
func paperLIRS(capacity int, keys []uint64) (hits []bool) {
	var stack, queue []uint64
	low := map[uint64]bool{}
	without := func(list []uint64, key uint64) []uint64 {
		return slices.DeleteFunc(list, func(k uint64) bool { return k == key })
	}
	for _, key := range keys {
		hit := low[key] || slices.Contains(queue, key)
		hits = append(hits, hit)
		if !hit && len(low)+len(queue) == capacity {
			queue = queue[1:]
		}
		queue = without(queue, key)
		switch {
		case low[key] || len(low) < capacity-1:
			low[key] = true
		case slices.Contains(stack, key):
			delete(low, stack[0])
			low[key] = true
			queue = append(queue, stack[0])
		default:
			queue = append(queue, key)
		}
		stack = append(without(stack, key), key)
		for !low[stack[0]] {
			stack = stack[1:]
		}
	}
	return hits
}

func TestLIRSAgreesWithAStackAndAQueue(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	var keys []uint64
	for range 3000 {
		keys = append(keys, random.Uint64N(1+random.Uint64N(30))) // too few for the bound on evicted keys to matter
	}
	if _, hits := replay(LIRS, 10, keys); !slices.Equal(hits, paperLIRS(10, keys)) {
		t.Error("they differ")
	}
}

func TestMemoryStaysBounded(t *testing.T) {
	var scan []uint64
	for key := range uint64(1000) {
		scan = append(scan, key)
	}
	for _, policy := range []Policy{LIRS, TwoQ, LRU2} {
		if m, _ := replay(policy, 20, scan); len(m) > 61 || len(m) < 30 {
			t.Errorf("%s has %d notes", policy.Name(), len(m))
		}
	}
}
