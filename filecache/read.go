package filecache

import (
	"errors"
	"io/fs"
	"time"

	"fcache/filecache/internal/usage"
)

// smallValue is the size up to which a value is held in memory, read or written.
const smallValue = 64 << 10

// Get returns a key's value, or an error that matches ErrMiss.
func (c *Cache) Get(key string, options ...ReadOption) ([]byte, error) {
	r, err := c.Open(key, options...)
	if err != nil {
		return nil, err
	}
	defer r.Close()
	return r.all()
}

// Has reports whether Get would hit. It counts as no use.
func (c *Cache) Has(key string, options ...ReadOption) (bool, error) {
	r, err := c.Open(key, append(options[:len(options):len(options)], Peek())...)
	if err != nil {
		return false, unlessMiss(err)
	}
	return true, r.Close()
}

// Open is the streaming Get. An entry with a checksum is verified first. The
// Reader keeps that value whatever happens to the key, and must be closed.
func (c *Cache) Open(key string, options ...ReadOption) (*Reader, error) {
	o := apply(options)
	at, err := c.locate(key)
	if err != nil {
		return nil, err
	}
	if c.opts.Disable {
		return nil, miss(fs.ErrNotExist)
	}
	if err := c.dir.Trust(); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	r, err := c.read(at, at.path, o)
	if c.remote != nil && !o.local && (errors.Is(err, ErrMiss) || err == nil && o.remoteFirst) {
		if fetched := c.readThrough(key, o); fetched != nil {
			if err == nil {
				_ = r.Close()
			}
			r, at, err = fetched, fetched.at, nil
		}
	}
	if err != nil && !errors.Is(err, ErrMiss) {
		return nil, err
	}
	c.remember(at.id, !errors.Is(err, fs.ErrNotExist))
	switch {
	case o.peek:
	case err == nil:
		c.CountHit(r)
	default:
		c.activity.note(usage.Miss, usage.Facts{ID: at.id}, c.now())
	}
	return r, err
}

// read opens the file at path as the entry of a place, if it may be served.
func (c *Cache) read(at place, path string, o readOptions) (*Reader, error) {
	r := &Reader{at: at}
	if err := r.file.Open(path, smallValue); errors.Is(err, fs.ErrNotExist) {
		return nil, miss(err)
	} else if err != nil {
		return nil, err
	}
	r.now = c.now()
	r.life = c.lifeOf(&r.file, r.now)
	r.expires = r.life.within(o.maxAge).expires
	if err := c.vet(r, o.grace); err != nil {
		r.file.Close()
		return nil, err
	}
	return r, nil
}

func (c *Cache) vet(r *Reader, grace time.Duration) error {
	f := &r.file
	if err := c.dir.TrustOwner(f.Stat.UID); err != nil {
		return err
	}
	switch {
	case f.Fault != nil:
		return miss(f.Fault)
	case f.Headed && f.Header.Key != r.at.key:
		return miss(fs.ErrNotExist)
	case !f.Headed && !r.at.bare:
		return miss(errNoHeader)
	case !f.Headed && c.naming.Load() == nil:
		// It came after the name was chosen, and may be another key's on a volume that folds case.
		if again, _ := c.locate(r.at.key); again != r.at {
			return miss(fs.ErrNotExist)
		}
	}
	if after(r.expires, grace) <= r.now {
		return miss(ErrExpired)
	}
	err := f.Verify()
	if errors.Is(err, ErrDamaged) {
		return miss(err)
	}
	return err
}

// CountHit counts a read made with Peek as a hit after all.
//
// It is exported for package memo and the fcache command, which look at an
// entry before they know whether it will serve. Get and Open count by themselves.
func (c *Cache) CountHit(r *Reader) {
	c.activity.pending.Add(r.event(usage.Hit))
}

// CountUse is CountHit for an entry that only led to the one that served: eviction
// knows of it, and the statistics do not. It is exported for package memo.
func (c *Cache) CountUse(r *Reader) {
	c.activity.pending.Add(r.event(usage.Use))
}

// CountMiss counts a read made with Peek as a miss after all.
//
// Like [Cache.CountHit], it is exported for package memo and the fcache command.
func (c *Cache) CountMiss(key string) {
	if at, err := c.locate(key); err == nil && !c.opts.Disable {
		c.activity.note(usage.Miss, usage.Facts{ID: at.id}, c.now())
	}
}

// CountFrom has each Flush take in the hits that a source has counted, until detach.
//
// It is exported for package memory; other callers have no use for it.
func (c *Cache) CountFrom(source usage.Source) (detach func()) {
	return c.activity.pending.Attach(source)
}
