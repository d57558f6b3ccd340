package filecache

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"

	"fcache/filecache/internal/sharing"
)

// A decision makes a key's next entry out of its current one, which is nil if there is
// no fresh one. With a remote it is called again whenever another machine gets in between.
// Whoever made the decision closes the Writers that it returns.
type decision func(old *Reader) (*Writer, error)

// update replaces an entry atomically, on the remote if there is one. It returns
// the entry that was replaced, still open, or nil if there was no fresh one.
func (c *Cache) update(loc location, decide decision) (*Reader, error) {
	old, err := c.lockAndUpdate(loc, decide)
	c.markTouched(loc.id, withEntry)
	if err != nil {
		old.closeIfOpen()
		return nil, err
	}
	return old, nil
}

func (c *Cache) lockAndUpdate(loc location, decide decision) (old *Reader, err error) {
	unlock, err := c.lockEntry(loc)
	if err != nil {
		return nil, err
	}
	defer unlock()
	if c.remote != nil {
		old, _, err = c.updateRemote(loc, readOptions{}, c.remote.Update, decide)
		if errors.Is(err, ErrUnverified) {
			err = fmt.Errorf("%w; to start again, remove the key or set it", err)
		}
		return old, err
	}
	return c.updateLocal(loc, readOptions{}, decide)
}

// sealedEntry asks for a decision, and seals the Writer that comes of it.
func (decide decision) sealedEntry(old *Reader) (*Writer, error) {
	w, err := decide(old)
	if err != nil {
		return nil, err
	}
	return w, w.seal()
}

// updateLocal decides on this machine's entry. The caller holds the entry's lock,
// and must close old if it is not nil, even after an error.
func (c *Cache) updateLocal(loc location, accepted readOptions, decide decision) (old *Reader, err error) {
	if err := c.requireSharedLocks(); err != nil {
		return nil, err
	}
	old, err = c.openLocal(loc, accepted)
	if unlessMiss(err) != nil {
		return nil, err
	}
	w, err := decide.sealedEntry(old)
	if err != nil {
		return old, err
	}
	return old, c.install(w)
}

// A remoteSwap is the Update, the Overwrite or the OfferChange of a sharing.Client.
type remoteSwap func(key string, decide sharing.Decision) (stored bool, err error)

// updateRemote is updateLocal, but decides on the remote's entry. Once the remote has
// taken the new entry, it stores that entry here too.
func (c *Cache) updateRemote(loc location, accepted readOptions, swap remoteSwap, decide decision) (old *Reader, stored bool, err error) {
	var w *Writer
	stored, err = swap(loc.key, func(current sharing.Download) (sharing.Upload, error) {
		old.closeIfOpen() // from an earlier try, which another machine beat
		var err error
		old, err = c.openDownload(loc, current, accepted)
		if unlessMiss(err) != nil {
			return sharing.Upload{}, err
		}
		w, err = decide.sealedEntry(old)
		if err != nil {
			return sharing.Upload{}, err
		}
		return w.upload(), nil
	})
	if stored {
		w.isOnRemote = true
		c.installOrRemove(w)
	}
	return old, stored, err
}

// installOrRemove stores here an entry that the remote has taken. The change is made by then, so a
// failure is only a warning. The outdated local entry is removed, or it would hide the remote's.
func (c *Cache) installOrRemove(w *Writer) {
	if err := c.install(w); err != nil {
		removeErr := c.removeEntry(w.loc)
		c.warn(errors.Join(err, removeErr))
	}
}

// Exchange stores a value and returns the one before, atomically. If there was
// none, it still stores, and returns a miss.
func (c *Cache) Exchange(key string, value []byte, options ...WriteOption) ([]byte, error) {
	old, err := c.ExchangeFrom(key, bytes.NewReader(value), options...)
	if err != nil {
		return nil, err
	}
	defer old.Close()
	return old.readAll()
}

// ExchangeFrom is the streaming Exchange. The Reader must be closed.
func (c *Cache) ExchangeFrom(key string, value io.Reader, options ...WriteOption) (*Reader, error) {
	w, err := c.Create(key, options...)
	if err != nil {
		return nil, err
	}
	defer w.Close()
	if _, err := w.ReadFrom(value); err != nil {
		return nil, err
	}
	if c.opts.Disable {
		return nil, miss(fs.ErrNotExist)
	}
	// Sealing waits for the disk, so it comes before the entry is locked.
	if err := w.seal(); err != nil {
		return nil, err
	}
	defer c.tidy()
	old, err := c.update(w.loc, func(*Reader) (*Writer, error) { return w, nil })
	if err != nil {
		return nil, err
	}
	if old == nil {
		return nil, miss(fs.ErrNotExist)
	}
	return old, nil
}

// Amend replaces a key's entry with one that is made out of the current one, which is nil if there is no fresh one.
// With a Remote that is the Remote's entry, and next is called again whenever another machine gets in between.
// If the Remote fails, or with the option LocalOnly, only this machine's entry is amended. Amend closes the Readers and the Writers.
//
// It is exported for package memo, whose machines add to one list of traced runs.
func (c *Cache) Amend(key string, next func(current *Reader) (*Writer, error), options ...ReadOption) error {
	if c.opts.Disable {
		return checkKey(key)
	}
	loc, err := c.locateForWrite(key)
	if err != nil {
		return err
	}
	defer c.tidy()
	var w *Writer
	defer func() { w.closeIfOpen() }()
	err = c.lockAndAmend(loc, applyOptions(options), func(current *Reader) (*Writer, error) {
		w.closeIfOpen() // from an earlier try
		var err error
		w, err = next(current)
		return w, err
	})
	c.markTouched(loc.id, withEntry)
	return err
}

func (c *Cache) lockAndAmend(loc location, opts readOptions, decide decision) error {
	unlock, err := c.lockEntry(loc)
	if err != nil {
		return err
	}
	defer unlock()
	if c.writesRemoteNow() && !opts.localOnly {
		old, stored, err := c.updateRemote(loc, readOptions{replacesUnverified: true}, c.remote.OfferChange, decide)
		old.closeIfOpen()
		if errors.Is(err, ErrRemote) { // the remote's entry broke off
			c.remote.GoOnWithout(err, "the entry stays on this machine")
		} else if stored || err != nil {
			return err
		}
	}
	old, _ := c.openLocal(loc, readOptions{})
	defer old.closeIfOpen()
	w, err := decide.sealedEntry(old)
	if err != nil {
		return err
	}
	return c.install(w)
}
