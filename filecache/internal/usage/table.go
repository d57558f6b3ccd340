package usage

// agingPeriod is how many accesses per entry go by before all frequencies are halved.
// Ten is the sample size of TinyLFU (Einziger, Friedman and Manes, 2017).
const agingPeriod = 10

// Row is one entry's usage. evict.Entry explains Frequency and Floor.
type Row struct {
	Facts
	LastUse   int64
	Hits      int64
	Frequency float64
	Floor     float64
	// skipNextWrite is set in a shadow that hit where the real cache missed. The
	// real cache's write follows, but a user of the shadow would not have made it.
	skipNextWrite bool
}

// Table is the usage of a set of entries: those of the cache, of one shard, or of a shadow.
// The zero Table is empty.
type Table struct {
	rows        []Row
	index       map[uint64]int // from an entry's ID to its position in rows
	bytes       int64          // the sum of the rows' sizes
	accesses    int64          // since the frequencies were last halved
	floor       float64        // the highest rank evicted so far
	floorPolicy uint64         // the ID of the policy whose ranks the floors are
	capacity    int            // how many rows there were at the last eviction
	memories    []*policyMemory
}

// Len returns the number of rows.
func (t *Table) Len() int { return len(t.rows) }

// Totals returns what the rows add up to.
func (t *Table) Totals() (entries, bytes int64) { return int64(len(t.rows)), t.bytes }

// Find returns the row of an entry, or nil. The pointer is valid until the table changes.
func (t *Table) Find(id uint64) *Row {
	if i, ok := t.index[id]; ok {
		return &t.rows[i]
	}
	return nil
}

// put makes sure that the entry has a row, and that the row has these facts.
func (t *Table) put(facts Facts) *Row {
	row := t.Find(facts.ID)
	if row == nil {
		if t.index == nil {
			t.index = map[uint64]int{}
		}
		t.index[facts.ID] = len(t.rows)
		t.rows = append(t.rows, Row{Frequency: 1, Floor: t.floor})
		row = &t.rows[len(t.rows)-1]
	}
	t.bytes += facts.Size - row.Size
	row.Facts = facts
	return row
}

// Observe takes in an entry that a scan found. The entry's write counts as a use,
// even if no event told of that write.
func (t *Table) Observe(facts Facts, written int64) {
	row := t.put(facts)
	row.LastUse = max(row.LastUse, written)
}

// apply takes in an event as happening at a time, which must be later than that of the last event.
func (t *Table) apply(rules Rules, e Event, at int64) {
	switch e.Kind {
	case Hit, Use:
		t.applyHit(rules, e.Facts, at)
	case Write:
		t.applyWrite(rules, e.Facts, at)
	case MoreHits:
		if row := t.Find(e.ID); row != nil {
			t.addHits(row, e.Size)
		}
	case Remove:
		t.Drop(e.ID)
	case Miss:
	}
}

func (t *Table) applyHit(rules Rules, facts Facts, at int64) {
	row := t.markUsed(rules, facts, at)
	t.addHits(row, 1)
}

// applyWrite keeps the counts of an entry that is rewritten: a record that is
// refreshed every minute is as popular as before.
func (t *Table) applyWrite(rules Rules, facts Facts, at int64) {
	t.markUsed(rules, facts, at)
	t.age(1)
}

// markUsed makes an entry the most recently used one, and returns its row.
func (t *Table) markUsed(rules Rules, facts Facts, at int64) *Row {
	t.rememberUse(rules, facts.ID, at)
	row := t.put(facts)
	row.LastUse = at
	row.Floor = t.floor
	return row
}

func (t *Table) addHits(row *Row, hits int64) {
	row.Hits += hits
	row.Frequency += float64(hits)
	t.age(hits)
}

// age counts accesses, and halves all frequencies at the end of each agingPeriod.
func (t *Table) age(accesses int64) {
	t.accesses += accesses
	if t.accesses < agingPeriod*int64(len(t.rows)) {
		return
	}
	t.accesses = 0
	for i := range t.rows {
		t.rows[i].Frequency /= 2
	}
}

// Retain drops the entries that keep does not want.
func (t *Table) Retain(keep func(id uint64) bool) {
	// Backwards, since dropping a row moves the last row into its position.
	for i := len(t.rows) - 1; i >= 0; i-- {
		if id := t.rows[i].ID; !keep(id) {
			t.Drop(id)
		}
	}
}

// Drop forgets an entry altogether.
func (t *Table) Drop(id uint64) {
	for _, memory := range t.memories {
		delete(memory.notes, id)
	}
	t.deleteRow(id)
}

// dropEvicted deletes a victim's row, but lets the policies remember its key.
func (t *Table) dropEvicted(id uint64) {
	for _, memory := range t.memories {
		if note, known := memory.notes[id]; known {
			note.Evicted = true
			memory.notes[id] = note
		}
	}
	t.deleteRow(id)
}

// deleteRow moves the last row into the position of an entry's row, if it has one.
func (t *Table) deleteRow(id uint64) {
	i, ok := t.index[id]
	if !ok {
		return
	}
	last := len(t.rows) - 1
	t.bytes -= t.rows[i].Size
	t.rows[i] = t.rows[last]
	t.index[t.rows[i].ID] = i
	t.rows = t.rows[:last]
	delete(t.index, id)
}
