package filecache

import (
	"cmp"
	"io"
	"math"
	"time"

	"fcache/filecache/internal/entry"
	"fcache/filecache/internal/sharing"
)

// A write goes down this file, and no step calls back into an earlier one:
//
//  1. a Writer gathers the value and seals it in a temp file (writer.go);
//  2. the entry is locked, and the value offered to the remote;
//  3. the limiter makes room, the file is renamed into place, and the use is
//     noted (install.go);
//  4. with no lock held, it may take a turn at tidying (tidy.go).
//
// A write that depends on the old value takes update.go for step 2.

// Set stores a value. When it returns, the limits hold.
func (c *Cache) Set(key string, value []byte, options ...WriteOption) error {
	w, err := c.Create(key, options...)
	if err != nil {
		return err
	}
	_, _ = w.Write(value) // Commit returns the error
	return w.Commit()
}

// SetFrom stores all that r gives. If r fails, the old value stays.
func (c *Cache) SetFrom(key string, r io.Reader, options ...WriteOption) error {
	w, err := c.Create(key, options...)
	if err != nil {
		return err
	}
	_, _ = w.ReadFrom(r) // Commit returns the error
	return w.Commit()
}

// Create is the streaming Set. The Writer must be closed.
func (c *Cache) Create(key string, options ...WriteOption) (*Writer, error) {
	o := apply(options)
	header := entry.Header{TTL: o.ttl}
	if r := o.record; r != nil {
		header.Command, header.Scope, header.Grace, header.Cost = r.Command, r.Scope, r.Grace, r.Cost
	}
	w, err := c.create(key, header, o.record != nil)
	if err == nil {
		w.ifAbsent, w.began = o.ifAbsent, o.began
	}
	return w, err
}

// Commit makes the value the key's, and closes the Writer.
func (w *Writer) Commit() error {
	defer w.Close()
	c := w.c
	if c.opts.Disable {
		return w.err
	}
	if err := w.seal(); err != nil {
		return err
	}
	defer c.tidy()
	if w.ifAbsent {
		return c.setIfAbsent(w)
	}
	if !w.began.IsZero() {
		return c.locked(w.at, func() error { return c.installUnlessOvertaken(w) })
	}
	return c.locked(w.at, func() error {
		if c.remote != nil {
			c.remote.Offer(w.upload()) // first, since install closes the file
		}
		return c.install(w)
	})
}

func (c *Cache) setIfAbsent(w *Writer) error {
	_, err := c.update(w.at, func(old *Reader) (*Writer, error) {
		if old != nil {
			return nil, ErrExists
		}
		return w, nil
	})
	return err
}

// installUnlessOvertaken leaves the key to an entry that began after w's run did,
// here or on the remote. The caller holds the entry's lock.
func (c *Cache) installUnlessOvertaken(w *Writer) error {
	beganLater := func(written int64, cost time.Duration) bool {
		// A date in the future comes of another clock, and says nothing of the order.
		return written-int64(cost) > w.began.UnixNano() && written <= c.now()
	}
	if written, cost := c.writtenAt(w.at); written != math.MinInt64 && beganLater(written, cost) {
		return ErrExists
	}
	remoteIsNewer := func(h *sharing.Head) bool { return beganLater(h.Written, h.Cost) }
	if c.remote != nil && c.remote.OfferUnless(w.upload, remoteIsNewer) {
		// This machine's entry is older still, and would hide the remote's.
		return cmp.Or(c.unlink(w.at), ErrExists)
	}
	return c.install(w)
}
