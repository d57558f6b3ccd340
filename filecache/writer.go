package filecache

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"time"

	"fcache/filecache/internal/entry"
	"fcache/filecache/internal/osfs"
	"fcache/filecache/internal/temp"
	"fcache/filecache/internal/usage"
	"fcache/internal/units"
	"fcache/keyhash"
)

// sweepEvery is how many small writes share one look for dead writers' files.
const sweepEvery = 512

var errBareOnly = errors.New("cache2file naming stores bare files only, so a value can have no ttl and cannot begin like an fcache header")

// Writer stores one value, which nobody sees before Commit. It holds no lock
// meanwhile, and is for one goroutine at a time.
type Writer struct {
	c        *Cache
	at       place
	header   entry.Header // Written stays zero until seal, unless the entry is backdated
	ifAbsent bool
	began    time.Time // zero unless Began is given
	isRecord bool
	attached bool
	headed   bool // settled with file
	sealed   bool
	buffer   []byte
	file     *temp.File
	end      int64 // of what is in file
	err      error // the first; it fails all that follows
}

// create returns a Writer for an entry with the dates and labels of h.
func (c *Cache) create(key string, h entry.Header, isRecord bool) (*Writer, error) {
	switch {
	case min(h.TTL, h.Grace, h.Cost) < 0:
		return nil, errors.New("a duration is negative")
	case max(len(h.Command), len(h.Scope)) > entry.MaxLabel:
		return nil, fmt.Errorf("a record's scope and command may have %d bytes each at most", entry.MaxLabel)
	}
	h.Key, h.ValueSize, h.AttachmentSize, h.BodySum = key, 0, 0, 0
	w := &Writer{c: c, header: h, isRecord: isRecord}
	if c.opts.Disable {
		return w, checkKey(key)
	}
	var err error
	if w.at, err = c.locateForWrite(key); err != nil {
		return nil, err
	}
	if w.mustBeBare() && h.TTL != 0 {
		return nil, errBareOnly
	}
	return w, nil
}

// mustBeBare is for values that cache2file can find, and would serve header and all.
func (w *Writer) mustBeBare() bool {
	return w.c.opts.Naming == keyhash.Cache2File && w.at.bare && !w.isRecord
}

// Write adds to the value, or after Attach to the attachment.
func (w *Writer) Write(p []byte) (int, error) {
	if w.err != nil {
		return 0, w.err
	}
	if w.c.opts.Disable {
		return len(p), nil
	}
	if w.attached {
		w.header.AttachmentSize += int64(len(p))
	} else {
		w.header.ValueSize += int64(len(p))
	}
	w.header.BodySum = entry.Sum(w.header.BodySum, p)
	if w.err = w.checkSize(); w.err == nil {
		w.err = w.add(p)
	}
	if w.err != nil {
		w.discard() // on a full disk, give the space back at once
		return 0, w.err
	}
	return len(p), nil
}

// ReadFrom adds all of r. If r fails, so does the Writer.
func (w *Writer) ReadFrom(r io.Reader) (n int64, err error) {
	if _, inMemory := r.(interface{ Len() int }); inMemory {
		n, err = io.Copy(struct{ io.Writer }{w}, r)
	} else {
		n, err = io.CopyBuffer(struct{ io.Writer }{w}, struct{ io.Reader }{r}, make([]byte, 2*smallValue))
	}
	w.err = cmp.Or(w.err, err)
	return n, err
}

// Attach ends a record's value and sets its Cost. What is written next is its
// attachment, which must not be empty.
//
// It is exported for package memo, and goes with [AsRecord].
func (w *Writer) Attach(cost time.Duration) {
	w.attached, w.header.Cost = true, max(cost, 0)
	if !w.began.IsZero() {
		// So the header gives the run's start too, however long the attachment takes to write.
		w.header.Written = min(w.began.Add(w.header.Cost).UnixNano(), w.c.now())
	}
}

func (w *Writer) size() int64 {
	if w.headed {
		return w.header.Size() + w.header.BodySize()
	}
	return w.header.BodySize()
}

