package filecache

import (
	"cmp"
	"errors"
	"io"
	"io/fs"
	"time"

	"fcache/filecache/internal/entry"
	"fcache/filecache/internal/sharing"
	"fcache/keyhash"
)

// readThrough fetches the remote's entry, stores it here too, and opens it. It returns
// nil if the remote has nothing to serve. A failure is only a warning.
func (c *Cache) readThrough(key string, opts readOptions) *Reader {
	if c.remote.Paused() {
		return nil
	}
	r, err := c.lockAndFetch(key, opts)
	switch {
	case err == nil:
	case errors.Is(err, ErrRemote):
		c.remote.GoOnWithout(err, "taken for a miss")
	case errors.Is(err, ErrMiss), errors.Is(err, ErrTooLarge): // an ordinary miss
	default:
		c.warn(err)
	}
	return r
}

// lockAndFetch does the work of readThrough. It holds the entry's lock throughout, so
// that the fetched entry cannot overwrite a write made meanwhile. If the entry can be
// served but not stored, it returns both a Reader and an error.
func (c *Cache) lockAndFetch(key string, opts readOptions) (*Reader, error) {
	loc, err := c.locateForWrite(key)
	if err != nil {
		return nil, err
	}
	unlock, err := c.lockEntry(loc)
	if err != nil {
		return nil, err
	}
	defer unlock()
	if !opts.remoteFirst {
		// Another caller may have fetched the entry while this one waited for the lock.
		if r, err := c.openLocal(loc, opts); err == nil {
			return r, nil
		}
	}
	local, hasLocal := c.datesOfLocal(loc)

	download, err := c.remote.Fetch(loc.key)
	if download.Head == nil {
		download.Close()
		return nil, cmp.Or(err, miss(fs.ErrNotExist))
	}
	defer download.Close()
	c.capLifetime(&download.Head.Header, download.Head.Lifetime())
	// An entry that this machine has already replaced must not come back, even if its replacement has expired.
	if hasLocal && download.Head.Written < local.written {
		return nil, miss(ErrExpired)
	}
	w, r, err := c.receive(loc, download, opts)
	if err != nil {
		return nil, err
	}
	defer w.Close()
	return r, c.installWithoutSync(w)
}

// entryDates say when an entry was written, and how long before that its command began.
type entryDates struct {
	written int64
	cost    time.Duration // zero for a plain value
}

// datesOfLocal returns the dates of this machine's entry, fresh or not. ok is false
// if there is no entry, or its dates cannot be believed.
func (c *Cache) datesOfLocal(loc location) (dates entryDates, ok bool) {
	const headerOnly = 0
	var f entry.File
	if f.Open(loc.path, headerOnly) != nil {
		return entryDates{}, false
	}
	defer f.Close()
	life := c.lifespanOf(&f, c.now())
	if life.isMisdated() || f.Fault != nil {
		return entryDates{}, false
	}
	return entryDates{written: life.written, cost: f.Header.Cost}, true
}

// receive copies a download into a sealed temp file, and opens that file. The caller
// must close both results. An entry that is damaged, or too old for opts, is a miss.
func (c *Cache) receive(loc location, download sharing.Download, opts readOptions) (*Writer, *Reader, error) {
	now := c.now()
	if opts.isTooOld(c.lifespanOf(download.Head.File(), now), now) {
		return nil, nil, miss(ErrExpired)
	}
	header := &download.Head.Header
	w, err := c.newWriter(loc.key, *header, kindOf(header))
	if err != nil {
		return nil, nil, err
	}
	if err := c.copyDownload(w, download); err != nil {
		_ = w.Close()
		return nil, nil, err
	}
	r, err := c.openFileAs(w.file.Path(), loc, opts)
	if err != nil {
		_ = w.Close()
		return nil, nil, err
	}
	return w, r, nil
}

// copyDownload fills and seals a Writer. A body that is short or fails its checksum is a miss.
func (c *Cache) copyDownload(w *Writer, download sharing.Download) error {
	header := &download.Head.Header
	err := w.copyBody(header, download.Body)
	switch {
	case w.err != nil: // the fault is on this machine, and no reason to pause the remote
		return w.err
	case err != nil:
		return cmp.Or(c.remote.BodyFailed(err), miss(ErrDamaged))
	case w.header.BodySum != header.BodySum:
		return miss(ErrDamaged)
	}
	return w.seal()
}

// openDownload opens the remote's entry without storing it here. It returns a miss unless the options accept the entry.
func (c *Cache) openDownload(loc location, download sharing.Download, accepted readOptions) (*Reader, error) {
	head := download.Head
	if head == nil {
		return nil, miss(fs.ErrNotExist)
	}
	// All machines must agree on whether the entry is fresh, whatever their own timeouts.
	// So it gets its writer's lifetime as a ttl, where the naming allows a ttl.
	if head.Lifetime() != c.opts.Timeout && c.opts.Naming != keyhash.Cache2File {
		head.TTL = head.Lifetime()
	}
	w, r, err := c.receive(loc, download, accepted)
	w.closeIfOpen() // r keeps the removed temp file open
	if accepted.replacesUnverified && errors.Is(err, ErrUnverified) {
		return nil, miss(ErrDamaged)
	}
	return r, err
}

// upload returns a sealed Writer's entry as the remote takes it.
func (w *Writer) upload() sharing.Upload {
	bodySize := w.header.BodySize()
	bodyStart := w.fileSize() - bodySize
	return sharing.Upload{
		Head:      sharing.Head{Header: w.header, Timeout: w.c.opts.Timeout},
		Body:      io.NewSectionReader(w.file, bodyStart, bodySize),
		KeepUntil: addDuration(w.expires(), w.header.Grace),
	}
}
