package evict

import (
	"maps"
	"math"
	"slices"
)

// lirs is the LIRS algorithm. A Memory has times where the paper has lists:
//
//   - The paper's LIR set, which is protected from eviction, are the Hot entries.
//   - Its queue are the other entries, the cold ones. Mark is when each joined the queue.
//   - Its stack are the keys used since the last use of the oldest hot entry.
type lirs struct{ unranked }

func (lirs) Name() string { return "lirs" }

const (
	// lirsHotShare is the paper's share of the cache for hot entries.
	lirsHotShare = 0.99
	// lirsEvictedPerEntry bounds how many evicted keys are remembered.
	lirsEvictedPerEntry = 2
)

// hotLimit returns how many entries may be hot. It leaves the queue room for all
// that one eviction frees, so that an eviction need take no hot entry.
func hotLimit(room Room) int {
	if room.Entries == 0 { // the size of the cache is not known before the first eviction
		return math.MaxInt
	}
	return max(int(float64(room.Entries)*(lirsHotShare-room.Buffer)), 1)
}

func (lirs) Follow(m Memory, room Room) func(uint64, int64) {
	hot := newHotUses(m)
	limit := hotLimit(room)
	return func(key uint64, at int64) {
		hot.dropStale()
		note, known := m[key]
		switch {
		case isHot(note): // it stays hot
		case hot.keys < limit: // there is room for one more hot key
			hot.keys++
		case known && note.Used > hot.oldest().at: // it is in the stack, so it displaces the oldest hot key
			oldest := hot.oldest()
			m[oldest.key] = Note{Used: oldest.at, Mark: at}
		default: // it goes to the end of the queue
			m[key] = Note{Used: at, Mark: at}
			return
		}
		m[key] = Note{Used: at, Hot: true}
		hot.uses = append(hot.uses, datedKey{key: key, at: at})
	}
}

// Victims puts the queue first, and then the hot entries.
func (lirs) Victims(m Memory, room Room) []uint64 {
	hot := m.hotKeys()
	// Before the first eviction there was no limit, so too many entries may be hot.
	surplus := max(len(hot)-hotLimit(room), 0)
	for _, demoted := range hot[:surplus] {
		m[demoted.key] = Note{Used: demoted.at}
	}
	hot = hot[surplus:]
	if len(hot) > 0 {
		// An evicted key that has left the stack can no longer become hot by its next use.
		stackBottom := hot[0].at
		maps.DeleteFunc(m, func(_ uint64, n Note) bool { return n.Evicted && n.Used < stackBottom })
	}
	m.limitEvicted(lirsEvictedPerEntry * room.Entries)
	return concatKeys(m.coldKeys(), hot)
}

// hotUses finds the least recently used hot key without a search of the Memory.
// Each use of a hot key is appended to a list. A use goes stale when its key is
// used again or stops being hot, and stale uses are dropped lazily.
type hotUses struct {
	memory Memory
	uses   []datedKey // oldest first
	keys   int        // how many keys are hot
}

func newHotUses(m Memory) *hotUses {
	uses := m.hotKeys()
	return &hotUses{memory: m, uses: uses, keys: len(uses)}
}

// oldest returns the last use of the least recently used hot key. Call dropStale first.
func (h *hotUses) oldest() datedKey { return h.uses[0] }

func (h *hotUses) isStale(use datedKey) bool {
	note := h.memory[use.key]
	return !note.Hot || note.Used != use.at
}

// dropStale drops the stale uses at the start of the list, and all of them once
// they outnumber the others.
func (h *hotUses) dropStale() {
	const slack = 16 // so that a short list is not rebuilt every few uses
	if len(h.uses) > 2*h.keys+slack {
		h.uses = slices.DeleteFunc(h.uses, h.isStale)
		h.keys = len(h.uses)
	}
	for len(h.uses) > 0 && h.isStale(h.uses[0]) {
		h.uses = h.uses[1:]
	}
	h.keys = min(h.keys, len(h.uses)) // the cache may have deleted the Notes of hot keys
}
