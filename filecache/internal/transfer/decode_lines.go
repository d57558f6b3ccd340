package transfer

import (
	"errors"
	"fmt"
	"io"
	"strings"

	"fcache/internal/jsontext"
)

// visitEntryLine visits the entry that an entry line describes, and reads on to the end of its pieces.
func (d *decoder) visitEntryLine(members []jsontext.Member) error {
	fields := jsontext.NewFields(members)
	entry := Entry{Key: fields.Required("key", jsontext.Text)}
	d.setBody(&entry, fields)
	setMetadata(&entry, fields)
	if err := fields.Err(); err != nil {
		return err
	}
	if err := d.visit(entry); err != nil {
		return err
	}
	// Piece lines that were left unread would be taken for entry lines.
	_, err := io.Copy(io.Discard, entry.Body)
	return err
}

// setBody sets an entry's Body and sizes. It reports any fault through fields.
func (d *decoder) setBody(entry *Entry, fields *jsontext.Fields) {
	if valueSize, inPieces := fields.Int("value_size"); inPieces {
		entry.ValueSize = valueSize
		entry.AttachmentSize, _ = fields.Int("attachment_size")
		// The sum is negative if it overflows.
		if min(entry.ValueSize, entry.AttachmentSize, entry.bodySize()) < 0 {
			fields.Fail("value_size", errors.New("is out of range"))
		}
		entry.Body = &pieceReader{decoder: d, key: entry.Key, size: entry.bodySize()}
		return
	}
	value := fields.Required("value", jsontext.Value)
	attachment, _ := fields.Bytes("attachment", jsontext.Text)
	entry.ValueSize = int64(len(value))
	entry.AttachmentSize = int64(len(attachment))
	entry.Body = strings.NewReader(value + attachment)
}

// setMetadata sets the fields that are neither the key nor the body. It reports any fault through fields.
func setMetadata(entry *Entry, fields *jsontext.Fields) {
	if entry.isRecord() {
		entry.Command, _ = fields.Bytes("command", jsontext.Text)
		entry.Scope, _ = fields.Bytes("scope", jsontext.Text)
		entry.Grace = fields.Duration("grace")
		entry.Cost = fields.Duration("cost")
	}
	entry.TTL = fields.Duration("ttl")
	entry.Expires = fields.Time("expires_at")
	entry.Written = fields.Time("written_at")
}

// pieceReader reads the body of a large entry from the piece lines after its entry line.
type pieceReader struct {
	decoder    *decoder
	key        string
	size       int64  // of the whole body
	nextOffset int64  // where the next piece must start
	unread     string // the rest of the current piece
}

func (r *pieceReader) Read(p []byte) (int, error) {
	if r.unread == "" {
		if r.nextOffset == r.size {
			return 0, io.EOF
		}
		if err := r.readPiece(); err != nil {
			return 0, fmt.Errorf("the piece of %q at offset %d is missing or bad: %w", r.key, r.nextOffset, err)
		}
	}
	n := copy(p, r.unread)
	r.unread = r.unread[n:]
	return n, nil
}

func (r *pieceReader) readPiece() error {
	d := r.decoder
	if d.inArray {
		d.in.Skip(',')
	}
	if err := d.startRequired(); err != nil {
		return err
	}
	members, err := d.in.Object(maxFields)
	if err != nil {
		return err
	}
	fields := jsontext.NewFields(members)
	key := fields.Required("key", jsontext.Text)
	data := fields.Required("data", jsontext.Text)
	offset, _ := fields.Int("offset")
	if err := fields.Err(); err != nil {
		return err
	}
	isNextPiece := key == r.key && offset == r.nextOffset
	fitsInBody := data != "" && int64(len(data)) <= r.size-r.nextOffset
	if !isNextPiece || !fitsInBody {
		return errors.New("this line holds another")
	}
	r.unread = data
	r.nextOffset += int64(len(data))
	return nil
}
