package filecache

import (
	"sync"
	"time"
)

// Stats is a cache's state now, and its use since the last ResetStats.
type Stats struct {
	Entries int64 // expired ones included
	Expired int64
	Bytes   int64
	Ages    []AgeGroup // youngest first

	Hits, Misses, Evictions int64
	Saved                   time.Duration // what the commands of all hits took to run

	Policy string
	// ActivePolicy is the candidate that an adaptive Policy follows. For any other, it is Policy.
	ActivePolicy string
	// Candidates are the policies that an adaptive Policy compares. A cache without limits has none.
	Candidates []Candidate
}

// AgeGroup counts the entries that are younger than Under, and in no earlier group.
type AgeGroup struct {
	Under   time.Duration
	Entries int64
}

// Candidate is a policy, with the share of recent reads that would have hit under it.
type Candidate struct {
	Policy  string
	HitRate float64
}

// Stats counts the directory. It needs no write access.
func (c *Cache) Stats() (Stats, error) {
	stats := Stats{Policy: c.opts.Policy.Name(), Ages: emptyAgeGroups()}
	var mu sync.Mutex
	err := c.scan(scanOptions{visit: func(found *scannedEntry) {
		mu.Lock()
		defer mu.Unlock()
		stats.addEntry(found)
	}})
	stats.addUsage(&c.usage)
	return stats, err
}

func emptyAgeGroups() []AgeGroup {
	const day = 24 * time.Hour
	return []AgeGroup{
		{Under: time.Minute},
		{Under: 10 * time.Minute},
		{Under: time.Hour},
		{Under: day},
		{Under: 7 * day},
		{Under: Never},
	}
}

func (s *Stats) addEntry(found *scannedEntry) {
	s.Entries++
	s.Bytes += found.file.Stat.Size
	if found.life.isOver(found.now) && found.file.Fault == nil {
		s.Expired++
	}
	for i := range s.Ages {
		if !found.life.hasReachedAge(s.Ages[i].Under, found.now) {
			s.Ages[i].Entries++
			return
		}
	}
}

// addUsage fills in the counters and the policies.
func (s *Stats) addUsage(tracker *usageTracker) {
	tracker.flush()
	journal := tracker.journal()
	state := journal.Summary()
	s.Hits = state.Hits
	s.Misses = state.Misses
	s.Evictions = state.Evictions
	s.Saved = state.Saved

	candidates := tracker.candidates()
	hitRates, leader := state.Standings(journal.Rules)
	s.ActivePolicy = candidates[leader].Name
	for i, rate := range hitRates {
		s.Candidates = append(s.Candidates, Candidate{Policy: candidates[i].Name, HitRate: rate})
	}
}

// ResetStats sets hits, misses, evictions and time saved to zero, and forgets the
// steps of every job. It keeps the usage that eviction goes by.
func (c *Cache) ResetStats() error {
	c.usage.flush()
	return unlessAbsent(c.usage.journal().ResetCounters())
}
