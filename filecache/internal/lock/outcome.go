package lock

import (
	"math/rand/v2"

	"fcache/filecache/internal/rows"
)

// An Outcome is how the last holder of a Compute lock finished. A holder that
// is killed leaves none, which is how waiters tell its death from its failure.
//
// Outcomes are the lock file's content: a fixed table in which an ID may
// displace another. That costs at most one more round of waiting.
type Outcome struct {
	Round    uint64 // new each time; zero if nothing is known
	Failures int    // in a row
	At       int64  // Unix nanoseconds
}

const (
	outcomeSlots = 509
	outcomeWords = 4
)

func slot(id uint64) int64 { return int64(id%outcomeSlots) * int64(rows.Size(outcomeWords)) }

// Outcome returns the last outcome for id.
func (f File) Outcome(id uint64) Outcome {
	data := make([]byte, rows.Size(outcomeWords))
	n, _ := f.ReadAt(data, slot(id))
	var w [outcomeWords]uint64
	if !rows.Read(data[:n], w[:]) || w[0] != id {
		return Outcome{}
	}
	return Outcome{Round: w[1], Failures: int(w[2]), At: int64(w[3])}
}

// Finish records a new outcome for id.
func (f File) Finish(id uint64, succeeded bool, now int64) {
	failures := 0
	if !succeeded {
		failures = f.Outcome(id).Failures + 1
	}
	_, _ = f.WriteAt(rows.Append(nil, id, rand.Uint64()|1, uint64(failures), uint64(now)), slot(id))
}
