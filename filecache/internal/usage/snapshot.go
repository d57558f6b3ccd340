package usage

import (
	"math"
	"time"

	"fcache/filecache/internal/words"
)

const (
	snapshotVersion = 1
	stateWords      = 11
	tableWords      = 5
	rowWords        = 8
)

// Encode returns the state as a snapshot: a record for the state, then for each
// table one record and its rows.
func (s *State) Encode() []byte {
	data := make([]byte, 0, (s.Len()+2)*words.Length(rowWords)+words.Length(stateWords))
	data = words.Append(data, snapshotVersion, uint64(s.Hits), uint64(s.Misses), uint64(s.Evictions), uint64(s.Saved),
		uint64(s.Checked), uint64(s.clock),
		s.trial.contest, s.trial.halved, math.Float64bits(s.trial.lookups), uint64(len(s.trial.shadows)))
	data = s.encode(data, 0)
	for i := range s.trial.shadows {
		data = s.trial.shadows[i].encode(data, s.trial.shadows[i].hits)
	}
	return data
}

func (t *Table) encode(data []byte, hits float64) []byte {
	data = words.Append(data, uint64(len(t.rows)), uint64(t.accesses), math.Float64bits(t.floor), t.ranker, math.Float64bits(hits))
	for i := range t.rows {
		r := &t.rows[i]
		data = words.Append(data, r.ID, uint64(r.Size), uint64(r.Expires), uint64(r.Cost),
			uint64(r.LastUse), uint64(r.Hits), math.Float64bits(r.Frequency), math.Float64bits(r.Floor))
	}
	return data
}

// Decode returns the state in a snapshot, or an empty one if it is not whole.
func Decode(data []byte) *State {
	in := decoder{data: data}
	var w [stateWords]uint64
	if !in.next(w[:]) || w[0] != snapshotVersion {
		return new(State)
	}
	s := &State{
		Counters: Counters{Hits: int64(w[1]), Misses: int64(w[2]), Evictions: int64(w[3]), Saved: time.Duration(w[4])},
		Checked:  int(w[5]), clock: int64(w[6]),
		trial: trial{contest: w[7], halved: w[8], lookups: math.Float64frombits(w[9])},
	}
	s.Table, _ = in.table()
	for i := uint64(0); i < w[10] && !in.failed; i++ {
		table, hits := in.table()
		s.trial.shadows = append(s.trial.shadows, shadow{table, hits})
	}
	if in.failed {
		return new(State)
	}
	return s
}

type decoder struct {
	data   []byte
	failed bool
}

func (d *decoder) next(record []uint64) bool {
	if d.failed = d.failed || !words.Read(d.data, record); !d.failed {
		d.data = d.data[words.Length(len(record)):]
	}
	return !d.failed
}

func (d *decoder) table() (t Table, hits float64) {
	var head [tableWords]uint64
	if !d.next(head[:]) || head[0] > uint64(len(d.data)/words.Length(rowWords)) {
		d.failed = true
		return t, 0
	}
	t = Table{
		rows: make([]Row, 0, head[0]+head[0]/4), index: make(map[uint64]int, head[0]),
		accesses: int64(head[1]), floor: math.Float64frombits(head[2]), ranker: head[3],
	}
	var w [rowWords]uint64
	for i := uint64(0); i < head[0] && d.next(w[:]); i++ {
		row := t.put(Facts{ID: w[0], Size: int64(w[1]), Expires: int64(w[2]), Cost: time.Duration(w[3])})
		row.LastUse, row.Hits = int64(w[4]), int64(w[5])
		row.Frequency, row.Floor = math.Float64frombits(w[6]), math.Float64frombits(w[7])
	}
	return t, math.Float64frombits(head[4])
}
