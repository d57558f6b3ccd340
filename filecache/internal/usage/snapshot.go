package usage

import (
	"maps"
	"math"
	"slices"
	"time"

	"fcache/filecache/evict"
	"fcache/filecache/internal/rows"
)

// A snapshot is a series of checksummed rows, as package rows encodes them:
//
//	the state's header, and its extension
//	for the real table, and then for each shadow:
//		the table's header, and its extension
//		one row for each entry
//		for each policy's memory: its header, and one row for each note
//	the steps, of which the releases before them read nothing
//
// Version 1, of the first release, has no extensions and no memories.
const snapshotVersion = 2

// How many fields each kind of row has.
const (
	stateHeaderFields  = 11
	tableHeaderFields  = 5
	extensionFields    = 3
	entryFields        = 8
	memoryHeaderFields = 2
	noteFields         = 4
)

const (
	// skipNextWriteBit shares a field with an entry's hits.
	skipNextWriteBit = 1 << 63
	// A note's last field has these flags.
	evictedBit = 1
	hotBit     = 2
	// maxCapacity keeps a garbled capacity from overflowing the sums that are made of it.
	maxCapacity = math.MaxInt32 / 4
)

// Encode returns the state as a snapshot.
func (s *State) Encode() []byte {
	const headerRows = 4
	data := make([]byte, 0, (s.Len()+headerRows)*rows.Size(entryFields))
	data = rows.Append(data,
		snapshotVersion,
		uint64(s.Hits),
		uint64(s.Misses),
		uint64(s.Evictions),
		uint64(s.Saved),
		uint64(s.CheckedRows),
		uint64(s.clock),
		s.trial.rulesID,
		s.trial.halvings,
		math.Float64bits(s.trial.lookups),
		uint64(len(s.trial.shadows)))
	data = rows.Append(data, uint64(s.Shards), uint64(s.trial.leader), math.Float64bits(s.trial.regret))
	// The real table is stored like a shadow that has no hits and no penalty.
	data = appendTable(data, &shadow{Table: s.Table})
	for i := range s.trial.shadows {
		data = appendTable(data, &s.trial.shadows[i])
	}
	return s.steps.appendTo(data)
}

func appendTable(data []byte, t *shadow) []byte {
	data = rows.Append(data,
		uint64(len(t.rows)),
		uint64(t.accesses),
		math.Float64bits(t.floor),
		t.floorPolicy,
		math.Float64bits(t.hits))
	data = rows.Append(data, uint64(t.capacity), uint64(len(t.memories)), math.Float64bits(t.penalty))
	for i := range t.rows {
		data = appendEntry(data, &t.rows[i])
	}
	for _, memory := range t.memories {
		data = appendMemory(data, memory)
	}
	return data
}

func appendEntry(data []byte, row *Row) []byte {
	hitsAndFlag := uint64(row.Hits)
	if row.skipNextWrite {
		hitsAndFlag |= skipNextWriteBit
	}
	return rows.Append(data,
		row.ID,
		uint64(row.Size),
		uint64(row.Expires),
		uint64(row.Cost),
		uint64(row.LastUse),
		hitsAndFlag,
		math.Float64bits(row.Frequency),
		math.Float64bits(row.Floor))
}

func appendMemory(data []byte, memory *policyMemory) []byte {
	data = rows.Append(data, memory.policyID, uint64(len(memory.notes)))
	for _, id := range slices.Sorted(maps.Keys(memory.notes)) {
		note := memory.notes[id]
		var flags uint64
		if note.Evicted {
			flags |= evictedBit
		}
		if note.Hot {
			flags |= hotBit
		}
		data = rows.Append(data, id, uint64(note.Used), uint64(note.Mark), flags)
	}
	return data
}

