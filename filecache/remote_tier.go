package filecache

import (
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"time"

	"fcache/filecache/internal/entry"
	"fcache/keyhash"
)

// maxContention is how long an atomic change keeps losing to others before it gives up.
const maxContention = 30 * time.Second

var (
	errNoRemote = errors.New("there is no remote; set FCACHE_REMOTE")
	errReadOnly = errors.New("the remote is read-only, and this change has to be made there")
)

func (c *Cache) writesRemote() bool { return c.opts.Remote != nil && !c.opts.RemoteReadOnly }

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
			// What this machine has already replaced must not come back.
			replaced := c.writtenAt(at)
			var w *Writer
			w, r, _, err = c.download(at, o, func(h *remoteHead) bool {
				c.shorten(&h.Header, h.lifetime())
				return h.Written >= replaced
			})
			if r == nil {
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

// writtenAt returns when the entry at a place was written, fresh or not.
func (c *Cache) writtenAt(at place) int64 {
	var f entry.File
	if f.Open(at.path, 0) != nil {
		return math.MinInt64
	}
	defer f.Close()
	if l := c.lifeOf(&f, c.now()); l.expires != math.MinInt64 && f.Fault == nil {
		return l.written
	}
	return math.MinInt64
}

// download fetches an entry into a sealed temp file and opens that. admit may
// first change its lifetime, or refuse it. If the entry is absent, damaged,
// refused or too old for o, it returns only the version.
func (c *Cache) download(at place, o readOptions, admit func(*remoteHead) bool) (w *Writer, r *Reader, version string, err error) {
	var got RemoteEntry
	if err := c.useRemote(func(remote Remote) (err error) { got, err = remote.Fetch(at.key); return err }); err != nil {
		return nil, nil, "", err
	}
	head, whole := parseHead(got.Head)
	now := c.now()
	if !whole || head.Key != at.key || !admit(&head) || after(c.lifeOf(head.file(), now).within(o.maxAge).expires, o.grace) <= now {
		return nil, nil, got.Version, nil
	}
	header := head.Header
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

func (c *Cache) writeThrough(w *Writer) {
	if c.writesRemote() {
		c.tryRemote(func(remote Remote) error {
			_, err := remote.Store(w.at.key, w.outbound(), nil)
			return err
		})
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
	fetched, old, version, err := c.download(at, readOptions{}, func(h *remoteHead) bool {
		// All machines must agree on whether it is fresh, whatever their own timeouts.
		if h.lifetime() != c.opts.Timeout && c.opts.Naming != keyhash.Cache2File {
			h.TTL = h.lifetime()
		}
		return true
	})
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
