package filecache

import (
	"cmp"
	"io"

	"fcache/filecache/internal/entry"
	"fcache/filecache/internal/sharing"
)

// A write has four steps, and no step calls back into an earlier one:
//
//  1. A Writer gathers the value, and seals it in a temp file (writer.go).
//  2. Commit locks the entry, and offers the value to the remote (this file).
//  3. The limiter makes room, the temp file is renamed into place, and the write
//     is added to the usage (install.go).
//  4. With no lock held, the write may remove some long-expired entries (tidy.go).
//
// For a write that depends on the old value, step 2 is in update.go.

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
	opts := applyOptions(options)
	header := entry.Header{TTL: opts.ttl}
	if !opts.until.IsZero() {
		header.TTL = cmp.Or(header.TTL, Never) // sealing shortens it
	}
	kind := plainValue
	if record := opts.record; record != nil {
		kind = commandRecord
		header.Command = record.Command
		header.Scope = record.Scope
		header.Grace = record.Grace
		header.Cost = record.Cost
	}
	w, err := c.newWriter(key, header, kind)
	if err != nil {
		return w, err
	}
	w.ifAbsent = opts.ifAbsent
	w.notEmpty = opts.notEmpty
	w.began = opts.began
	w.until = opts.until
	return w, nil
}

// Commit makes the value the key's, and closes the Writer.
func (w *Writer) Commit() error {
	defer w.Close()
	c := w.c
	if w.notEmpty && w.err == nil && w.header.ValueSize == 0 {
		return ErrEmpty
	}
	if c.opts.Disable {
		return w.err
	}
	if err := w.seal(); err != nil {
		return err
	}
	defer c.tidy()
	if w.ifAbsent {
		return c.installIfAbsent(w)
	}
	unlock, err := c.lockEntry(w.loc)
	if err != nil {
		return err
	}
	defer unlock()
	if !w.began.IsZero() {
		return c.installUnlessOvertaken(w)
	}
	if c.remote != nil {
		w.isOnRemote = c.remote.Offer(w.upload()) // first, since install closes the file
	}
	return c.install(w)
}

// IsOnRemote reports whether Commit or Amend has put the entry on the Remote.
//
// It is exported for package memo, which sends a saved folder's index only after all its pieces.
func (w *Writer) IsOnRemote() bool { return w.isOnRemote }

// installIfAbsent returns ErrExists if the key has a fresh entry.
func (c *Cache) installIfAbsent(w *Writer) error {
	_, err := c.update(w.loc, func(old *Reader) (*Writer, error) {
		if old != nil {
			return nil, ErrExists
		}
		return w, nil
	})
	return err
}

// installUnlessOvertaken returns ErrExists if the key's entry, here or on the remote, comes
// of a run or write that began after w's run did. The caller holds the entry's lock.
func (c *Cache) installUnlessOvertaken(w *Writer) error {
	beganLater := func(other entryDates) bool {
		otherBegan := other.written - int64(other.cost)
		// A date in the future comes of another clock, and says nothing of the order.
		return otherBegan > w.began.UnixNano() && other.written <= c.now()
	}
	if local, ok := c.datesOfLocal(w.loc); ok && beganLater(local) {
		return ErrExists
	}
	if c.remote == nil {
		return c.install(w)
	}
	overtaken := c.remote.OfferUnless(w.upload, func(head *sharing.Head) bool {
		return beganLater(entryDates{written: head.Written, cost: head.Cost})
	})
	if !overtaken {
		return c.install(w)
	}
	// This machine's entry is older than both runs, and would hide the remote's.
	if err := c.removeEntry(w.loc); err != nil {
		return err
	}
	return ErrExists
}
