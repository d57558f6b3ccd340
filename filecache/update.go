package filecache

import (
	"bytes"
	"cmp"
	"errors"
	"io"
	"io/fs"
	"math"
	"strconv"

	"fcache/filecache/internal/entry"
	"fcache/filecache/internal/osfs"
	"fcache/filecache/internal/sharing"
	"fcache/filecache/internal/usage"
)

// A decision makes a key's next entry out of its current one, which is nil if
// there is no fresh one. It may be asked more than once.
type decision func(old *Reader) (*Writer, error)

// update replaces an entry atomically: on the remote, if there is one. It
// returns the entry that the decision was made on, still open.
func (c *Cache) update(at place, decide decision) (old *Reader, err error) {
	err = c.locked(at, func() error {
		if c.remote != nil {
			old, err = c.updateRemote(at, c.remote.Update, decide)
		} else {
			old, err = c.updateLocal(at, decide)
		}
		return err
	})
	c.remember(at.id, true)
	if err != nil && old != nil {
		_ = old.Close()
		old = nil
	}
	return old, err
}

func (c *Cache) updateLocal(at place, decide decision) (*Reader, error) {
	old, err := c.read(at, at.path, readOptions{})
	if unlessMiss(err) != nil {
		return nil, err
	}
	w, err := decide(old)
	if err == nil {
		err = w.seal()
	}
	if err == nil {
		err = c.install(w)
	}
	return old, err
}

// updateRemote decides on the remote's entry, not this machine's. The caller
// holds the entry's lock.
func (c *Cache) updateRemote(at place, update func(string, sharing.Decision) (bool, error), decide decision) (old *Reader, err error) {
	var w *Writer
	stored, err := update(at.key, func(current sharing.Download) (_ sharing.Upload, err error) {
		closeIfOpen(old) // of a try that lost
		if old, err = c.openFetched(at, current); err == nil {
			w, err = decide(old)
		}
		if err == nil {
			err = w.seal()
		}
		if err != nil {
			return sharing.Upload{}, err
		}
		return w.upload(), nil
	})
	if stored {
		// The change is made, so the caller must hear of it whatever happens here.
		if err := c.install(w); err != nil {
			c.warn(errors.Join(err, c.unlink(at)))
		}
	}
	return old, err
}

// Exchange stores a value and returns the one before, atomically. If there was
// none, it still stores, and returns a miss.
func (c *Cache) Exchange(key string, value []byte, options ...WriteOption) ([]byte, error) {
	old, err := c.ExchangeFrom(key, bytes.NewReader(value), options...)
	if err != nil {
		return nil, err
	}
	defer old.Close()
	return old.all()
}

// ExchangeFrom is the streaming Exchange. The Reader must be closed.
func (c *Cache) ExchangeFrom(key string, value io.Reader, options ...WriteOption) (*Reader, error) {
	w, err := c.Create(key, options...)
	if err != nil {
		return nil, err
	}
	defer w.Close()
	var old *Reader
	if _, err = w.ReadFrom(value); err == nil && !c.opts.Disable {
		if err = w.seal(); err == nil {
			defer c.tidy()
			old, err = c.update(w.at, func(*Reader) (*Writer, error) { return w, nil })
		}
	}
	if err == nil && old == nil {
		err = miss(fs.ErrNotExist)
	}
	return old, err
}

// Incr adds to a counter atomically and returns the result. An absent, expired
// or non-integer value becomes by, with the TTL given; a counter keeps its deadline.
func (c *Cache) Incr(key string, by int64, options ...WriteOption) (total int64, err error) {
	if c.opts.Disable {
		return by, checkKey(key)
	}
	at, err := c.locateForWrite(key)
	if err != nil {
		return 0, err
	}
	defer c.tidy()
	var w *Writer
	defer func() { closeIfOpen(w) }()
	old, err := c.update(at, func(old *Reader) (*Writer, error) {
		closeIfOpen(w)
		header := entry.Header{TTL: apply(options).ttl}
		count, isCounter, err := readCount(old)
		if isCounter {
			header = entry.Header{TTL: old.file.Header.TTL, Written: old.life.written}
		}
		if by > 0 && count > math.MaxInt64-by || by < 0 && count < math.MinInt64-by {
			err = ErrOverflow
		}
		if err != nil {
			return nil, err
		}
		if w, err = c.create(key, header, false); err == nil {
			total = count + by
			_, err = w.Write(strconv.AppendInt(nil, total, 10))
		}
		return w, err
	})
	closeIfOpen(old)
	if err != nil {
		return 0, err
	}
	return total, nil
}

func readCount(r *Reader) (count int64, isCounter bool, err error) {
	if r == nil || r.left() > smallValue {
		return 0, false, nil
	}
	value, err := r.all()
	if err != nil {
		return 0, false, err
	}
	text := bytes.TrimSpace(value)
	count, err = strconv.ParseInt(string(text), 10, 64)
	// ParseInt reports the range before it has seen whether the rest is digits.
	if errors.Is(err, strconv.ErrRange) && len(bytes.Trim(text[1:], "0123456789")) == 0 {
		return 0, false, ErrOverflow
	}
	if err != nil {
		return 0, false, nil //nolint:nilerr // not an integer, so it is replaced
	}
	return count, true, nil
}

// Touch restarts a fresh entry's life, with a new TTL if one is given. Without
// a fresh entry it returns a miss.
func (c *Cache) Touch(key string, options ...WriteOption) error {
	r, err := c.Open(key, Peek())
	if err != nil {
		return err
	}
	_ = r.Close()
	at, ttl := r.at, apply(options).ttl
	defer c.tidy()
	var w *Writer
	defer func() { closeIfOpen(w) }()
	renew := func(old *Reader) (_ *Writer, err error) {
		closeIfOpen(w)
		if old == nil {
			return nil, miss(fs.ErrNotExist)
		}
		header := old.file.Header
		header.Written, header.TTL = 0, cmp.Or(ttl, header.TTL)
		if w, err = c.create(key, header, header.AttachmentSize > 0); err == nil {
			err = w.copyBody(&header, old.body())
		}
		return w, err
	}
	return c.locked(at, func() error {
		if c.writesRemoteNow() {
			// The fleet's value is the one to renew. This machine's copy may be
			// behind it, or removed there, and must not be sent in its place.
			old, err := c.updateRemote(at, c.remote.Update, renew)
			closeIfOpen(old)
			if errors.Is(err, ErrRemote) {
				c.remote.GoOnWithout(err)
			} else if !errors.Is(err, ErrMiss) {
				return err
			}
		}
		if ttl == 0 && c.redate(at) {
			return nil
		}
		old, err := c.updateLocal(at, renew)
		closeIfOpen(old)
		return err
	})
}

// redate renews a fresh bare entry without copying it, and reports whether it could.
func (c *Cache) redate(at place) bool {
	r, err := c.read(at, at.path, readOptions{})
	if err != nil {
		return false
	}
	defer r.Close()
	if r.file.Headed || osfs.SetModTime(at.path, r.now) != nil {
		return false
	}
	c.activity.note(usage.Write, factsOf(at.id, &r.file, life{r.now, after(r.now, c.opts.Timeout)}), r.now)
	return true
}
