package usage

import "time"

// Counters are a cache's statistics.
type Counters struct {
	Hits, Misses, Evictions int64
	Saved                   time.Duration // what the commands of all hits took to run
}

func (c *Counters) count(e Event) {
	switch e.Kind {
	case Hit:
		c.Hits++
		c.Saved += e.Cost
	case MoreHits:
		hits := e.Size
		c.Hits += hits
		c.Saved += e.Cost * time.Duration(hits)
	case Miss:
		c.Misses++
	case Use, Write, Remove:
	}
}

// State is all that is known of a cache's use.
//
// A sharded cache has a State for each shard, which holds that shard's rows, and
// a root State, which holds the Counters, the steps and the trial.
type State struct {
	Counters
	Table
	// CheckedRows is how many rows there were when the rows last matched the directory.
	CheckedRows int
	// Shards is how many shards the rows are kept in. Zero and one both mean that they are in this Table.
	Shards int
	// shardEvents has, by shard, the encoded events that are folded here but have yet to reach their shard.
	shardEvents map[int][]byte
	clock       int64 // the time given to the latest event
	trial       trial
	steps       stepHistory
}

func (s *State) sharded() bool { return s.Shards > 1 }

// Fold applies a log's events to the state, and to the trial if the rules need one.
func (s *State) Fold(log []byte, rules Rules) {
	if rules.needTrial() && !s.trial.ranUnder(rules) {
		s.trial = newTrial(rules)
	}
	for e := range eventsAndSteps(log, s.steps.add) {
		// Each event is later than the last, even when the real clock stands still or jumps back.
		s.clock = max(s.clock+1, e.At)
		s.count(e)
		if s.sharded() {
			s.queueForShard(e)
		} else {
			s.apply(rules, e, s.clock)
		}
		if rules.needTrial() {
			s.trial.play(rules, e, s.clock)
		}
	}
}

// queueForShard keeps an event for the shard that has its entry's row.
func (s *State) queueForShard(e Event) {
	if e.Kind == Miss { // a miss changes no row
		return
	}
	if s.shardEvents == nil {
		s.shardEvents = map[int][]byte{}
	}
	e.At = s.clock
	shard := ShardOf(e.ID, s.Shards)
	s.shardEvents[shard] = e.Append(s.shardEvents[shard])
}

// Standings returns each policy's recent hit rate, and the index of the policy to follow.
// There are no rates for a single policy. The state must have been folded under these rules.
func (s *State) Standings(rules Rules) (hitRates []float64, leader int) {
	if !rules.needTrial() {
		return nil, 0
	}
	hitRates = make([]float64, len(rules.Policies))
	if s.trial.lookups > 0 {
		for i := range hitRates {
			hitRates[i] = s.trial.shadows[i].hits / s.trial.lookups
		}
	}
	return hitRates, s.trial.leader
}
