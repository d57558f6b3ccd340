//go:build linux

package differential

import (
	"fmt"
	"maps"
	"slices"
	"sync"
	"testing"
)

// totals counts the calls of one mode. The sandboxes of all users add to it.
type totals struct {
	lock sync.Mutex

	calls, stored, hits, compared, wrong int
	// These hits are in a state that no call had stored, and in a copy of the project where none had stored anything.
	hitsAfterChange, hitsInOtherCopy int
	// These count the misses during which the intruder was at work, and those of them that were stored.
	intruded, storedIntruded     int
	exceptions, refusals, faults map[string]int
	reported                     int
	atPlaces                     map[placeKind]*placeTotals
}

// placeTotals counts the calls in which steps met one kind of place.
type placeTotals struct {
	byOwner, byOther, byBoth callsAndHits
	// spared counts the hits that did not make what the tool alone keeps for itself.
	spared int
}

type callsAndHits struct{ calls, hits int }

func (n callsAndHits) String() string { return fmt.Sprintf("%d/%d", n.hits, n.calls) }

func newTotals() *totals {
	all := &totals{exceptions: map[string]int{}, refusals: map[string]int{}, faults: map[string]int{}, atPlaces: map[placeKind]*placeTotals{}}
	for _, pl := range places {
		all.atPlaces[pl.kind] = new(placeTotals)
	}
	return all
}

// add counts the last of a scenario's calls. It reports whether that has a fault which is to be shrunk and shown.
func (all *totals) add(sc *scenario, calls []*call) bool {
	all.lock.Lock()
	defer all.lock.Unlock()
	c := calls[len(calls)-1]
	all.calls++
	if c.stored() {
		all.stored++
	}
	if c.hit() {
		all.addHit(c, calls)
	}
	if sc.place != nil {
		all.atPlaces[sc.place.kind].add(c, sc.reachIn(c.stdout))
	}
	if c.wasIntruded {
		all.intruded++
	}
	if c.wasIntruded && c.stored() {
		all.storedIntruded++
	}
	if c.compared {
		all.compared++
	}
	if c.refusal != "" {
		all.refusals[c.refusal]++
	}
	if c.fault == nil {
		if c.exception != "" {
			all.exceptions[c.exception]++
		}
		return false
	}

	if c.fault.kind == wrongAnswer {
		all.wrong++
	}
	name := c.fault.String()
	all.faults[name]++
	isShown := all.faults[name] == 1 && only.MatchString(name) && all.reported < *shown
	if isShown {
		all.reported++
	}
	return isShown
}

func (all *totals) addHit(hit *call, calls []*call) {
	all.hits++
	if !slices.ContainsFunc(calls, func(c *call) bool { return c.stored() && c.state.equal(hit.state) }) {
		all.hitsAfterChange++
	}
	if !slices.ContainsFunc(calls, func(c *call) bool { return c.stored() && c.state.work == hit.state.work }) {
		all.hitsInOtherCopy++
	}
}

func (at *placeTotals) add(c *call, r reach) {
	var count *callsAndHits
	switch {
	case r.byOwner && r.byOther:
		count = &at.byBoth
	case r.byOwner:
		count = &at.byOwner
	case r.byOther:
		count = &at.byOther
	default:
		return
	}
	count.calls++
	if c.hit() {
		count.hits++
	}
	if c.sparedTool {
		at.spared++
	}
}

func (all *totals) tableOfPlaces() string {
	const row = "\n%18v %12v %12v %12v %8v"
	text := "\nhits/calls at tools' places, by the name that the steps ran under:" + fmt.Sprintf(row, "", "the tool's", "another", "both", "spared")
	for _, kind := range slices.Sorted(maps.Keys(all.atPlaces)) {
		at := all.atPlaces[kind]
		text += fmt.Sprintf(row, kind, at.byOwner, at.byOther, at.byBoth, at.spared)
	}
	return text
}

func (all *totals) String() string {
	text := fmt.Sprintf("%d calls, %d stored, %d hits, %d wrong\n", all.calls, all.stored, all.hits, all.wrong)
	text += fmt.Sprintf("%d calls were compared with the program alone; %d hits came after a change, and %d in another copy",
		all.compared, all.hitsAfterChange, all.hitsInOtherCopy)
	text += fmt.Sprintf("\nanother process changed the tree during %d runs, of which %d were stored", all.intruded, all.storedIntruded)
	return text + all.tableOfPlaces() + table("forgiven", all.exceptions) + table("not stored", all.refusals) + table("FAULTS", all.faults)
}

func table(title string, counts map[string]int) string {
	if len(counts) == 0 {
		return ""
	}
	text := "\n" + title + ":"
	for _, name := range slices.Sorted(maps.Keys(counts)) {
		text += fmt.Sprintf("\n%7d  %s", counts[name], name)
	}
	return text
}

// judge fails on any fault. It also fails a cache that is right only because it seldom answers.
func (all *totals) judge(t *testing.T) {
	t.Log(all)
	if len(all.faults) > 0 {
		t.Errorf("there were faults; -seed %d -calls %d repeats them, and -show and -only choose which are shrunk", *seed, *callCount)
	}
	const enoughToTell = 500
	if all.calls < enoughToTell {
		return
	}
	all.judgePlaces(t)
	for _, floor := range []struct {
		what               string
		count, perThousand int
	}{
		{"were stored", all.stored, 150},
		{"hit", all.hits, 200},
		{"hit after a change", all.hitsAfterChange, 100},
		{"hit in another copy", all.hitsInOtherCopy, 2},
		{"met the intruder", all.intruded, 10},
	} {
		if floor.count*1000 < floor.perThousand*all.calls {
			t.Errorf("only %d of %d calls %s; at least %d in 1,000 should", floor.count, all.calls, floor.what, floor.perThousand)
		}
	}
}

// judgePlaces fails a run that is right about the table of tools only because no row ever held.
func (all *totals) judgePlaces(t *testing.T) {
	const enoughForEachKind = 10_000
	var byOwner, byOther, spared int
	for kind, at := range all.atPlaces {
		byOwner += at.byOwner.hits + at.byBoth.hits
		byOther += at.byOther.hits + at.byBoth.hits
		spared += at.spared
		keepsFiles := slices.ContainsFunc(places, func(pl *place) bool { return pl.kind == kind && pl.folder != "" })
		if all.calls >= enoughForEachKind && (at.byOwner.hits == 0 || keepsFiles && at.spared == 0) {
			t.Errorf("no hit relied on a row's %q", kind)
		}
	}
	if byOwner == 0 || byOther == 0 || spared == 0 {
		t.Errorf("at tools' places, %d calls hit under a tool's name and %d under another, and %d spared a tool's files; none should be 0",
			byOwner, byOther, spared)
	}
}
