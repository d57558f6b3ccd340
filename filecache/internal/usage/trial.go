package usage

const (
	// maxShadowRows bounds a shadow. When one grows past it, the trial goes on with
	// half of the keys and half of the limits, which leaves hit rates much the same.
	maxShadowRows = 2048
	// fallbackIndex is the index of the policy that the real cache must not fall far
	// behind. Only the policies up to this index may lead during the warm-up.
	fallbackIndex = 1
	// leadMargin is the share of recent lookups by which a policy must be ahead to
	// take the lead. A leader loses the lead when the real cache is as far behind the fallback.
	leadMargin = 0.025
	// penaltyWindows is how many times more slowly a penalty fades than a hit.
	penaltyWindows = 10
)

// trial compares policies by playing the real accesses against a shadow of each.
// A lookup is a Hit or a Miss. Lookups and hits fade, so their counts are of recent ones.
type trial struct {
	rulesID  uint64   // of the Rules that the trial runs under
	shadows  []shadow // one for each of the Policies
	leader   int      // the index of the policy that the real cache follows
	halvings uint64   // how often the sample of keys was halved
	lookups  float64
	// regret is how many hits the real cache has lately lost to the fallback's shadow, under this leader.
	regret float64
}

func newTrial(rules Rules) trial {
	return trial{rulesID: rules.id(), shadows: make([]shadow, len(rules.Policies))}
}

func (t *trial) ranUnder(rules Rules) bool {
	return t.rulesID == rules.id() && len(t.shadows) == len(rules.Policies)
}

// inSample reports whether the shadows see a key. Each halving asks for one more low bit of its ID to be zero.
func (t *trial) inSample(id uint64) bool {
	lowBits := uint64(1)<<t.halvings - 1
	return id&lowBits == 0
}

func (t *trial) largestShadow() (rows int) {
	for i := range t.shadows {
		rows = max(rows, t.shadows[i].Len())
	}
	return rows
}

// window is how many lookups the hit rates reach back. It is as long as the period in which frequencies halve.
func (t *trial) window() float64 {
	const leastRows = 10 // so that a nearly empty cache does not forget at once
	return float64(agingPeriod * max(t.largestShadow(), leastRows))
}

// warmedUp reports whether the hit rates rest on at least half a window. An earlier
// lead is often luck, and following it would evict what the other policies have kept.
func (t *trial) warmedUp() bool { return t.lookups >= t.window()/2 }

// play shows one event to every shadow, and then lets the lead change.
func (t *trial) play(rules Rules, e Event, clock int64) {
	if !t.inSample(e.ID) || e.Kind == MoreHits {
		return
	}
	sampleLimits := rules.Limits.halved(t.halvings)
	fallbackHitsBefore := t.shadows[fallbackIndex].hits
	for i := range t.shadows {
		ownRules := Rules{Policies: rules.Policies[i : i+1], Limits: sampleLimits}
		t.shadows[i].play(ownRules, e, clock)
	}
	if e.Kind == Hit || e.Kind == Miss {
		t.regret += t.shadows[fallbackIndex].hits - fallbackHitsBefore
		if e.Kind == Hit {
			t.regret = max(t.regret-1, 0)
		}
		t.countLookup()
		t.electLeader()
	}
	if t.largestShadow() > maxShadowRows {
		t.halveSample()
	}
}

// countLookup adds one lookup, and lets the lookups, hits and penalties so far fade a little.
func (t *trial) countLookup() {
	window := t.window()
	fade := 1 - 1/window
	penaltyFade := 1 - 1/(penaltyWindows*window)
	t.lookups = (t.lookups + 1) * fade
	for i := range t.shadows {
		t.shadows[i].hits *= fade
		t.shadows[i].penalty *= penaltyFade
	}
}

// electLeader changes the leader only for a clear gain. The real cache holds what
// the old leader chose, so a new leader may never do as well as its shadow.
func (t *trial) electLeader() {
	oldLeader := t.leader
	ledBadly := t.leader != fallbackIndex && t.regret > leadMargin*t.window()
	if ledBadly {
		t.demoteLeader()
	}
	eligible := t.shadows
	if !t.warmedUp() {
		eligible = t.shadows[:fallbackIndex+1]
	}
	scoreToBeat := t.shadows[t.leader].hits + leadMargin*t.lookups
	for i := range eligible {
		score := eligible[i].hits - eligible[i].penalty
		if score > scoreToBeat {
			t.leader = i
			scoreToBeat = score
		}
	}
	if t.leader != oldLeader {
		t.regret = 0
	}
}

// demoteLeader gives the lead to the fallback. So that the old leader does not win
// it straight back, its penalty doubles, and grows by the advantage that its shadow
// promised and by the hits that the real cache lost.
func (t *trial) demoteLeader() {
	old := &t.shadows[t.leader]
	promised := max(old.hits-t.shadows[fallbackIndex].hits, 0)
	old.penalty = 2*old.penalty + promised + t.regret
	t.leader = fallbackIndex
}

func (t *trial) halveSample() {
	t.halvings++
	for i := range t.shadows {
		t.shadows[i].halve(t.inSample)
	}
}
