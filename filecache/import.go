package filecache

import (
	"cmp"
	"errors"
	"io"
	"strings"
	"time"

	"fcache/filecache/internal/entry"
	"fcache/filecache/internal/transfer"
)

// ImportOptions say how Import reads.
type ImportOptions struct {
	Prefix string // store only the keys that start so
	// Object reads {"key": "value"} objects even if they look like the lines of an export.
	Object     bool
	AlsoRemote bool // write each entry through to the Remote
}

// ImportReport is the outcome of Import.
type ImportReport struct {
	Stored int64
	// Skipped counts entries that had expired, or were older than the cache's own.
	Skipped int64
}

// Import stores what Export wrote, in either form, and in UTF-8 or UTF-16 with
// any spacing. An entry keeps its age. Its JSON may take 64 MiB and nest 200 deep.
//
// Import stops at bad input with a *LineError; the report says how far it came.
func (c *Cache) Import(r io.Reader, opts ImportOptions) (ImportReport, error) {
	if opts.AlsoRemote && c.remote == nil {
		return ImportReport{}, errNoRemote
	}
	im := &importer{c: c, opts: opts}
	line, err := transfer.Decode(r, opts.Object, im.importEntry)
	if im.report.Stored > 0 {
		c.syncDir() // once for all the entries
	}
	if err != nil {
		return im.report, &LineError{Line: line, Err: err}
	}
	return im.report, nil
}

// importer is one call of Import.
type importer struct {
	c      *Cache
	opts   ImportOptions
	report ImportReport
}

// importEntry stores or skips one entry of the input, and counts it.
func (im *importer) importEntry(e transfer.Entry) error {
	if err := checkKey(e.Key); err != nil {
		return err
	}
	defer im.reportProgress()
	if !strings.HasPrefix(e.Key, im.opts.Prefix) {
		return nil
	}
	header := im.headerFor(&e)
	if im.c.opts.Disable || expiredInAnyCache(&header, e.Expires, im.c.now()) {
		im.report.Skipped++
		return nil
	}
	err := im.store(header, e.Body)
	switch {
	case err == nil:
		im.report.Stored++
	case errors.Is(err, ErrExists):
		im.report.Skipped++
	default:
		return err
	}
	return nil
}

func (im *importer) reportProgress() {
	const unknownTotal = 0
	im.c.progress(int(im.report.Stored+im.report.Skipped), unknownTotal)
}

// headerFor returns a header under which an entry keeps its age and its deadline.
// Its Written is zero, which means undated, if the input gave neither.
func (im *importer) headerFor(e *transfer.Entry) entry.Header {
	header := entry.Header{
		Key:            e.Key,
		ValueSize:      e.ValueSize,
		AttachmentSize: e.AttachmentSize,
		TTL:            e.TTL,
		Command:        e.Command,
		Scope:          e.Scope,
		Grace:          e.Grace,
		Cost:           e.Cost,
	}
	if !e.Written.IsZero() {
		// The very start of 1970 is moved back a nanosecond, or it would mean undated.
		header.Written = cmp.Or(e.Written.UnixNano(), -1)
	}
	if e.Expires.IsZero() {
		return header
	}
	if e.Written.IsZero() {
		// With only a deadline to go by, the entry is written now and lives until then.
		header.Written = im.c.now()
		untilDeadline := e.Expires.Sub(time.Unix(0, header.Written))
		header.TTL = cmp.Or(header.TTL, max(untilDeadline, shortestTTL))
	}
	im.c.capLifetime(&header, e.Expires.Sub(time.Unix(0, header.Written)))
	return header
}

// expiredInAnyCache reports whether an entry is past its own deadline or ttl, or is dated
// in the future. This cache's timeout does not count, because the timeout can be raised later.
func expiredInAnyCache(header *entry.Header, deadline time.Time, now int64) bool {
	pastDeadline := !deadline.IsZero() && deadline.UnixNano() <= now
	hasOwnLifespan := header.Written != 0 && header.TTL != 0
	pastTTL := hasOwnLifespan && addDuration(header.Written, header.TTL) <= now
	return pastDeadline || pastTTL || isInTheFuture(header.Written, now)
}

// store writes an entry. It returns ErrExists if the entry is dated, and the key
// has a fresh entry that is newer: here or, with AlsoRemote, on the remote.
func (im *importer) store(header entry.Header, body io.Reader) error {
	c := im.c
	w, err := c.newWriter(header.Key, header, kindOf(&header))
	if err != nil {
		return err
	}
	defer w.Close()
	if err := w.copyBody(&header, body); err != nil {
		return err
	}
	if err := w.seal(); err != nil {
		return err
	}

	unlock, err := c.lockEntry(w.loc)
	if err != nil {
		return err
	}
	defer unlock()
	isNewer := func(old *Reader) bool {
		dated := header.Written != 0
		return dated && old != nil && old.life.written > header.Written
	}
	local, _ := c.openLocal(w.loc, readOptions{})
	localIsNewer := isNewer(local)
	local.closeIfOpen()
	if localIsNewer {
		return ErrExists
	}
	if !im.opts.AlsoRemote {
		return c.installWithoutSync(w)
	}
	replaced, _, err := c.updateRemote(w.loc, readOptions{replacesUnverified: true}, c.remote.Overwrite, func(old *Reader) (*Writer, error) {
		if isNewer(old) {
			return nil, ErrExists
		}
		return w, nil
	})
	replaced.closeIfOpen()
	return err
}
