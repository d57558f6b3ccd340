package usage

import (
	"maps"
	"math"

	"fcache/filecache/evict"
)

// shadow simulates the cache as it would be under one policy. It has rows, and no files.
type shadow struct {
	Table
	hits float64 // recent ones
	// penalty is how many hits the policy must make up before it leads again, having led badly.
	penalty float64
}

// play does to the shadow what the access behind a real event would have done, and evicts if need be.
// rules has the shadow's one policy.
func (s *shadow) play(rules Rules, e Event, clock int64) {
	switch e.Kind {
	case Remove:
		s.Drop(e.ID)
	case Write:
		s.playWrite(rules, e, clock)
	default:
		s.playRead(rules, e, clock)
	}
	removeNoFiles := func([]uint64) (kept []uint64) { return nil }
	s.Evict(Eviction{Rules: rules, Now: e.At, Incoming: e.ID, Remove: removeNoFiles})
}

func (s *shadow) playWrite(rules Rules, e Event, clock int64) {
	row := s.Find(e.ID)
	if row != nil && row.skipNextWrite {
		s.put(e.Facts)
		row.skipNextWrite = false
		return
	}
	s.applyWrite(rules, e.Facts, clock)
}

// playRead looks the key up in the shadow, whose answer may differ from the real cache's.
func (s *shadow) playRead(rules Rules, e Event, clock int64) {
	row := s.Find(e.ID)
	shadowHit := row != nil && row.Expires > e.At
	realHit := e.Kind != Miss
	switch {
	case shadowHit:
		if e.Kind != Use { // which is no lookup, and so must not count as a hit either
			s.hits++
		}
		row.skipNextWrite = !realHit
		s.applyHit(rules, row.Facts, clock)
	case realHit:
		// No write follows a real hit, but a user of the shadow would have written the
		// entry now. That entry would outlive the real one by the real one's age.
		roomBeforeOverflow := math.MaxInt64 - max(e.Expires, 0)
		e.Expires += min(max(e.Age, 0), roomBeforeOverflow)
		s.applyWrite(rules, e.Facts, clock)
	default: // both missed, and the real cache's write will follow as an event
	}
}

// halve forgets the keys that have left the sample, which are about half.
func (s *shadow) halve(inSample func(id uint64) bool) {
	s.Retain(inSample)
	s.capacity /= 2
	for _, memory := range s.memories {
		memory.follow = nil
		maps.DeleteFunc(memory.notes, func(id uint64, _ evict.Note) bool { return !inSample(id) })
	}
}
