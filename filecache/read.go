package filecache

import (
	"errors"
	"io/fs"
	"slices"

	"fcache/filecache/internal/entry"
	"fcache/filecache/internal/usage"
)

// smallValue is the size up to which a value is held in memory whole, when it is read or written.
const smallValue = 64 << 10

// Get returns a key's value, or an error that matches ErrMiss.
func (c *Cache) Get(key string, options ...ReadOption) ([]byte, error) {
	r, err := c.Open(key, options...)
	if err != nil {
		return nil, err
	}
	defer r.Close()
	return r.readAll()
}

// Has reports whether Get would hit. It counts as neither a hit nor a miss.
func (c *Cache) Has(key string, options ...ReadOption) (bool, error) {
	// Clipping keeps append from writing into the caller's slice.
	r, err := c.Open(key, append(slices.Clip(options), Peek())...)
	if err != nil {
		return false, unlessMiss(err)
	}
	return true, r.Close()
}

// Open is the streaming Get. An entry with a checksum is verified first. The
// Reader keeps that value whatever happens to the key, and must be closed.
func (c *Cache) Open(key string, options ...ReadOption) (*Reader, error) {
	opts := applyOptions(options)
	loc, err := c.locate(key)
	if err != nil {
		return nil, err
	}
	if c.opts.Disable {
		return nil, miss(fs.ErrNotExist)
	}
	if err := unlessAbsent(c.dir.Trust()); err != nil {
		return nil, err
	}
	r, err := c.openLocalOrRemote(loc, opts)
	switch {
	case err == nil:
		c.markTouched(r.loc.id, withEntry)
		if !opts.peek {
			c.CountHit(r)
		}
	case errors.Is(err, ErrMiss):
		c.markTouched(loc.id, presenceAfterMiss(err))
		if !opts.peek {
			c.countMiss(loc)
		}
	}
	return r, err
}

// OpenAnyAge is Open, but failing a fresh entry it opens the newest expired one that is still there.
func (c *Cache) OpenAnyAge(key string, options ...ReadOption) (*Reader, error) {
	options = append(slices.Clip(options), AcceptExpired(Never))
	if isFresh, _ := c.Has(key, LocalOnly()); !isFresh {
		options = append(options, RemoteFirst())
	}
	return c.Open(key, options...)
}

// openLocalOrRemote opens this machine's entry. It asks the remote if that is a miss,
// or if the options put the remote first.
func (c *Cache) openLocalOrRemote(loc location, opts readOptions) (*Reader, error) {
	local, err := c.openLocalWithoutLock(loc, opts)
	if c.remote == nil || opts.localOnly {
		return local, err
	}
	missed := errors.Is(err, ErrMiss)
	wantsNewer := err == nil && opts.remoteFirst
	if missed || wantsNewer {
		if fetched := c.readThrough(loc.key, opts); fetched != nil {
			local.closeIfOpen()
			return fetched, nil
		}
	}
	return local, err
}

// openLocal opens this machine's entry, if it may be served. It counts nothing.
func (c *Cache) openLocal(loc location, opts readOptions) (*Reader, error) {
	c.dir.Refresh()
	return c.openFileAs(loc.path, loc, opts)
}

// openFileAs is openLocal for a file that may not have been renamed to its location yet.
func (c *Cache) openFileAs(path string, loc location, opts readOptions) (*Reader, error) {
	r := &Reader{loc: loc, maxAge: opts.maxAge}
	if err := r.file.Open(path, smallValue); err != nil {
		if errors.Is(err, fs.ErrNotExist) {
			return nil, miss(err)
		}
		return nil, err
	}
	r.openedAt = c.now()
	r.life = c.lifespanOf(&r.file, r.openedAt)
	if err := c.checkServable(r, opts); err != nil {
		r.file.Close()
		return nil, err
	}
	return r, nil
}

// checkServable returns nil if an open file has a trusted owner, and is the key's entry,
// fresh and whole. The checksum comes last, since it takes reading the whole file.
func (c *Cache) checkServable(r *Reader, opts readOptions) error {
	if err := c.dir.TrustOwner(r.file.Stat.UID); err != nil {
		return err
	}
	if cause := c.checkKeyOfFile(&r.file, r.loc); cause != nil {
		return miss(cause)
	}
	if opts.isTooOld(r.life, r.openedAt) {
		return miss(ErrExpired)
	}
	err := c.secureAndVerify(&r.file)
	if errors.Is(err, ErrDamaged) || errors.Is(err, fs.ErrNotExist) {
		return miss(err)
	}
	return err
}

// secureAndVerify makes sure that all of an open entry can be read for as long as it is open, and checks its checksum.
func (c *Cache) secureAndVerify(f *entry.File) error {
	if c.dir.OnNFS() {
		if err := f.Detach(); err != nil {
			return err
		}
	}
	return f.Verify()
}

// checkKeyOfFile returns the cause of a miss, unless a file is certain to be the entry of a location's key.
func (c *Cache) checkKeyOfFile(f *entry.File, loc location) error {
	switch {
	case f.Fault != nil:
		return f.Fault
	case f.Headed:
		if f.Header.Key != loc.key {
			return fs.ErrNotExist
		}
	case !loc.mayBeBare:
		return errNoHeader
	case !c.namingSettled():
		// The file appeared after locate had found nothing by which to test the volume. If the volume
		// folds case, this may be the file of another key, and locate now gives another name.
		if again, _ := c.locate(loc.key); again != loc {
			return fs.ErrNotExist
		}
	}
	return nil
}

// isTooOld reports whether a read with these options must treat an entry as expired.
func (o readOptions) isTooOld(life lifespan, now int64) bool {
	return life.limitedTo(o.maxAge).extendedBy(o.grace).isOver(now)
}

// CountHit counts a read made with Peek as a hit after all.
//
// It is exported for package memo and the fcache command, which look at an
// entry before they know whether it will serve. Get and Open count by themselves.
func (c *Cache) CountHit(r *Reader) {
	c.usage.pending.Add(r.usageEvent(usage.Hit))
}

// CountUse is CountHit for an entry that only led to the entry that served. Eviction
// counts the read as a use, and the statistics leave it out.
//
// It is exported for package memo, which reads a list of traced paths to find a record.
func (c *Cache) CountUse(r *Reader) {
	c.usage.pending.Add(r.usageEvent(usage.Use))
}

// CountMiss counts a read made with Peek as a miss after all.
//
// Like [Cache.CountHit], it is exported for package memo and the fcache command.
func (c *Cache) CountMiss(key string) {
	loc, err := c.locate(key)
	if err == nil && !c.opts.Disable {
		c.countMiss(loc)
	}
}

func (c *Cache) countMiss(loc location) {
	c.usage.add(usage.Miss, usage.Facts{ID: loc.id}, c.now())
}

// CountFrom has each Flush take in the hits that a source has counted, until detach is called.
//
// It is exported for package memory; other callers have no use for it.
func (c *Cache) CountFrom(source usage.Source) (detach func()) {
	return c.usage.pending.Attach(source)
}
