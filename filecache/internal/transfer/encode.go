package transfer

import (
	"bufio"
	"encoding/base64"
	"fmt"
	"io"
	"strconv"
	"time"
	"unicode/utf8"

	"fcache/internal/jsontext"
	"fcache/internal/units"
)

const bufferSize = 64 << 10

// Encoder writes one export. For the lines form, call EntryLine for each entry. For the
// object form, call Member for each entry, and then EndObject.
//
// An error from EntryLine or Member means that the whole entry was left out, and
// the export can go on. Once Err returns an error, the export cannot go on.
type Encoder struct {
	out     *bufio.Writer
	scratch []byte // empty; each line is built in its capacity
	members int    // written so far
	err     error
}

// NewEncoder returns an Encoder that writes to w. It must be flushed.
func NewEncoder(w io.Writer) *Encoder { return &Encoder{out: bufio.NewWriterSize(w, bufferSize)} }

// Err returns what made the output useless: a failed write, or a body that
// failed after its entry line was written.
func (e *Encoder) Err() error { return e.err }

// Flush writes what is still buffered.
func (e *Encoder) Flush() error { return e.out.Flush() }

// write writes a line, and keeps its memory for the next line.
func (e *Encoder) write(line []byte) {
	if e.err == nil {
		_, e.err = e.out.Write(line)
	}
	e.scratch = line[:0]
}

// startLine returns a line that has only its first field, the key.
func (e *Encoder) startLine(key string) []byte {
	return jsontext.AppendField(append(e.scratch, '{'), "key", []byte(key))
}

func (e *Encoder) endLine(line []byte) { e.write(append(line, "}\n"...)) }

// appendName starts a field that is not the first of its line.
func appendName(line []byte, name string) []byte {
	line = append(line, `,"`...)
	line = append(line, name...)
	return append(line, `":`...)
}

func appendBytes(line []byte, name string, data []byte) []byte {
	return jsontext.AppendField(append(line, ','), name, data)
}

func appendInt(line []byte, name string, n int64) []byte {
	return strconv.AppendInt(appendName(line, name), n, 10)
}

func appendTime(line []byte, name string, t time.Time) []byte {
	return jsontext.AppendTime(appendName(line, name), t)
}

// appendDuration leaves out a duration of zero.
func appendDuration(line []byte, name string, d time.Duration) []byte {
	if d == 0 {
		return line
	}
	return appendBytes(line, name, []byte(units.FormatDuration(d)))
}

// EntryLine writes an entry in the lines form: its entry line, and its piece lines if it is large.
func (e *Encoder) EntryLine(entry Entry) error {
	line := e.startLine(entry.Key)
	if entry.bodySize() > maxInlineSize {
		line = appendInt(line, "value_size", entry.ValueSize)
		line = appendInt(line, "attachment_size", entry.AttachmentSize)
		e.endLine(appendMetadata(line, &entry))
		e.writePieces(&entry)
		return nil
	}
	body := make([]byte, entry.bodySize())
	if _, err := io.ReadFull(entry.Body, body); err != nil {
		return err
	}
	line = appendBytes(line, "value", body[:entry.ValueSize])
	if entry.isRecord() {
		line = appendBytes(line, "attachment", body[entry.ValueSize:])
	}
	e.endLine(appendMetadata(line, &entry))
	return nil
}

// appendMetadata appends the fields that are neither the key nor the body.
func appendMetadata(line []byte, entry *Entry) []byte {
	line = appendTime(line, "written_at", entry.Written)
	line = appendTime(line, "expires_at", entry.Expires)
	line = appendDuration(line, "ttl", entry.TTL)
	if entry.isRecord() {
		line = appendBytes(line, "command", []byte(entry.Command))
		line = appendBytes(line, "scope", []byte(entry.Scope))
		line = appendDuration(line, "grace", entry.Grace)
		line = appendDuration(line, "cost", entry.Cost)
	}
	return line
}

func (e *Encoder) writePieces(entry *Entry) {
	size := entry.bodySize()
	buffer := make([]byte, pieceSize)
	for offset := int64(0); offset < size && e.err == nil; offset += pieceSize {
		piece := buffer[:min(pieceSize, size-offset)]
		if _, err := io.ReadFull(entry.Body, piece); err != nil {
			e.err = err
			return
		}
		line := e.startLine(entry.Key)
		line = appendInt(line, "offset", offset)
		line = append(line, `,"data_base64":"`...)
		line = base64.StdEncoding.AppendEncode(line, piece)
		line = append(line, '"')
		e.endLine(line)
	}
}

// Member writes an entry in the object form. It refuses an entry that Decode could not give
// back. It calls read for the value only if a value of the given size can fit.
func (e *Encoder) Member(key string, size int64, read func() ([]byte, error)) error {
	leftOut := func(why string) error {
		return fmt.Errorf("left out %q, which %s; an export without --object keeps it", key, why)
	}
	if size > maxJSONSize {
		return leftOut("is too large")
	}
	value, err := read()
	if err != nil {
		return err
	}
	if !utf8.ValidString(key) || !utf8.Valid(value) {
		return leftOut("is not UTF-8")
	}
	separator := ",\n  "
	if e.members == 0 {
		separator = "{\n  "
	}
	line := appendMemberName(append(e.scratch, separator...), key)
	line = append(line, ": "...)
	line = jsontext.AppendString(line, value)
	if len(line) > maxJSONSize {
		return leftOut("is too large")
	}
	e.members++
	e.write(line)
	return nil
}

// appendMemberName escapes the first letter of a name such as "key" or "value". To any JSON
// reader the name stays the same, but Decode does not take its object for an entry line.
func appendMemberName(line []byte, name string) []byte {
	if role := roleOf(name); role == keyField || role == valueField {
		return fmt.Appendf(line, `"\u%04x%s"`, name[0], name[1:])
	}
	return jsontext.AppendString(line, []byte(name))
}

// EndObject ends the object form, even if it has no Member.
func (e *Encoder) EndObject() {
	if e.members == 0 {
		e.write([]byte("{}\n"))
	} else {
		e.write([]byte("\n}\n"))
	}
}
