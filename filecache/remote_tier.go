package filecache

import (
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"time"

	"fcache/filecache/internal/entry"
	"fcache/filecache/internal/osfs"
)

// maxContention is how long an atomic change keeps losing to others before it gives up.
const maxContention = 30 * time.Second

var errReadOnly = errors.New("the remote is read-only, and this change has to be made there")

func (c *Cache) writesRemote() bool { return c.opts.Remote != nil && !c.opts.RemoteReadOnly }

// detached describes an entry that has a header and no file here.
func detached(h entry.Header) entry.File {
	stat := osfs.Stat{Size: h.Size() + h.BodySize(), ModTime: h.Written, ChangeTime: h.Written}
	return entry.File{Stat: stat, Header: h, Headed: true}
}

// readThrough returns the remote's entry, kept here too, or nil. The entry's
// lock is held throughout, so that it cannot overwrite a write made meanwhile.
func (c *Cache) readThrough(key string, o readOptions) (r *Reader) {
	if c.paused() {
		return nil
	}
	at, err := c.locateForWrite(key)
	if err == nil {
		err = c.locked(at, func() (err error) {
			if r, err = c.read(at, at.path, o); err == nil { // another caller has just fetched it
				return nil
			}
			var w *Writer
			if w, r, _, err = c.download(at, o); r == nil {
				return err
			}
			defer w.Close()
			return c.rename(w)
		})
	}
	if errors.Is(err, ErrRemote) {
		c.warnRemote(err)
	} else if err != nil && !errors.Is(err, ErrTooLarge) {
		c.warn(err)
	}
	return r
}

// download fetches an entry into a sealed temp file and opens that. If the entry
// is absent, damaged or too old for o, it returns only the version.
func (c *Cache) download(at place, o readOptions) (w *Writer, r *Reader, version string, err error) {
	var got RemoteEntry
	if err := c.useRemote(func(remote Remote) (err error) { got, err = remote.Fetch(at.key); return err }); err != nil {
		return nil, nil, "", err
	}
	header, fault := entry.Parse(got.Head)
	now := c.now()
	if fault != nil || header.Key != at.key || header.Written == 0 ||
		after(c.lifeOf(new(detached(header)), now).within(o.maxAge).expires, o.grace) <= now {
		return nil, nil, got.Version, nil //nolint:nilerr // damage is a miss
	}
	if w, err = c.create(at.key, header, header.AttachmentSize > 0); err != nil {
		return nil, nil, "", err
	}
	switch err = w.copyBody(&header, got.Body); {
	case w.err != nil: // the fault is on this side
	case err != nil && !errors.Is(err, ErrMiss) && !errors.Is(err, io.EOF):
		err = c.remoteFailed(err)
	case err != nil || w.header.BodySum != header.BodySum:
		err = nil
	default:
		if err = w.seal(); err == nil {
			r, err = c.read(at, w.file.Path(), o)
		}
	}
	if r == nil {
		_ = w.Close()
		return nil, nil, got.Version, unlessMiss(err)
	}
	return w, r, got.Version, nil
}

// outbound returns a sealed value as the remote holds it: always with a header.
func (w *Writer) outbound() RemoteEntry {
	size := w.header.BodySize()
	e := RemoteEntry{Head: w.header.Append(nil), Body: io.NewSectionReader(w.file, w.size()-size, size)}
	if end := after(w.facts().Expires, w.header.Grace); end != math.MaxInt64 {
		e.TTL = max(time.Duration(end-w.c.now()), time.Millisecond)
	}
	return e
}

func (w *Writer) upload(remote Remote) error {
	_, err := remote.Store(w.at.key, w.outbound(), nil)
	return err
}

func (c *Cache) writeThrough(w *Writer) {
	if c.writesRemote() {
		c.tryRemote(w.upload)
	}
}

func (c *Cache) removeRemote(key string) {
	// Not silent during a pause: the value that was to go will be served again.
	if c.paused() {
		c.warn(fmt.Errorf("%w: it failed a moment ago, so its copy of a removed key stays", ErrRemote))
		return
	}
	c.tryRemote(func(remote Remote) error { return remote.Delete(key) })
}

// updateRemote is update by compare-and-swap. The caller holds the entry's lock.
func (c *Cache) updateRemote(at place, decide decision) (*Reader, error) {
	if c.opts.RemoteReadOnly {
		return nil, errReadOnly
	}
	start := time.Now()
	for delay := time.Millisecond; time.Since(start) < maxContention; delay = min(2*delay, 100*time.Millisecond) {
		old, stored, err := c.swapRemote(at, decide)
		if stored || err != nil {
			return old, err
		}
		closeIfOpen(old)
		time.Sleep(rand.N(delay))
	}
	return nil, fmt.Errorf("%w: others kept changing the key for %v", ErrRemote, maxContention)
}

func (c *Cache) swapRemote(at place, decide decision) (old *Reader, stored bool, err error) {
	fetched, old, version, err := c.download(at, readOptions{})
	if err != nil {
		return nil, false, err
	}
	closeIfOpen(fetched) // old keeps the file open
	w, err := decide(old)
	if err == nil {
		err = w.seal()
	}
	if err == nil {
		err = c.useRemote(func(remote Remote) (err error) {
			stored, err = remote.Store(at.key, w.outbound(), &version)
			return err
		})
	}
	if stored {
		// The change is made, so the caller must hear of it whatever happens here.
		if err := c.install(w); err != nil {
			c.warn(errors.Join(err, c.unlink(at)))
		}
	}
	return old, stored, err
}
