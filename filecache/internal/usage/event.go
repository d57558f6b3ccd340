// Package usage knows how a cache's entries are used.
//
// Accesses are appended to a log, which takes no turn and no reading. Whoever
// finds the log long folds it into a snapshot of the State.
package usage

import (
	"iter"
	"time"

	"fcache/filecache/internal/rows"
)

// Kind is what happened to an entry.
type Kind uint8

// The kinds of event.
const (
	Hit Kind = 1 + iota
	Miss
	Write
	Remove
	Use   // a Hit that the statistics leave out
	Again // more of the Hit before it: its Size is how many
)

// Facts is what an entry's own file says of it.
type Facts struct {
	ID      uint64
	Size    int64
	Expires int64 // Unix nanoseconds; math.MaxInt64 for never
	Cost    time.Duration
}

// Event is one access. A Miss or Remove has only the ID of its Facts.
type Event struct {
	Facts
	Kind Kind
	At   int64 // Unix nanoseconds
	Age  int64 // of the entry that was hit
}

// The first release's events lack the last word.
const eventWords = 6

// Append appends the event as the log holds it.
func (e *Event) Append(log []byte) []byte {
	return rows.Append(log, e.ID, uint64(e.At), uint64(e.Size)<<8|uint64(e.Kind), uint64(e.Expires), uint64(e.Cost), uint64(e.Age))
}

// Events yields a log's events, and steps over whatever is not one.
func Events(log []byte) iter.Seq[Event] {
	return func(yield func(Event) bool) {
		for rest := log; len(rest) > 0; {
			var w [eventWords]uint64
			switch {
			case rows.Read(rest, w[:]):
				rest = rest[rows.Size(eventWords):]
			case rows.Read(rest, w[:eventWords-1]):
				rest, w[eventWords-1] = rest[rows.Size(eventWords-1):], 0
			default:
				rest = rest[1:]
				continue
			}
			facts := Facts{ID: w[0], Size: int64(w[2] >> 8), Expires: int64(w[3]), Cost: time.Duration(w[4])}
			if !yield(Event{Facts: facts, Kind: Kind(w[2]), At: int64(w[1]), Age: int64(w[5])}) {
				return
			}
		}
	}
}
