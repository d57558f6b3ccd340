package evict

import "maps"

// twoQ is the 2Q algorithm, with the queue sizes that its paper recommends.
// A Memory holds the paper's three queues:
//
//   - Am, the entries that came back after an eviction, are the Hot ones.
//   - A1in, the newcomers, are the other entries. Mark is when each arrived.
//   - A1out are the keys that were evicted from A1in.
type twoQ struct{ unranked }

func (twoQ) Name() string { return "2q" }

func (twoQ) Follow(m Memory, _ Room) func(uint64, int64) {
	return func(key uint64, at int64) {
		note, known := m[key]
		switch {
		case !known || wasEvictedFromAm(note): // it joins A1in
			note = Note{Mark: at}
		case note.Evicted: // it moves from A1out to Am
			note = Note{Hot: true}
		}
		note.Used = at
		m[key] = note
	}
}

// wasEvictedFromAm is true of the keys that 2Q treats as if it had never seen them.
func wasEvictedFromAm(n Note) bool { return n.Evicted && n.Hot }

// Victims puts first the newcomers that overflow A1in, then Am, then the rest of A1in. It also prunes the evicted keys in m.
func (twoQ) Victims(m Memory, room Room) []uint64 {
	a1inSize := room.Entries / 4
	a1outSize := room.Entries / 2
	maps.DeleteFunc(m, func(_ uint64, n Note) bool { return wasEvictedFromAm(n) })
	m.limitEvicted(a1outSize)
	a1in := m.coldKeys()
	surplus := max(len(a1in)-a1inSize, 0)
	return concatKeys(a1in[:surplus], m.hotKeys(), a1in[surplus:])
}
