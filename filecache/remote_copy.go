package filecache

import (
	"errors"
	"io"
	"math"
	"time"

	"fcache/filecache/internal/entry"
	"fcache/filecache/internal/sharing"
	"fcache/keyhash"
)

// readThrough returns the remote's entry, kept here too, or nil. The entry's
// lock is held throughout, so that it cannot overwrite a write made meanwhile.
func (c *Cache) readThrough(key string, o readOptions) (r *Reader) {
	if c.remote.Paused() {
		return nil
	}
	at, err := c.locateForWrite(key)
	if err == nil {
		err = c.locked(at, func() (err error) {
			if !o.remoteFirst {
				if r, err = c.read(at, at.path, o); err == nil { // another caller has just fetched it
					return nil
				}
			}
			// What this machine has already replaced must not come back.
			replaced, _ := c.writtenAt(at)
			got, err := c.remote.Fetch(at.key)
			if got.Head == nil {
				got.Close()
				return err
			}
			defer got.Close()
			if c.shorten(&got.Head.Header, got.Head.Lifetime()); got.Head.Written < replaced {
				return nil
			}
			var w *Writer
			if w, r, err = c.receive(at, got, o); r == nil {
				return err
			}
			defer w.Close()
			return c.rename(w)
		})
	}
	if errors.Is(err, ErrRemote) {
		c.remote.GoOnWithout(err)
	} else if err != nil && !errors.Is(err, ErrTooLarge) {
		c.warn(err)
	}
	return r
}

// writtenAt returns when the entry at a place was written, fresh or not, and what
// its command took. written is math.MinInt64 if there is no entry to believe.
func (c *Cache) writtenAt(at place) (written int64, cost time.Duration) {
	var f entry.File
	if f.Open(at.path, 0) != nil {
		return math.MinInt64, 0
	}
	defer f.Close()
	if l := c.lifeOf(&f, c.now()); l.expires != math.MinInt64 && f.Fault == nil {
		return l.written, f.Header.Cost
	}
	return math.MinInt64, 0
}

// receive copies a fetched entry into a sealed temp file and opens that. It
// returns neither if the entry is damaged, or too old for o.
func (c *Cache) receive(at place, got sharing.Download, o readOptions) (w *Writer, r *Reader, err error) {
	now := c.now()
	if after(c.lifeOf(got.Head.File(), now).within(o.maxAge).expires, o.grace) <= now {
		return nil, nil, nil
	}
	header := got.Head.Header
	if w, err = c.create(at.key, header, header.AttachmentSize > 0); err != nil {
		return nil, nil, err
	}
	switch err = w.copyBody(&header, got.Body); {
	case w.err != nil: // the fault is on this side
	case err != nil:
		err = c.remote.BodyFailed(err)
	case w.header.BodySum == header.BodySum:
		if err = w.seal(); err == nil {
			r, err = c.read(at, w.file.Path(), o)
		}
	}
	if r == nil {
		_ = w.Close()
		return nil, nil, unlessMiss(err)
	}
	return w, r, nil
}

// openFetched opens a fetched entry without keeping it. r is nil unless it is fresh.
func (c *Cache) openFetched(at place, got sharing.Download) (r *Reader, err error) {
	if h := got.Head; h != nil {
		// All machines must agree on whether it is fresh, whatever their own timeouts.
		if h.Lifetime() != c.opts.Timeout && c.opts.Naming != keyhash.Cache2File {
			h.TTL = h.Lifetime()
		}
		var w *Writer
		w, r, err = c.receive(at, got, readOptions{})
		closeIfOpen(w) // r keeps the file open
	}
	return r, err
}

// upload returns a sealed value as the remote takes it.
func (w *Writer) upload() sharing.Upload {
	size := w.header.BodySize()
	return sharing.Upload{
		Head:      sharing.Head{Header: w.header, Timeout: w.c.opts.Timeout},
		Body:      io.NewSectionReader(w.file, w.size()-size, size),
		KeepUntil: after(w.facts().Expires, w.header.Grace),
	}
}
