package filecache

import (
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
	"fcache/internal/oserr"
	"fcache/internal/units"
	"fcache/keyhash"
)

// smallWritesPerSweep is how many small writes share one search for dead writers' temp
// files, on average. Every large write searches. That bounds the litter where nobody purges.
const smallWritesPerSweep = 512

var errBareOnly = errors.New("cache2file naming stores bare files only, so a value can have no ttl and cannot begin like an fcache header")

// Writer stores one value, which nobody sees before Commit. It holds no lock
// meanwhile, and is for one goroutine at a time.
type Writer struct {
	c        *Cache
	loc      location
	kind     entryKind
	ifAbsent bool      // see IfAbsent
	notEmpty bool      // see NotEmpty
	began    time.Time // see Began; zero without it
	until    time.Time // see Until; zero without it
	// The header's sizes and checksum grow with each Write. Its Written stays zero until seal, unless the entry is backdated.
	header entry.Header

	inAttachment bool // whether Attach has ended the value
	hasHeader    bool // whether the file will have the header; settled just before the file is made
	sealed       bool
	isOnRemote   bool
	buffer       []byte     // the bytes that are not in the file yet
	file         *temp.File // nil until the buffer overflows, or the Writer is sealed
	offset       int64      // where in the file the next bytes go
	err          error      // the first failure, which every later call returns
}

// newWriter returns an empty Writer for an entry with the dates, command and scope of a header.
func (c *Cache) newWriter(key string, header entry.Header, kind entryKind) (*Writer, error) {
	switch {
	case min(header.TTL, header.Grace, header.Cost) < 0:
		return nil, errors.New("a duration is negative")
	case max(len(header.Command), len(header.Scope)) > entry.MaxLabel:
		return nil, fmt.Errorf("a record's scope and command may have %d bytes each at most", entry.MaxLabel)
	}
	header.Key = key
	header.ValueSize = 0
	header.AttachmentSize = 0
	header.BodySum = 0
	w := &Writer{c: c, header: header, kind: kind}
	if c.opts.Disable {
		return w, checkKey(key)
	}
	loc, err := c.locateForWrite(key)
	if err != nil {
		return nil, err
	}
	w.loc = loc
	if w.mustBeBare() && header.TTL != 0 {
		return nil, errBareOnly
	}
	return w, nil
}

// mustBeBare reports whether cache2file can find the entry. That program would serve a header as part of the value.
func (w *Writer) mustBeBare() bool {
	return w.c.opts.Naming == keyhash.Cache2File && w.loc.mayBeBare && w.kind == plainValue
}

// Write adds to the value, or after Attach to the attachment.
func (w *Writer) Write(p []byte) (int, error) {
	if w.err != nil {
		return 0, w.err
	}
	if w.inAttachment {
		w.header.AttachmentSize += int64(len(p))
	} else {
		w.header.ValueSize += int64(len(p))
	}
	if w.c.opts.Disable {
		return len(p), nil
	}
	w.header.BodySum = entry.Sum(w.header.BodySum, p)
	w.err = w.bufferOrWrite(p)
	if w.err != nil {
		w.discardFile() // on a full disk, give the space back at once
		return 0, w.err
	}
	return len(p), nil
}

// onlyWriter and onlyReader hide the ReadFrom and WriteTo methods that io.Copy would call.
type (
	onlyWriter struct{ io.Writer }
	onlyReader struct{ io.Reader }
)

// ReadFrom adds all of r. If r fails, so does the Writer.
func (w *Writer) ReadFrom(r io.Reader) (n int64, err error) {
	if _, inMemory := r.(interface{ Len() int }); inMemory {
		// A reader such as a bytes.Reader hands over all its bytes in one Write.
		n, err = io.Copy(onlyWriter{w}, r)
	} else {
		// Pieces larger than smallValue go straight to the file, with no copy into w.buffer.
		n, err = io.CopyBuffer(onlyWriter{w}, onlyReader{r}, make([]byte, 2*smallValue))
	}
	if w.err == nil {
		w.err = err
	}
	return n, err
}

// copyBody fills w from a body whose value and attachment have the sizes in a header.
func (w *Writer) copyBody(header *entry.Header, body io.Reader) error {
	if _, err := io.CopyN(onlyWriter{w}, body, header.ValueSize); err != nil {
		return err
	}
	if kindOf(header) == plainValue {
		return nil
	}
	w.Attach(header.Cost)
	_, err := io.CopyN(onlyWriter{w}, body, header.AttachmentSize)
	return err
}

// Attach ends a record's value and sets its Cost. What is written next is its
// attachment, which must not be empty.
//
// It is exported for package memo, and goes with [AsRecord].
func (w *Writer) Attach(cost time.Duration) {
	w.inAttachment = true
	w.header.Cost = max(cost, 0)
	if !w.began.IsZero() {
		// The record is dated by the end of its run, however long the attachment takes
		// to write. Written less Cost is then the start of the run.
		runEnded := w.began.Add(w.header.Cost).UnixNano()
		w.header.Written = min(runEnded, w.c.now())
	}
}

// fileSize returns the size that the entry's file would have if it were sealed now.
func (w *Writer) fileSize() int64 {
	if w.hasHeader {
		return w.header.Size() + w.header.BodySize()
	}
	return w.header.BodySize()
}

func (w *Writer) checkSize() error {
	if limit := w.c.opts.MaxSize; limit > 0 && w.fileSize() > limit {
		return fmt.Errorf("%w (%s, which counts an entry's header too)", ErrTooLarge, units.FormatSize(limit))
	}
	return nil
}

