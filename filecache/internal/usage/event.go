package usage

import (
	"iter"
	"time"

	"fcache/filecache/internal/rows"
)

// Kind is what happened to an entry. Its values are stored in the log.
type Kind uint8

// The kinds of event.
const (
	Hit Kind = 1 + iota
	Miss
	Write
	Remove
	// Use is a hit that eviction knows of and the statistics leave out.
	Use
	// MoreHits follows a Hit, and stands for further hits on the same entry. The
	// event's Size holds their number, and not the entry's size.
	MoreHits
)

// Facts is what an entry's own file says of the entry.
type Facts struct {
	ID      uint64 // the hash of the file's name, less its suffix
	Size    int64  // of the file
	Expires int64  // Unix nanoseconds; math.MaxInt64 for never
	Cost    time.Duration
}

// Event is one access. A Miss or Remove has only the ID of its Facts.
type Event struct {
	Facts
	Kind Kind
	At   int64 // Unix nanoseconds
	Age  int64 // of the entry that was hit, in nanoseconds
}

const (
	// eventFields is how many fields an event has in the log.
	eventFields = 6
	// oldEventFields is the same for the first release, whose events lack the Age.
	oldEventFields = 5
	// kindBits is how many low bits the Kind takes of the field that it shares with the Size.
	kindBits = 8
)

// Append appends the event as the log holds it.
func (e *Event) Append(log []byte) []byte {
	sizeAndKind := uint64(e.Size)<<kindBits | uint64(e.Kind)
	return rows.Append(log, e.ID, uint64(e.At), sizeAndKind, uint64(e.Expires), uint64(e.Cost), uint64(e.Age))
}

// Events yields a log's events. It steps over bytes that are no event, as a torn write leaves them.
func Events(log []byte) iter.Seq[Event] { return eventsAndSteps(log, func(Step) {}) }

// eventsAndSteps is Events, and hands the steps that it meets to takeStep.
func eventsAndSteps(log []byte, takeStep func(Step)) iter.Seq[Event] {
	return func(yield func(Event) bool) {
		rest := log
		for len(rest) > 0 {
			if event, length := readEvent(rest); length > 0 {
				if !yield(event) {
					return
				}
				rest = rest[length:]
				continue
			}
			step, length := readStep(rest)
			if length > 0 {
				takeStep(step)
			}
			rest = rest[max(length, 1):]
		}
	}
}

// readEvent returns the event at the start of data and its length in bytes, which is zero if there is no event.
func readEvent(data []byte) (event Event, length int) {
	var fields [eventFields]uint64
	switch {
	case rows.Read(data, fields[:]):
		length = rows.Size(eventFields)
		event.Age = int64(fields[5])
	case rows.Read(data, fields[:oldEventFields]):
		length = rows.Size(oldEventFields)
	default:
		return Event{}, 0
	}
	event.ID = fields[0]
	event.At = int64(fields[1])
	event.Size = int64(fields[2] >> kindBits)
	event.Kind = Kind(fields[2])
	event.Expires = int64(fields[3])
	event.Cost = time.Duration(fields[4])
	return event, length
}
