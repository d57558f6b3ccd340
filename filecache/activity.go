package filecache

import (
	"sync"
	"time"

	"fcache/filecache/evict"
	"fcache/filecache/internal/usage"
	"fcache/filecache/internal/words"
)

const (
	// Events wait in memory until there are this many bytes of them, or this long.
	flushSize  = 32 << 10
	flushDelay = time.Second
	// leastRows is how many usage rows may pile up before they are checked against the directory.
	leastRows = 2048
)

// activity is the usage that has not reached the log yet.
type activity struct {
	mu      sync.Mutex
	pending []byte
	timer   *time.Timer

	flushing sync.Mutex
	spare    []byte
}

func (c *Cache) note(kind usage.Kind, facts usage.Facts, now int64) {
	a, event := &c.activity, usage.Event{Facts: facts, Kind: kind, At: now}
	a.mu.Lock()
	// No timer for a first event: most processes have just one, and close at once.
	if len(a.pending) > 0 && a.timer == nil {
		a.timer = time.AfterFunc(flushDelay, c.Flush)
	}
	a.pending = event.Append(a.pending)
	full := len(a.pending) >= flushSize
	a.mu.Unlock()
	if full && a.flushing.TryLock() { // a reader never queues behind another
		defer a.flushing.Unlock()
		c.flush()
	}
}

// Flush saves the usage that is still in memory, so that other processes see it.
func (c *Cache) Flush() {
	c.activity.flushing.Lock()
	defer c.activity.flushing.Unlock()
	c.flush()
}

func (c *Cache) flush() {
	a := &c.activity
	a.mu.Lock()
	events := a.pending
	a.pending, a.spare = a.spare[:0], events
	if a.timer != nil {
		a.timer.Stop()
		a.timer = nil
	}
	a.mu.Unlock()
	if len(events) == 0 {
		return
	}
	// A failure costs statistics only, and is normal on a read-only directory.
	if long, _ := c.journal().Append(events); long {
		c.journal().Compact(c.pruneRows)
	}
}

// pruneRows forgets entries that were deleted from outside. It lists the
// directory only when the rows have doubled, so each event pays a fixed share.
func (c *Cache) pruneRows(state *usage.State) {
	if state.Len() < max(2*state.Checked, leastRows) {
		return
	}
	stems, err := c.stems()
	if err != nil {
		return
	}
	present := make(map[uint64]bool, len(stems))
	for _, stem := range stems {
		present[words.ID(stem)] = true
	}
	state.Retain(func(id uint64) bool { return present[id] })
	state.Checked = state.Len()
}

func (c *Cache) journal() usage.Journal {
	journal := usage.Journal{Dir: c.dir}
	if adaptive, ok := c.opts.Policy.(evict.Adaptive); ok && c.limited() {
		journal.Contest.Limits = c.limits
		for _, candidate := range adaptive.Candidates() {
			journal.Contest.Policies = append(journal.Contest.Policies, ranking(candidate))
		}
	}
	return journal
}

// activePolicy returns the policy that an eviction would follow now.
func (c *Cache) activePolicy(state *usage.State) usage.Policy {
	contest := c.journal().Contest
	if len(contest.Policies) > 0 {
		_, best := state.Standings(contest)
		return contest.Policies[best]
	}
	if adaptive, ok := c.opts.Policy.(evict.Adaptive); ok && len(adaptive.Candidates()) > 0 {
		return ranking(adaptive.Candidates()[0])
	}
	return ranking(c.opts.Policy)
}

func ranking(policy evict.Policy) usage.Policy {
	return usage.Policy{Name: policy.Name(), Rank: func(r *usage.Row) float64 {
		return policy.Rank(evict.Entry{
			Size: r.Size, Expires: expiryTime(r.Expires), Cost: r.Cost, Frequency: r.Frequency, Floor: r.Floor,
		})
	}}
}
