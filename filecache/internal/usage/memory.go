package usage

import (
	"fcache/filecache/evict"
	"fcache/filecache/internal/hash64"
)

// memory is a Remembering policy's, for one Table.
type memory struct {
	policy uint64 // the ID of its name
	notes  evict.Memory
	follow func(key uint64, at int64) // nil until it is needed, and again after an eviction
}

func (t *Table) memoryOf(policy uint64) *memory {
	for _, m := range t.memories {
		if m.policy == policy {
			return m
		}
	}
	m := &memory{policy: policy, notes: evict.Memory{}}
	t.memories = append(t.memories, m)
	return m
}

// tell has the policies that remember note a use.
func (t *Table) tell(policies []Policy, limits Limits, id uint64, at int64) {
	for _, policy := range policies {
		if policy.Remembering != nil {
			m := t.memoryOf(hash64.Of(policy.Name))
			if m.follow == nil {
				m.follow = policy.Remembering.Follow(m.notes, evict.Room{Entries: t.room, Buffer: limits.Buffer})
			}
			m.follow(id, at)
		}
	}
}

// recall returns a policy's victims, by its memory. That first catches up on
// what it was not told, as by a process with another policy. spare is on its way in.
func (t *Table) recall(policy Policy, limits Limits, spare uint64) []uint64 {
	m := t.memoryOf(hash64.Of(policy.Name))
	for i := range t.rows {
		if row := &t.rows[i]; row.ID != spare {
			note := m.notes[row.ID]
			note.Used, note.Evicted = max(note.Used, row.LastUse), false
			m.notes[row.ID] = note
		}
	}
	m.follow = nil
	return policy.Remembering.Victims(m.notes, evict.Room{Entries: t.room, Buffer: limits.Buffer})
}

// forgetIdle drops the memories of policies other than these, which nobody would keep bounded.
func (t *Table) forgetIdle(policies []Policy) {
	var kept []*memory
	for _, policy := range policies {
		if policy.Remembering != nil {
			kept = append(kept, t.memoryOf(hash64.Of(policy.Name)))
		}
	}
	t.memories = kept
}