func (w *Writer) checkSize() error {
	if limit := w.c.opts.MaxSize; limit > 0 && w.size() > limit {
		return fmt.Errorf("%w (%s, which counts an entry's header too)", ErrTooLarge, units.FormatSize(limit))
	}
	return nil
}

func (w *Writer) add(p []byte) error {
	if len(w.buffer)+len(p) <= smallValue {
		w.buffer = append(w.buffer, p...)
		return nil
	}
	if w.file == nil {
		// Top the buffer up, so that it has the bytes that settle the form.
		n := min(len(p), entry.MagicSize)
		w.buffer, p = append(w.buffer, p[:n]...), p[n:]
		if err := w.start(true); err != nil {
			return err
		}
	}
	if err := w.put(w.buffer); err != nil {
		return err
	}
	w.buffer = w.buffer[:0]
	return w.put(p)
}

func (w *Writer) put(p []byte) error {
	n, err := w.file.WriteAt(p, w.end)
	w.end += int64(n)
	return err
}

// start settles whether the entry has a header, and makes its temp file.
func (w *Writer) start(large bool) (err error) {
	w.headed = w.isRecord || !w.at.bare || w.header.TTL != 0 || entry.LooksHeaded(w.buffer)
	if w.headed && w.mustBeBare() {
		if w.headed = false; len(w.buffer) > 0 {
			return errBareOnly
		}
	}
	if err := w.checkSize(); err != nil {
		return err
	}
	if w.headed {
		w.end = w.header.Size()
	}
	if large || rand.N(sweepEvery) == 0 {
		temp.Sweep(w.c.dir) // keeps the litter bounded where nobody purges
	}
	w.file, err = temp.Create(w.c.dir)
	return err
}

// seal completes the temp file, ready to be renamed into place.
func (w *Writer) seal() error {
	if w.err == nil && !w.sealed {
		w.sealed, w.err = true, w.finish()
	}
	return w.err
}

func (w *Writer) finish() error {
	if w.isRecord != (w.header.AttachmentSize > 0) {
		return errors.New("a record, and nothing else, needs an attachment")
	}
	// A bare file's date is its mtime. That is right as it is, if the last write is the one below.
	restamp := w.header.Written != 0 || w.c.opts.Now != nil || w.file != nil
	w.header.Written = cmp.Or(w.header.Written, w.c.now())
	if w.file == nil {
		if err := w.start(false); err != nil {
			return err
		}
	}
	err := cmp.Or(w.checkSize(), w.put(w.buffer))
	if err == nil && w.headed {
		_, err = w.file.WriteAt(w.header.Append(nil), 0)
	}
	if err == nil && restamp {
		err = osfs.SetModTime(w.file.Path(), w.header.Written)
	}
	if err == nil && w.durable() {
		err = w.file.Sync()
	}
	return err
}

// durable is false for a record: its checksum turns a torn one into a miss.
func (w *Writer) durable() bool { return *w.c.opts.Sync && !w.isRecord }

func (w *Writer) facts() usage.Facts {
	expires := after(w.header.Written, cmp.Or(w.header.TTL, w.c.opts.Timeout))
	return usage.Facts{ID: w.at.id, Size: w.size(), Expires: expires, Cost: w.header.Cost}
}

// Close discards the value unless it was committed.
func (w *Writer) Close() error {
	w.err = cmp.Or(w.err, fs.ErrClosed)
	w.discard()
	return nil
}

func (w *Writer) discard() {
	if w.file != nil {
		w.file.Discard()
	}
}

// copyBody fills w with a body laid out as h says.
func (w *Writer) copyBody(h *entry.Header, body io.Reader) error {
	_, err := io.CopyN(struct{ io.Writer }{w}, body, h.ValueSize)
	if err == nil && h.AttachmentSize > 0 {
		w.Attach(h.Cost)
		_, err = io.CopyN(struct{ io.Writer }{w}, body, h.AttachmentSize)
	}
	return err
}
