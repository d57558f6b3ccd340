package record

import (
	"bufio"
	"encoding/binary"
	"io"
	"slices"
)

// maxText bounds each text that is read into memory.
const maxText = 1 << 20

// decoder reads an attachment in order. Once it meets something garbled, ok stays
// false and every number is zero. So each loop ends, and one check at the end is enough.
type decoder struct {
	attachment *io.SectionReader
	buffered   *bufio.Reader
	offset     int64 // of the next byte to read
	ok         bool
}

func newDecoder(attachment *io.SectionReader, offset int64) *decoder {
	const maxBuffer = 16 << 10
	d := &decoder{attachment: attachment, ok: true}
	d.buffered = bufio.NewReaderSize(nil, int(min(attachment.Size(), maxBuffer)))
	d.seek(offset)
	return d
}

// require marks the attachment as garbled unless a condition holds.
func (d *decoder) require(condition bool) { d.ok = d.ok && condition }

func (d *decoder) seek(offset int64) {
	d.offset = offset
	d.buffered.Reset(io.NewSectionReader(d.attachment, offset, d.bytesLeft()))
}

func (d *decoder) bytesLeft() int64 { return d.attachment.Size() - d.offset }

func (d *decoder) skip(n int64) {
	d.require(n <= d.bytesLeft())
	switch {
	case !d.ok:
	case n <= int64(d.buffered.Buffered()):
		_, _ = d.buffered.Discard(int(n))
		d.offset += n
	default:
		d.seek(d.offset + n)
	}
}

// number reads a number that must be at most limit.
func (d *decoder) number(limit int64) int64 {
	window, _ := d.buffered.Peek(binary.MaxVarintLen64)
	value, size := binary.Uvarint(window)
	d.require(size > 0 && value <= uint64(limit))
	if !d.ok {
		return 0
	}
	d.skip(int64(size))
	return int64(value)
}

func (d *decoder) text() string {
	size := int(d.number(min(maxText, d.bytesLeft())))
	if window, err := d.buffered.Peek(size); err == nil { // a text that fits the buffer is copied only once
		text := string(window)
		d.skip(int64(size))
		return text
	}
	text := make([]byte, size)
	d.fill(text)
	return string(text)
}

// bytes reads a text that only the attachment's size bounds.
func (d *decoder) bytes() []byte {
	text := make([]byte, d.number(d.bytesLeft()))
	d.fill(text)
	return text
}

// fill reads exactly len(p) bytes.
func (d *decoder) fill(p []byte) {
	n, err := io.ReadFull(d.buffered, p)
	d.offset += int64(n)
	d.require(err == nil)
}

// copyTo writes the next n bytes to w.
func (d *decoder) copyTo(w io.Writer, n int64) error {
	for n > 0 {
		size := min(n, int64(d.buffered.Size()))
		window, err := d.buffered.Peek(int(size))
		if err != nil {
			return err
		}
		if _, err := w.Write(window); err != nil {
			return err
		}
		d.skip(size)
		n -= size
	}
	return nil
}

// span is where some bytes are in the attachment.
type span struct{ offset, size int64 }

// skipText passes over a text of any length, and returns where its bytes are.
func (d *decoder) skipText() span {
	size := d.number(d.bytesLeft())
	at := span{offset: d.offset, size: size}
	d.skip(size)
	return at
}

// readSpan returns the bytes of a span. It reuses buffer if that is large enough.
func (r *Record) readSpan(buffer []byte, at span) ([]byte, error) {
	buffer = slices.Grow(buffer[:0], int(at.size))[:at.size]
	_, err := r.attachment.ReadAt(buffer, at.offset)
	return buffer, err
}
