package evict

// lru2 is the LRU-2 algorithm. A key's Mark is the time of its last use but one,
// or zero if the key was used only once.
type lru2 struct{ unranked }

func (lru2) Name() string { return "lru-2" }

func (lru2) Follow(m Memory, _ Room) func(uint64, int64) {
	return func(key uint64, at int64) {
		m[key] = Note{Used: at, Mark: m[key].Used}
	}
}

// Victims puts first the entries that were used once, and then the others by their Marks.
func (lru2) Victims(m Memory, room Room) []uint64 {
	m.limitEvicted(room.Entries)
	usedOnce := func(n Note) bool { return !n.Evicted && n.Mark == 0 }
	usedAgain := func(n Note) bool { return !n.Evicted && n.Mark != 0 }
	return concatKeys(m.oldestFirst(usedOnce, lastUse), m.oldestFirst(usedAgain, markOrLastUse))
}