// Decode returns the state in a snapshot. It returns an empty state if the snapshot
// is damaged, cut short or of an unknown version.
func Decode(data []byte) *State {
	d := decoder{rest: data}
	var header [stateHeaderFields]uint64
	d.readRow(header[:])
	d.version = header[0]
	knownVersion := d.version == 1 || d.version == snapshotVersion
	if d.failed || !knownVersion {
		return new(State)
	}
	shadows := header[10]
	extension := d.readExtension()
	shards, leader := extension[0], extension[1]
	leaderExists := leader == 0 || leader < shadows
	if shards > MaxShards || !leaderExists {
		return new(State)
	}
	s := &State{
		Counters: Counters{
			Hits:      int64(header[1]),
			Misses:    int64(header[2]),
			Evictions: int64(header[3]),
			Saved:     time.Duration(header[4]),
		},
		CheckedRows: int(header[5]),
		clock:       int64(header[6]),
		Shards:      int(shards),
		trial: trial{
			rulesID:  header[7],
			halvings: header[8],
			lookups:  math.Float64frombits(header[9]),
			leader:   int(leader),
			regret:   math.Float64frombits(extension[2]),
		},
	}
	s.Table = d.readTable().Table
	for range shadows {
		if d.failed {
			break
		}
		s.trial.shadows = append(s.trial.shadows, d.readTable())
	}
	if d.failed {
		return new(State)
	}
	if len(d.rest) > 0 { // an empty slice would keep the whole snapshot in memory
		s.steps.encoded = d.rest
	}
	return s
}

// decoder reads a snapshot's rows in order. After one failure, every read fails.
type decoder struct {
	rest    []byte
	version uint64
	failed  bool
}

// readRow fills fields from the next row, and reports whether it could.
func (d *decoder) readRow(fields []uint64) bool {
	if d.failed || !rows.Read(d.rest, fields) {
		d.failed = true
		return false
	}
	d.rest = d.rest[rows.Size(len(fields)):]
	return true
}

// readExtension reads the row that follows a header. In version 1 there is none, and its fields are zero.
func (d *decoder) readExtension() (fields [extensionFields]uint64) {
	if d.version > 1 {
		d.readRow(fields[:])
	}
	return fields
}

// expectRows fails unless there are bytes left for so many rows, so that no count leads to a huge allocation.
func (d *decoder) expectRows(count uint64, fields int) bool {
	rowsLeft := len(d.rest) / rows.Size(fields)
	if count > uint64(rowsLeft) {
		d.failed = true
	}
	return !d.failed
}

func (d *decoder) readTable() shadow {
	var header [tableHeaderFields]uint64
	d.readRow(header[:])
	extension := d.readExtension()
	entries, memories := header[0], extension[1]
	if !d.expectRows(entries, entryFields) {
		return shadow{}
	}
	t := shadow{
		Table: Table{
			rows:        make([]Row, 0, entries+entries/4), // with room for the entries that the log adds
			index:       make(map[uint64]int, entries),
			accesses:    int64(header[1]),
			floor:       math.Float64frombits(header[2]),
			floorPolicy: header[3],
			capacity:    int(min(extension[0], maxCapacity)),
		},
		hits:    math.Float64frombits(header[4]),
		penalty: math.Float64frombits(extension[2]),
	}
	for range entries {
		d.readEntry(&t.Table)
	}
	for range memories {
		if d.failed {
			break
		}
		d.readMemory(&t.Table)
	}
	return t
}

// readEntry adds the next entry's row to a table.
func (d *decoder) readEntry(t *Table) {
	var fields [entryFields]uint64
	if !d.readRow(fields[:]) {
		return
	}
	row := t.put(Facts{ID: fields[0], Size: int64(fields[1]), Expires: int64(fields[2]), Cost: time.Duration(fields[3])})
	row.LastUse = int64(fields[4])
	row.Hits = int64(fields[5] &^ skipNextWriteBit)
	row.skipNextWrite = fields[5]&skipNextWriteBit != 0
	row.Frequency = math.Float64frombits(fields[6])
	row.Floor = math.Float64frombits(fields[7])
}

// readMemory adds the next policy's memory to a table.
func (d *decoder) readMemory(t *Table) {
	var header [memoryHeaderFields]uint64
	d.readRow(header[:])
	policyID, notes := header[0], header[1]
	if !d.expectRows(notes, noteFields) {
		return
	}
	memory := &policyMemory{policyID: policyID, notes: make(evict.Memory, notes)}
	for range notes {
		var fields [noteFields]uint64
		if !d.readRow(fields[:]) {
			return
		}
		id, flags := fields[0], fields[3]
		memory.notes[id] = evict.Note{
			Used:    int64(fields[1]),
			Mark:    int64(fields[2]),
			Evicted: flags&evictedBit != 0,
			Hot:     flags&hotBit != 0,
		}
	}
	t.memories = append(t.memories, memory)
}
