package usage

import (
	"maps"
	"math"
	"slices"
	"time"

	"fcache/filecache/evict"
	"fcache/filecache/internal/rows"
)

// Version 1 lacks the second record of the state and of each table, and the memories.
const (
	snapshotVersion = 2
	stateWords      = 11
	tableWords      = 5
	rowWords        = 8
	noteWords       = 4
	sparedBit       = 1 << 63 // of a row's hits
)

// Encode returns the state as a snapshot: two records for the state, then for each
// table two records, its rows, and each memory with its notes.
func (s *State) Encode() []byte {
	data := make([]byte, 0, (s.Len()+4)*rows.Size(rowWords))
	data = rows.Append(data, snapshotVersion, uint64(s.Hits), uint64(s.Misses), uint64(s.Evictions), uint64(s.Saved),
		uint64(s.Checked), uint64(s.clock),
		s.trial.contest, s.trial.halved, math.Float64bits(s.trial.lookups), uint64(len(s.trial.shadows)))
	data = rows.Append(data, uint64(s.Parts), uint64(s.trial.leader), math.Float64bits(s.trial.regret))
	data = (&shadow{Table: s.Table}).encode(data)
	for i := range s.trial.shadows {
		data = s.trial.shadows[i].encode(data)
	}
	return data
}

func bit(set bool, value uint64) uint64 {
	if set {
		return value
	}
	return 0
}

func (s *shadow) encode(data []byte) []byte {
	data = rows.Append(data, uint64(len(s.rows)), uint64(s.accesses), math.Float64bits(s.floor), s.ranker, math.Float64bits(s.hits))
	data = rows.Append(data, uint64(s.room), uint64(len(s.memories)), math.Float64bits(s.doubt))
	for i := range s.rows {
		r := &s.rows[i]
		data = rows.Append(data, r.ID, uint64(r.Size), uint64(r.Expires), uint64(r.Cost),
			uint64(r.LastUse), uint64(r.Hits)|bit(r.spared, sparedBit), math.Float64bits(r.Frequency), math.Float64bits(r.Floor))
	}
	for _, m := range s.memories {
		data = rows.Append(data, m.policy, uint64(len(m.notes)))
		for _, id := range slices.Sorted(maps.Keys(m.notes)) {
			n := m.notes[id]
			data = rows.Append(data, id, uint64(n.Used), uint64(n.Mark), bit(n.Evicted, 1)|bit(n.Hot, 2))
		}
	}
	return data
}

// Decode returns the state in a snapshot, or an empty one if it is not whole.
func Decode(data []byte) *State {
	in := decoder{data: data}
	var w [stateWords]uint64
	if !in.next(w[:]) || w[0] != 1 && w[0] != snapshotVersion {
		return new(State)
	}
	in.released = w[0] == 1
	more := in.more()
	s := &State{
		Counters: Counters{Hits: int64(w[1]), Misses: int64(w[2]), Evictions: int64(w[3]), Saved: time.Duration(w[4])},
		Checked:  int(w[5]), clock: int64(w[6]), Parts: int(more[0]),
		trial: trial{contest: w[7], halved: w[8], lookups: math.Float64frombits(w[9]), leader: int(more[1]), regret: math.Float64frombits(more[2])},
	}
	s.Table = in.table().Table
	for i := uint64(0); i < w[10] && !in.failed; i++ {
		s.trial.shadows = append(s.trial.shadows, in.table())
	}
	if in.failed || more[0] > MostParts || more[1] > 0 && more[1] >= w[10] {
		return new(State)
	}
	return s
}

type decoder struct {
	data     []byte
	failed   bool
	released bool // it is of version 1
}

func (d *decoder) next(record []uint64) bool {
	if d.failed = d.failed || !rows.Read(d.data, record); !d.failed {
		d.data = d.data[rows.Size(len(record)):]
	}
	return !d.failed
}

// more reads a second record.
func (d *decoder) more() (record [3]uint64) {
	if !d.released {
		d.next(record[:])
	}
	return record
}

// fits fails unless there is room for so many records.
func (d *decoder) fits(count uint64, recordWords int) bool {
	d.failed = d.failed || count > uint64(len(d.data)/rows.Size(recordWords))
	return !d.failed
}

func (d *decoder) table() (t shadow) {
	var head [tableWords]uint64
	d.next(head[:])
	more := d.more()
	if !d.fits(head[0], rowWords) {
		return t
	}
	t = shadow{hits: math.Float64frombits(head[4]), doubt: math.Float64frombits(more[2]), Table: Table{
		rows: make([]Row, 0, head[0]+head[0]/4), index: make(map[uint64]int, head[0]),
		accesses: int64(head[1]), floor: math.Float64frombits(head[2]), ranker: head[3], room: int(min(more[0], math.MaxInt32/4)),
	}}
	var w [rowWords]uint64
	for i := uint64(0); i < head[0] && d.next(w[:]); i++ {
		row := t.put(Facts{ID: w[0], Size: int64(w[1]), Expires: int64(w[2]), Cost: time.Duration(w[3])})
		row.LastUse, row.Hits, row.spared = int64(w[4]), int64(w[5]&^sparedBit), w[5]&sparedBit != 0
		row.Frequency, row.Floor = math.Float64frombits(w[6]), math.Float64frombits(w[7])
	}
	for i := uint64(0); i < more[1] && d.next(w[:2]) && d.fits(w[1], noteWords); i++ {
		m := &memory{policy: w[0], notes: make(evict.Memory, w[1])}
		for left := w[1]; left > 0 && d.next(w[:noteWords]); left-- {
			m.notes[w[0]] = evict.Note{Used: int64(w[1]), Mark: int64(w[2]), Evicted: w[3]&1 != 0, Hot: w[3]&2 != 0}
		}
		t.memories = append(t.memories, m)
	}
	return t
}
