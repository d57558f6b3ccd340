package memory

import (
	"sync"
	"sync/atomic"
	"time"

	"fcache/filecache/internal/usage"
)

// saveHitsAfter is how long a hit from memory may wait before the Cache hears of it.
const saveHitsAfter = time.Second

// hitCounter counts the hits that are served from memory. They reach the Cache
// at its next flush, as one sum for each value.
type hitCounter struct {
	flushCache func()       // makes the Cache call Drain
	now        func() int64 // the Cache's clock

	mu      sync.Mutex
	unsaved []*tally    // the tallies whose counts are above zero
	timer   *time.Timer // calls flushCache; nil while nothing is unsaved
}

// tally is the count of one value's unsaved hits. It is apart from the value, so
// that unsaved hits do not keep a dropped value's bytes in memory.
type tally struct {
	facts   usage.Facts
	written int64 // when the entry was written
	count   atomic.Int64
}

// add counts one hit. Only a value's first hit since the last Drain takes the mutex.
func (h *hitCounter) add(t *tally) {
	alreadyListed := t.count.Add(1) > 1
	if alreadyListed {
		return
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.unsaved = append(h.unsaved, t)
	if h.timer == nil {
		h.timer = time.AfterFunc(saveHitsAfter, h.flushCache)
	}
}

// Drain implements usage.Source. Each value gives a Hit event for its first hit,
// and one MoreHits event for all the others.
func (h *hitCounter) Drain(log []byte) []byte {
	unsaved := h.takeUnsaved()
	now := h.now()
	for _, t := range unsaved {
		event := usage.Event{Facts: t.facts, Kind: usage.Hit, At: now, Age: now - t.written}
		log = event.Append(log)
		moreHits := t.count.Swap(0) - 1
		if moreHits > 0 {
			event.Kind = usage.MoreHits
			event.Size = moreHits
			log = event.Append(log)
		}
	}
	return log
}

// takeUnsaved empties the list of unsaved tallies, and stops the timer.
func (h *hitCounter) takeUnsaved() []*tally {
	h.mu.Lock()
	defer h.mu.Unlock()
	unsaved := h.unsaved
	h.unsaved = nil
	if h.timer != nil {
		h.timer.Stop()
		h.timer = nil
	}
	return unsaved
}
