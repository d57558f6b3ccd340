package lock

import (
	"os"

	"fcache/filecache/internal/rows"
)

// Holder is the process that last took a Compute lock. The OS does not say who holds a lock that belongs to a descriptor.
// The lock file has a table of holders after that of the outcomes, and an ID may displace another there too.
type Holder struct {
	Process int
	Since   int64 // Unix nanoseconds
}

const holderFields = 3 // the ID, and those of a Holder

func holderOffset(id uint64) int64 {
	return int64(outcomeSlots*rows.Size(outcomeFields)) + int64(id%outcomeSlots)*int64(rows.Size(holderFields))
}

// NoteHolder is for a caller that has just taken a Compute lock.
func (f File) NoteHolder(id uint64, now int64) {
	_, _ = f.WriteAt(rows.Append(nil, id, uint64(os.Getpid()), uint64(now)), holderOffset(id))
}

// Holder returns the zero Holder if none is known.
func (f File) Holder(id uint64) Holder {
	data := make([]byte, rows.Size(holderFields))
	n, _ := f.ReadAt(data, holderOffset(id))
	var row [holderFields]uint64
	if !rows.Read(data[:n], row[:]) || row[0] != id {
		return Holder{}
	}
	return Holder{Process: int(row[1]), Since: int64(row[2])}
}
