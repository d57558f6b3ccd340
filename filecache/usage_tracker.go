package filecache

import (
	"fcache/filecache/evict"
	"fcache/filecache/internal/cachedir"
	"fcache/filecache/internal/entry"
	"fcache/filecache/internal/usage"
)

// leastRowsToPrune is how many usage rows may pile up before they are checked against the directory.
const leastRowsToPrune = 2048

// usageTracker is a Cache's way to package usage: it takes in each access, and
// reads back what is known of the entries' use. It changes no entry, and takes no
// entry's lock.
type usageTracker struct {
	dir     *cachedir.Dir
	policy  evict.Policy
	limits  usage.Limits
	pending usage.Buffer // events that are not in the log yet
}

func (u *usageTracker) init(dir *cachedir.Dir, policy evict.Policy, limits usage.Limits) {
	u.dir = dir
	u.policy = policy
	u.limits = limits
	u.pending.Sink = u
}

// add takes in an access to an entry.
func (u *usageTracker) add(kind usage.Kind, facts usage.Facts, now int64) {
	u.pending.Add(usage.Event{Facts: facts, Kind: kind, At: now})
}

// flush appends the pending events to the log.
func (u *usageTracker) flush() { u.pending.Flush() }

// read returns the usage, pending events included.
func (u *usageTracker) read() *usage.State {
	u.flush()
	return u.journal().Read()
}

// update lets change alter the usage, pending events included, and saves the result.
func (u *usageTracker) update(change func(*usage.State)) error {
	u.flush()
	return u.journal().Update(change)
}

// Save implements usage.Sink.
func (u *usageTracker) Save(events []byte) {
	// A Cache may stay open for months, and must keep a cleaner from its settings and locks all that time.
	u.dir.Renew()
	// A failure costs statistics only, and is normal on a read-only directory.
	logIsLong, _ := u.journal().Append(events)
	if logIsLong {
		u.journal().Compact()
	}
}

// pruneRows forgets entries that were deleted from outside. It lists the directory
// only when the rows have doubled in number, so each event bears a fixed share of that cost.
func (u *usageTracker) pruneRows(state *usage.State) {
	if state.Len() < max(2*state.CheckedRows, leastRowsToPrune) {
		return
	}
	present, err := listIDs(u.dir)
	if err != nil {
		return
	}
	state.Retain(func(id uint64) bool { return present[id] })
	state.CheckedRows = state.Len()
}

func (u *usageTracker) journal() usage.Journal {
	return usage.Journal{Dir: u.dir, Rules: u.rules(), Prune: u.pruneRows}
}

// rules returns what eviction goes by. A cache without limits evicts nothing, and so runs no policy.
func (u *usageTracker) rules() usage.Rules {
	if !u.limits.Any() {
		return usage.Rules{}
	}
	return usage.Rules{Limits: u.limits, Policies: u.candidates()}
}

// candidates returns the policies that an eviction may follow: those that an
// adaptive policy names, or else the cache's one policy.
func (u *usageTracker) candidates() (policies []usage.Policy) {
	if adaptive, ok := u.policy.(evict.Adaptive); ok {
		for _, candidate := range adaptive.Candidates() {
			policies = append(policies, usagePolicy(candidate))
		}
	}
	if len(policies) == 0 {
		policies = append(policies, usagePolicy(u.policy))
	}
	return policies
}

// usagePolicy puts a policy in the terms of package usage, which ranks rows.
func usagePolicy(policy evict.Policy) usage.Policy {
	rank := func(row *usage.Row) float64 {
		return policy.Rank(evict.Entry{
			Size:      row.Size,
			Expires:   expiryTime(row.Expires),
			Cost:      row.Cost,
			Frequency: row.Frequency,
			Floor:     row.Floor,
		})
	}
	remembering, _ := policy.(evict.Remembering)
	return usage.Policy{Name: policy.Name(), Rank: rank, Remembering: remembering}
}

// usageFacts returns what eviction needs to know of an entry's file.
func usageFacts(id uint64, f *entry.File, life lifespan) usage.Facts {
	return usage.Facts{ID: id, Size: f.Stat.Size, Expires: life.expires, Cost: f.Header.Cost}
}
