package filecache

import (
	"io"
	"slices"
	"time"

	"fcache/filecache/internal/entry"
	"fcache/filecache/internal/usage"
)

// Reader reads one value. It is for one goroutine at a time.
type Reader struct {
	loc      location
	file     entry.File
	life     lifespan      // the entry's own, whatever maxAge is
	maxAge   time.Duration // see MaxAge
	openedAt int64
	offset   int64 // of the next byte of the value
}

// Info describes the entry as of when it was opened. Expiry allows for MaxAge.
func (r *Reader) Info() Info {
	return describe(r.loc.key, r.loc.path, &r.file, r.life.limitedTo(r.maxAge), r.openedAt)
}

// usageEvent returns this read as the usage log takes it.
func (r *Reader) usageEvent(kind usage.Kind) usage.Event {
	return usage.Event{
		Facts: usageFacts(r.loc.id, &r.file, r.life),
		Kind:  kind,
		At:    r.openedAt,
		Age:   r.openedAt - r.life.written,
	}
}

// remaining returns how many bytes of the value are yet to be read.
func (r *Reader) remaining() int64 { return r.file.Header.ValueSize - r.offset }

// Read implements io.Reader.
func (r *Reader) Read(p []byte) (int, error) {
	if r.remaining() == 0 {
		return 0, io.EOF
	}
	size := min(int64(len(p)), r.remaining()) // or it would read on into the attachment
	n, err := r.file.ReadAt(p[:size], r.offset)
	r.offset += int64(n)
	return n, err
}

// WriteTo writes the rest of the value to w, inside the kernel where it can.
func (r *Reader) WriteTo(w io.Writer) (int64, error) { return r.CopyN(w, r.remaining()) }

// CopyN is WriteTo for the next n bytes.
//
// It is exported for package memo, which replays stdout and stderr in turns.
func (r *Reader) CopyN(w io.Writer, n int64) (int64, error) {
	if n < 0 || n > r.remaining() {
		return 0, io.ErrUnexpectedEOF
	}
	n, err := r.file.CopyTo(w, r.offset, n)
	r.offset += n
	return n, err
}

// Value reads the value from its start, whatever Read has taken.
func (r *Reader) Value() *io.SectionReader {
	return io.NewSectionReader(&r.file, 0, r.file.Header.ValueSize)
}

// Attachment returns what a record holds beside its value. A plain value's attachment is empty.
//
// It is exported for package memo, which defines what the bytes mean.
func (r *Reader) Attachment() *io.SectionReader {
	return io.NewSectionReader(&r.file, r.file.Header.ValueSize, r.file.Header.AttachmentSize)
}

// Close releases the file.
func (r *Reader) Close() error {
	r.file.Close()
	return nil
}

// body returns the value and the attachment as one.
func (r *Reader) body() *io.SectionReader {
	return io.NewSectionReader(&r.file, 0, r.file.Header.BodySize())
}

// readAll returns the whole value, whatever has been read already. A file that can no longer be read is a miss.
func (r *Reader) readAll() ([]byte, error) {
	size := r.file.Header.ValueSize
	if body, inMemory := r.file.Body(); inMemory {
		return slices.Clip(body[:size]), nil // so that the caller cannot reach the attachment
	}
	value := make([]byte, size)
	if _, err := r.file.ReadAt(value, 0); err != nil {
		return nil, miss(err)
	}
	return value, nil
}

// closeIfOpen is Close for a Reader that may be nil.
func (r *Reader) closeIfOpen() {
	if r != nil {
		_ = r.Close()
	}
}