// bufferOrWrite takes bytes that the header counts already. It keeps them in the buffer if
// they fit, and otherwise writes the buffer and then the bytes to the file.
func (w *Writer) bufferOrWrite(p []byte) error {
	if err := w.checkSize(); err != nil {
		return err
	}
	if len(w.buffer)+len(p) <= smallValue {
		w.buffer = append(w.buffer, p...)
		return nil
	}
	if w.file == nil {
		// settleHeader looks at the value's first bytes, so the buffer must have them.
		n := min(len(p), entry.MagicSize)
		w.buffer = append(w.buffer, p[:n]...)
		p = p[n:]
		if err := w.createFile(); err != nil {
			return err
		}
	}
	if err := w.writeToFile(w.buffer); err != nil {
		return err
	}
	w.buffer = w.buffer[:0]
	return w.writeToFile(p)
}

func (w *Writer) writeToFile(p []byte) error {
	n, err := w.file.WriteAt(p, w.offset)
	w.offset += int64(n)
	return err
}

// createFile makes the temp file, and leaves room at its start for the header if there will be one.
func (w *Writer) createFile() (err error) {
	if err := w.settleHeader(); err != nil {
		return err
	}
	if err := w.checkSize(); err != nil { // again, now that the header counts
		return err
	}
	if w.hasHeader {
		w.offset = w.header.Size()
	}
	isLarge := w.header.BodySize() > smallValue
	if isLarge || rand.N(smallWritesPerSweep) == 0 {
		temp.Sweep(w.c.dir)
	}
	w.file, err = temp.Create(w.c.dir)
	return err
}

// settleHeader decides whether the entry has a header. It has one only if a bare file could not say it all.
func (w *Writer) settleHeader() error {
	hasMoreThanAValue := w.kind == commandRecord || w.header.TTL != 0
	// A bare file that is empty, or begins like a header, would be read as a damaged entry.
	looksHeaded := entry.LooksHeaded(w.buffer)
	needsHeader := hasMoreThanAValue || looksHeaded || !w.loc.mayBeBare
	if !w.mustBeBare() {
		w.hasHeader = needsHeader
		return nil
	}
	// cache2file can still serve an empty file, so an empty value is not refused.
	if needsHeader && len(w.buffer) > 0 {
		return errBareOnly
	}
	return nil
}

// seal completes the temp file, ready to be renamed into place. A second call does nothing.
func (w *Writer) seal() error {
	if w.err == nil && !w.sealed {
		w.sealed = true
		w.err = w.completeFile()
	}
	return w.err
}

// completeFile writes the buffer and the header, dates the file, and waits for the disk if it must.
func (w *Writer) completeFile() error {
	if kindOf(&w.header) != w.kind {
		return errors.New("a record, and nothing else, needs an attachment")
	}
	// An entry's age runs from its mtime too. The OS sets that right for a file that is
	// made and written just now, unless the entry is backdated or the clock is another.
	backdated := w.header.Written != 0
	mustSetModTime := backdated || w.c.opts.Now != nil || w.file != nil
	if !backdated {
		w.header.Written = w.c.now()
	}
	if !w.until.IsZero() {
		left := w.until.Sub(time.Unix(0, w.header.Written))
		w.header.TTL = min(w.header.TTL, max(left, shortestTTL))
	}
	if w.file == nil {
		if err := w.createFile(); err != nil {
			return err
		}
	}
	if err := w.checkSize(); err != nil {
		return err
	}
	if err := w.writeToFile(w.buffer); err != nil {
		return err
	}
	if w.hasHeader {
		if _, err := w.file.WriteAt(w.header.Append(nil), 0); err != nil {
			return err
		}
	}
	if mustSetModTime {
		if err := w.setModTime(backdated); err != nil {
			return err
		}
	}
	if w.mustSync() {
		return w.file.Sync()
	}
	return nil
}

// setModTime dates the file. On a volume that refuses that, the file keeps the time of its last
// write. That will do if the header holds the entry's date, or if the entry's date is now anyway.
func (w *Writer) setModTime(backdated bool) error {
	err := osfs.SetModTime(w.file.Path(), w.header.Written)
	if oserr.AttributeRefused(err) && (w.hasHeader || !backdated) {
		return nil
	}
	return err
}

// mustSync reports whether the write waits for the disk. A record never does: its
// checksum turns a torn record into a miss, and its command can run again.
func (w *Writer) mustSync() bool { return *w.c.opts.Sync && w.kind == plainValue }

// expires returns when a sealed Writer's entry expires.
func (w *Writer) expires() int64 { return addDuration(w.header.Written, w.c.lifetimeOf(&w.header)) }

// usageFacts returns what eviction needs to know of a sealed Writer's entry.
func (w *Writer) usageFacts() usage.Facts {
	return usage.Facts{ID: w.loc.id, Size: w.fileSize(), Expires: w.expires(), Cost: w.header.Cost}
}

// Close discards the value unless it was committed.
func (w *Writer) Close() error {
	if w.err == nil {
		w.err = fs.ErrClosed
	}
	w.discardFile()
	return nil
}

// closeIfOpen is Close for a Writer that may be nil.
func (w *Writer) closeIfOpen() {
	if w != nil {
		_ = w.Close()
	}
}

// discardFile removes the temp file, unless there is none or it was renamed into place.
func (w *Writer) discardFile() {
	if w.file != nil {
		w.file.Discard()
	}
}
