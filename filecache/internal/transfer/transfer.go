// Package transfer reads and writes the format of an export, as docs/reference/format.md gives it.
//
// An export has one of two forms. The lines form is JSON Lines, and loses nothing. Each
// entry has an entry line. If the entry is large, its body is not in that line, but
// follows in piece lines. The object form is one {"key": "value"} object with a member
// for each entry, and holds only keys and values that are UTF-8.
//
// Decode gives back what an Encoder wrote, and tells the forms apart by itself.
// If a piece is missing or out of place, reading the entry's Body fails; it never
// just ends early. Memory is bounded, whatever the size of an entry or of the input.
//
// The package reads no clock and no cache. Whether a key is valid, and whether
// an entry is fresh or wanted, is for the caller to say.
package transfer

import (
	"io"
	"strings"
	"time"
)

const (
	// maxJSONSize is the most that Decode reads for one line, or for one member of the object form.
	maxJSONSize = 64 << 20
	// A body over maxInlineSize is written in pieces, so that no entry is too large to import.
	maxInlineSize = 4 << 20
	pieceSize     = 768 << 10
)

// Entry is all that an export says of one entry. The object form has only a key and a value.
type Entry struct {
	Key                       string
	ValueSize, AttachmentSize int64
	Body                      io.Reader // the value, then the attachment

	Written time.Time // zero if it is not given
	Expires time.Time // zero if no deadline is given
	TTL     time.Duration

	// Only the record of a command has these fields.
	Command, Scope string
	Grace, Cost    time.Duration
}

func (e *Entry) bodySize() int64 { return e.ValueSize + e.AttachmentSize }

// isRecord reports whether the entry is that of a command's run.
func (e *Entry) isRecord() bool { return e.AttachmentSize > 0 }

// fieldRole is what a member would be, by its name, if its object were an entry line.
type fieldRole int

const (
	otherField fieldRole = iota
	keyField
	valueField
	timeField
	attachmentField
)

// roleOf takes a name as it is spelled in the JSON, with its escapes. So an Encoder
// can escape a member that is called "key", and keep it from being taken for that field.
func roleOf(spelledName string) fieldRole {
	switch strings.TrimSuffix(spelledName, "_base64") {
	case "key":
		return keyField
	case "value", "value_size":
		return valueField
	case "written_at", "ttl":
		return timeField
	case "attachment":
		return attachmentField
	}
	return otherField
}
