package usage

import (
	"math"
	"slices"
	"testing"
)

// simulate folds a get of each key, followed by a set if it missed, as a cache would
// log them that holds the keys for which isCached is true.
func simulate(s *State, rules Rules, keys []uint64, isCached func(id uint64) bool) {
	var log []byte
	for _, id := range keys {
		if isCached(id) {
			log = append(log, logOf(event(Hit, id))...)
		} else {
			log = append(log, logOf(event(Miss, id), event(Write, id))...)
		}
	}
	s.Fold(log, rules)
}

// loop returns the keys 1 to length, so many times over.
func loop(length uint64, times int) (keys []uint64) {
	for id := range length {
		keys = append(keys, id+1)
	}
	return slices.Repeat(keys, times)
}

func alwaysCached(uint64) bool { return true }
func neverCached(uint64) bool  { return false }

func TestAPolicyPastTheFallbackLeadsOnlyAfterTheWarmUp(t *testing.T) {
	// On a loop that is too long to fit, LRU never hits and LIRS mostly does.
	rules := Rules{Policies: []Policy{lru, lru, lirs}, Limits: Limits{Entries: 20}}
	var s State
	simulate(&s, rules, loop(25, 4), neverCached)
	if rates, leader := s.Standings(rules); leader != 0 || rates[2] < 0.3 {
		t.Errorf("during the warm-up, policy %d leads with the rates %v", leader, rates)
	}
	simulate(&s, rules, loop(25, 4), neverCached)
	if rates, leader := s.Standings(rules); leader != 2 || rates[0] != 0 {
		t.Errorf("after the warm-up, policy %d leads with the rates %v", leader, rates)
	}
}

func TestALeaderLosesTheLeadWhenTheRealCacheFallsBehindTheFallback(t *testing.T) {
	// All keys fit, so the shadows are level, and only the real cache's hits differ.
	rules := Rules{Policies: []Policy{lfu, lru}, Limits: Limits{Entries: 20}}
	var s State
	simulate(&s, rules, loop(10, 5), alwaysCached)
	if _, leader := s.Standings(rules); leader != 0 {
		t.Errorf("policy %d leads, though the real cache kept up", leader)
	}
	simulate(&s, rules, loop(10, 1), neverCached)
	if _, leader := s.Standings(rules); leader != fallbackIndex || s.trial.shadows[0].penalty == 0 {
		t.Errorf("policy %d leads, and the old leader's penalty is %v", leader, s.trial.shadows[0].penalty)
	}
}

func TestOtherRulesStartANewTrial(t *testing.T) {
	var s State
	simulate(&s, threePolicies, loop(2, 5), alwaysCached)
	roomier := Rules{Policies: threePolicies.Policies, Limits: Limits{Entries: 4}}
	s.Fold(nil, roomier)
	if rates, _ := s.Standings(roomier); slices.Max(rates) != 0 {
		t.Errorf("the rates %v were kept", rates)
	}
}

// A traced command's hit is a Use of its list of paths, and then a Hit on its record.
func TestAUseKeepsAShadowsEntryButAddsNothingToItsHitRate(t *testing.T) {
	const pathList, record = 1, 2
	var s State
	s.Fold(logOf(event(Write, pathList), event(Write, record)), threePolicies)
	for range 10 {
		s.Fold(logOf(event(Use, pathList), event(Hit, record)), threePolicies)
	}
	rates, _ := s.Standings(threePolicies)
	for i, rate := range rates {
		if math.Abs(rate-1) > 1e-9 {
			t.Errorf("every lookup hit, yet %s has a hit rate of %v", threePolicies.Policies[i].Name, rate)
		}
		if uses := s.trial.shadows[i].Find(pathList).Hits; uses != 10 {
			t.Errorf("the shadow of %s saw %d uses", threePolicies.Policies[i].Name, uses)
		}
	}
}
