package lock

import (
	"math/rand/v2"

	"fcache/filecache/internal/rows"
)

// An Outcome says how the last holder of a Compute lock finished. A holder that is killed
// leaves no new Outcome, which is how waiters tell a holder's death from its failure.
//
// The content of the lock file is a table of outcomes, with a fixed number of slots. An ID
// may displace another from its slot, which at worst makes some waiters wait for one more holder.
type Outcome struct {
	Round    uint64 // random, and new with each Outcome; zero if there is no Outcome
	Failures int    // how many holders in a row have failed
	At       int64  // Unix nanoseconds
}

const outcomeSlots = 509

// The fields of an outcome's row.
const (
	idField = iota
	roundField
	failuresField
	atField
	outcomeFields
)

func slotOffset(id uint64) int64 { return int64(id%outcomeSlots) * int64(rows.Size(outcomeFields)) }

// Outcome returns the last outcome for id, or the zero Outcome.
func (f File) Outcome(id uint64) Outcome {
	data := make([]byte, rows.Size(outcomeFields))
	n, _ := f.ReadAt(data, slotOffset(id))
	var row [outcomeFields]uint64
	if !rows.Read(data[:n], row[:]) || row[idField] != id {
		return Outcome{}
	}
	return Outcome{Round: row[roundField], Failures: int(row[failuresField]), At: int64(row[atField])}
}

// Finish writes a new outcome for id. The caller must still hold the Compute lock.
func (f File) Finish(id uint64, succeeded bool, now int64) {
	var row [outcomeFields]uint64
	row[idField] = id
	row[roundField] = rand.Uint64() | 1 // never zero
	row[atField] = uint64(now)
	if !succeeded {
		row[failuresField] = uint64(f.Outcome(id).Failures + 1)
	}
	_, _ = f.WriteAt(rows.Append(nil, row[:]...), slotOffset(id))
}
