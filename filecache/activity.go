package filecache

import (
	"fcache/filecache/evict"
	"fcache/filecache/internal/cachedir"
	"fcache/filecache/internal/usage"
)

// leastRows is how many usage rows may pile up before they are checked against the directory.
const leastRows = 2048

// activity records how entries are used. It changes none, and takes no entry's lock.
type activity struct {
	dir     *cachedir.Dir
	policy  evict.Policy
	limits  usage.Limits // under which an adaptive policy's candidates are tried
	pending usage.Buffer
}

func (a *activity) init(dir *cachedir.Dir, policy evict.Policy, limits usage.Limits) {
	a.dir, a.policy, a.limits, a.pending.Sink = dir, policy, limits, a
}

func (a *activity) note(kind usage.Kind, facts usage.Facts, now int64) {
	a.pending.Add(usage.Event{Facts: facts, Kind: kind, At: now})
}

func (a *activity) flush() { a.pending.Flush() }

// read returns the usage, with what was still in memory.
func (a *activity) read() *usage.State {
	a.flush()
	return a.journal().Read()
}

// update is read for a change that is saved.
func (a *activity) update(change func(*usage.State)) error {
	a.flush()
	return a.journal().Update(change)
}

// Save implements usage.Sink.
func (a *activity) Save(events []byte) {
	a.dir.Renew() // for a Cache that stays open for months
	// A failure costs statistics only, and is normal on a read-only directory.
	if long, _ := a.journal().Append(events); long {
		a.journal().Compact()
	}
}

// pruneRows forgets entries that were deleted from outside. It lists the
// directory only when the rows have doubled, so each event pays a fixed share.
func (a *activity) pruneRows(state *usage.State) {
	if state.Len() < max(2*state.Checked, leastRows) {
		return
	}
	present, err := listIDs(a.dir)
	if err != nil {
		return
	}
	state.Retain(func(id uint64) bool { return present[id] })
	state.Checked = state.Len()
}

func (a *activity) journal() usage.Journal {
	journal := usage.Journal{Dir: a.dir, Prune: a.pruneRows}
	if a.limits.Any() {
		journal.Contest = usage.Contest{Limits: a.limits, Policies: a.candidates()}
	}
	return journal
}

// candidates returns the policies that an eviction may follow.
func (a *activity) candidates() (policies []usage.Policy) {
	if adaptive, ok := a.policy.(evict.Adaptive); ok {
		for _, candidate := range adaptive.Candidates() {
			policies = append(policies, ranking(candidate))
		}
	}
	if len(policies) == 0 {
		policies = append(policies, ranking(a.policy))
	}
	return policies
}

func ranking(policy evict.Policy) usage.Policy {
	remembering, _ := policy.(evict.Remembering)
	return usage.Policy{Name: policy.Name(), Remembering: remembering, Rank: func(r *usage.Row) float64 {
		return policy.Rank(evict.Entry{
			Size: r.Size, Expires: expiryTime(r.Expires), Cost: r.Cost, Frequency: r.Frequency, Floor: r.Floor,
		})
	}}
}
