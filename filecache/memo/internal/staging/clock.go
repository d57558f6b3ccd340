package staging

import (
	"time"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/record"
)

// rankStep is the time between the mtimes of two restored files whose ranks are next to each other.
const rankStep = time.Microsecond

// Clock gives restored files their mtimes. The times start when the restore does,
// so they are later than those of all that was there, and they keep the record's order.
type Clock struct {
	Start int64 // the mtime of rank 0, in Unix nanoseconds
}

// StartClock returns a Clock that starts now.
func StartClock() Clock { return Clock{Start: time.Now().UnixNano()} }

// TimeOf returns the mtime that a file gets.
func (c Clock) TimeOf(f *record.File) int64 {
	if f.HasModTime {
		return f.ModTime
	}
	return c.timeOfRank(int(f.Rank))
}

func (c Clock) timeOfRank(rank int) int64 { return c.Start + int64(rank)*int64(rankStep) }

// AwaitLatest makes sure that an edit just after the call is not dated before any of the restored files.
func (c Clock) AwaitLatest(files []record.File) { disk.AwaitClock(c.timeOfRank(len(files))) }
