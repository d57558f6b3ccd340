package usage

import "fcache/filecache/evict"

// policyMemory is what one Remembering policy knows of one Table's keys.
type policyMemory struct {
	policyID uint64
	notes    evict.Memory
	// follow is the policy's function for noting a use. It may hold an index of the
	// notes, so it is set to nil when an eviction changes them, and made again when needed.
	follow func(key uint64, at int64)
}

// memoryOf returns a policy's memory, and starts an empty one if the table has none.
func (t *Table) memoryOf(policyID uint64) *policyMemory {
	for _, memory := range t.memories {
		if memory.policyID == policyID {
			return memory
		}
	}
	memory := &policyMemory{policyID: policyID, notes: evict.Memory{}}
	t.memories = append(t.memories, memory)
	return memory
}

func (t *Table) room(limits Limits) evict.Room {
	return evict.Room{Entries: t.capacity, Buffer: limits.Buffer}
}

// rememberUse has each Remembering policy note a use of an entry.
func (t *Table) rememberUse(rules Rules, id uint64, at int64) {
	for _, policy := range rules.Policies {
		if policy.Remembering == nil {
			continue
		}
		memory := t.memoryOf(policy.id())
		if memory.follow == nil {
			memory.follow = policy.Remembering.Follow(memory.notes, t.room(rules.Limits))
		}
		memory.follow(id, at)
	}
}

// consultMemories returns the leader's victims in order, or nil unless the leader
// is a Remembering policy.
//
// It asks every Remembering policy for its victims, because that call is what
// keeps a memory bounded. It drops the memories of policies that are no longer
// among the rules, because nobody would keep those bounded.
func (t *Table) consultMemories(e Eviction) (leaderVictims []uint64) {
	var inUse []*policyMemory
	for i, policy := range e.Policies {
		if policy.Remembering == nil {
			continue
		}
		memory := t.memoryOf(policy.id())
		inUse = append(inUse, memory)
		memory.catchUp(t.rows, e.Incoming)
		memory.follow = nil
		victims := policy.Remembering.Victims(memory.notes, t.room(e.Limits))
		if i == e.Leader {
			leaderVictims = victims
		}
	}
	t.memories = inUse
	return leaderVictims
}

// catchUp notes the uses that the policy missed, as when a process with another policy folded
// the log. It leaves out the incoming entry, whose write reaches the policy as an event later.
func (m *policyMemory) catchUp(rows []Row, incoming uint64) {
	for i := range rows {
		row := &rows[i]
		if row.ID == incoming {
			continue
		}
		note := m.notes[row.ID]
		note.Used = max(note.Used, row.LastUse)
		note.Evicted = false
		m.notes[row.ID] = note
	}
}
