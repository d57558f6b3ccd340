package filecache

import (
	"cmp"
	"errors"
	"io/fs"
	"time"

	"fcache/filecache/internal/osfs"
	"fcache/filecache/internal/usage"
)

// Touch restarts a fresh entry's life, with a new TTL if one is given. Without
// a fresh entry it returns a miss, unless AllowExpired finds an expired one.
func (c *Cache) Touch(key string, options ...WriteOption) error {
	opts := applyOptions(options)
	var accepted readOptions
	if opts.allowExpired {
		accepted.grace = Never
	}
	// Open also fetches an entry that only the remote has.
	r, err := c.Open(key, Peek(), AcceptExpired(accepted.grace))
	if err != nil {
		return err
	}
	_ = r.Close()
	defer c.tidy()
	rn := renewal{c: c, loc: r.loc, accepted: accepted, newTTL: opts.ttl}
	defer rn.close()
	return rn.run()
}

// renewal is one call of Touch.
type renewal struct {
	c        *Cache
	loc      location
	accepted readOptions
	newTTL   time.Duration // zero to keep the entry's own
	w        *Writer       // the latest copy of the entry, if one was made
}

// run renews the entry under its lock: the remote's if possible, or else this machine's.
func (rn *renewal) run() error {
	c := rn.c
	unlock, err := c.lockEntry(rn.loc)
	if err != nil {
		return err
	}
	defer unlock()
	if c.writesRemoteNow() {
		// This machine's value may be older than the remote's, or removed there, and must not be sent in its place.
		old, _, err := c.updateRemote(rn.loc, rn.accepted, c.remote.Update, rn.copyWithNewDate)
		old.closeIfOpen()
		switch {
		case errors.Is(err, ErrRemote):
			c.remote.GoOnWithout(err, "only this machine's copy is renewed")
		case errors.Is(err, ErrMiss): // only this machine has the entry
		default:
			return err
		}
	}
	if rn.newTTL == 0 && rn.redateBareEntry() {
		return nil
	}
	old, err := c.updateLocal(rn.loc, rn.accepted, rn.copyWithNewDate)
	old.closeIfOpen()
	return err
}

// copyWithNewDate is the decision of a Touch. A header holds its entry's date, so the entry is written anew.
func (rn *renewal) copyWithNewDate(old *Reader) (*Writer, error) {
	rn.w.closeIfOpen() // from an earlier try
	if old == nil {
		return nil, miss(fs.ErrNotExist)
	}
	header := old.file.Header
	header.Written = 0 // so that the copy is dated when it is sealed
	header.TTL = cmp.Or(rn.newTTL, header.TTL)
	w, err := rn.c.newWriter(rn.loc.key, header, kindOf(&header))
	if err != nil {
		return nil, err
	}
	rn.w = w
	return w, w.copyBody(&header, old.body())
}

// redateBareEntry renews a fresh bare entry by setting its mtime, which needs no copy. It reports whether it could.
func (rn *renewal) redateBareEntry() bool {
	c := rn.c
	r, err := c.openLocal(rn.loc, rn.accepted)
	if err != nil {
		return false
	}
	defer r.Close()
	if r.file.Headed {
		return false
	}
	now := r.openedAt
	if osfs.SetModTime(rn.loc.path, now) != nil {
		return false
	}
	renewed := lifespan{written: now, expires: addDuration(now, c.opts.Timeout)}
	c.usage.add(usage.Write, usageFacts(rn.loc.id, &r.file, renewed), now)
	return true
}

func (rn *renewal) close() { rn.w.closeIfOpen() }
