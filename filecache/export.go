package filecache

import (
	"bufio"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"strconv"
	"time"
	"unicode/utf8"

	"fcache/internal/jsontext"
	"fcache/internal/units"
)

const (
	// maxRecord is the most JSON that Import reads for one record or object member.
	maxRecord = 64 << 20
	// An entry over maxWhole is exported in pieces, so that no size is too large.
	maxWhole  = 4 << 20
	pieceSize = 768 << 10
)

// ExportOptions say what Export writes.
type ExportOptions struct {
	Prefix string
	// Object writes one {"key": "value"} object. That has no place for ages,
	// lifetimes or bytes that are not UTF-8; entries of the last kind are errors.
	Object     bool
	AlsoRemote bool // fetch and add the entries that only the Remote has
}

// Export writes the fresh entries as JSON Lines, sorted by key, losing nothing;
// docs/format.md has the fields. It goes on past an entry that it cannot
// export, and returns those errors joined.
func (c *Cache) Export(w io.Writer, opts ExportOptions) error {
	if err := unlessAbsent(c.dir.Trust()); err != nil {
		return err
	}
	list, err := c.List(ListOptions{Prefix: opts.Prefix, AlsoRemote: opts.AlsoRemote})
	faults := []error{err}
	out := exporter{Writer: bufio.NewWriterSize(w, smallValue)}
	write := out.record
	if opts.Object {
		write = out.member
	}
	for i, info := range list {
		if err := c.exportEntry(info, write); err != nil {
			faults = append(faults, err)
		}
		if out.err != nil {
			return out.err
		}
		c.progress(i+1, len(list))
	}
	if opts.Object {
		out.endObject()
	}
	return errors.Join(append(faults, out.Flush())...)
}

// exportEntry passes over an entry that has gone or expired since it was listed.
func (c *Cache) exportEntry(info Info, write func(*Reader) error) error {
	r, err := c.openListed(info)
	if errors.Is(err, ErrDamaged) {
		c.warn(fmt.Errorf("left out %q: %w", info.Key, errors.Unwrap(err)))
	}
	if err != nil {
		return unlessMiss(err)
	}
	defer r.Close()
	return write(r)
}

// openListed is not Open, for which every key would count as touched.
func (c *Cache) openListed(info Info) (*Reader, error) {
	if info.Path == "" {
		return c.Open(info.Key, Peek())
	}
	at, err := c.locate(info.Key)
	if err != nil {
		return nil, err
	}
	return c.read(at, at.path, readOptions{})
}

type exporter struct {
	*bufio.Writer
	line    []byte
	members int
	err     error // after which the output is of no use
}

func (e *exporter) emit(line []byte) {
	if e.line = line[:0]; e.err == nil {
		_, e.err = e.Write(line)
	}
}

func appendText(line []byte, name, text string) []byte {
	return jsontext.AppendField(append(line, ','), name, []byte(text))
}

func appendDuration(line []byte, name string, d time.Duration) []byte {
	if d == 0 {
		return line
	}
	return appendText(line, name, units.FormatDuration(d))
}

func (e *exporter) record(r *Reader) error {
	info, h := r.Info(), &r.file.Header
	line := jsontext.AppendField(append(e.line, '{'), "key", []byte(info.Key))
	inPieces := h.BodySize() > maxWhole
	if inPieces {
		line = fmt.Appendf(line, `,"value_size":%d,"attachment_size":%d`, h.ValueSize, h.AttachmentSize)
	} else {
		body := make([]byte, h.BodySize())
		if _, err := r.file.ReadAt(body, 0); err != nil {
			return err
		}
		line = jsontext.AppendField(append(line, ','), "value", body[:h.ValueSize])
		if info.Record != nil {
			line = jsontext.AppendField(append(line, ','), "attachment", body[h.ValueSize:])
		}
	}
	line = jsontext.AppendTime(append(line, `,"written_at":`...), info.Written)
	line = jsontext.AppendTime(append(line, `,"expires_at":`...), info.Expires)
	line = appendDuration(line, "ttl", info.TTL)
	if info.Record != nil {
		line = appendText(appendText(line, "command", h.Command), "scope", h.Scope)
		line = appendDuration(appendDuration(line, "grace", h.Grace), "cost", h.Cost)
	}
	e.emit(append(line, "}\n"...))
	if inPieces {
		e.pieces(r)
	}
	return nil
}

func (e *exporter) pieces(r *Reader) {
	size, buffer := r.file.Header.BodySize(), make([]byte, pieceSize)
	for offset := int64(0); offset < size && e.err == nil; offset += pieceSize {
		piece := buffer[:min(pieceSize, size-offset)]
		if _, e.err = r.file.ReadAt(piece, offset); e.err == nil {
			line := jsontext.AppendField(append(e.line, '{'), "key", []byte(r.at.key))
			line = strconv.AppendInt(append(line, `,"offset":`...), offset, 10)
			line = base64.StdEncoding.AppendEncode(append(line, `,"data_base64":"`...), piece)
			e.emit(append(line, "\"}\n"...))
		}
	}
}

func (e *exporter) member(r *Reader) error {
	key := r.at.key
	unfit := func(why string) error {
		return fmt.Errorf("left out %q, which %s; an export without --object keeps it", key, why)
	}
	if r.left() > maxRecord {
		return unfit("is too large")
	}
	value, err := r.all()
	if err != nil {
		return err
	}
	if !utf8.ValidString(key) || !utf8.Valid(value) {
		return unfit("is not UTF-8")
	}
	opener := ",\n  "
	if e.members == 0 {
		opener = "{\n  "
	}
	line := fmt.Append(e.line, opener)
	var signs recordSigns
	if signs.add(key, 0); signs.key || signs.value {
		// The same name to any JSON reader, but Import will not take the object for a record.
		line = fmt.Appendf(line, `"\u%04x%s"`, key[0], key[1:])
	} else {
		line = jsontext.AppendString(line, []byte(key))
	}
	if line = jsontext.AppendString(append(line, ": "...), value); len(line) > maxRecord {
		return unfit("is too large")
	}
	e.members++
	e.emit(line)
	return nil
}

func (e *exporter) endObject() {
	if e.members == 0 {
		e.emit([]byte("{}\n"))
	} else {
		e.emit([]byte("\n}\n"))
	}
}
