package filecache

import (
	"cmp"
	"math"
	"time"

	"fcache/filecache/internal/entry"
	"fcache/keyhash"
)

const (
	// endOfTime is the expiry of an entry that never expires.
	endOfTime = math.MaxInt64
	// startOfTime is the expiry of a misdated entry, which no grace can make fresh.
	startOfTime = math.MinInt64

	// maxClockSkew is how far into the future an entry may be dated, as by a file
	// server's clock, before it counts as misdated.
	maxClockSkew = int64(time.Minute)
	// shortestTTL stands in for a lifetime of zero or less, since a ttl of zero means the cache's timeout.
	shortestTTL = time.Nanosecond
)

// lifespan is the time in which an entry is fresh: from written until just before expires.
type lifespan struct{ written, expires int64 }

// lifespanOf dates an entry by the earliest of its times. chmod, tar and the like
// move some of those times forward, and must not make the entry younger.
func (c *Cache) lifespanOf(f *entry.File, now int64) lifespan {
	earliest, latest := f.Stat.ModTime, f.Stat.ModTime
	if c.opts.Now == nil { // the OS sets the ctime, so it says nothing under another clock
		earliest = min(earliest, f.Stat.ChangeTime)
		latest = max(latest, f.Stat.ChangeTime)
	}
	hasReadableHeader := f.Header.Key != ""
	if hasReadableHeader {
		earliest = min(earliest, f.Header.Written)
		latest = max(latest, f.Header.Written)
	}
	if isInTheFuture(latest, now) {
		return lifespan{written: earliest, expires: startOfTime}
	}
	return lifespan{written: earliest, expires: addDuration(earliest, c.lifetimeOf(&f.Header))}
}

// lifetimeOf returns an entry's own ttl, or else the cache's timeout.
func (c *Cache) lifetimeOf(header *entry.Header) time.Duration {
	return cmp.Or(header.TTL, c.opts.Timeout)
}

// isInTheFuture reports whether a date is further ahead than clocks may differ.
func isInTheFuture(date, now int64) bool { return date > now+maxClockSkew }

func (l lifespan) isOver(now int64) bool { return l.expires <= now }

// isMisdated reports whether the entry is dated in the future, so that its age is unknown.
func (l lifespan) isMisdated() bool { return l.expires == startOfTime }

// hasReachedAge reports whether the entry is at least so old by now.
func (l lifespan) hasReachedAge(age time.Duration, now int64) bool {
	return addDuration(l.written, age) <= now
}

// limitedTo ends the lifespan at a reader's MaxAge, if that is sooner. Zero is no limit.
func (l lifespan) limitedTo(maxAge time.Duration) lifespan {
	if maxAge != 0 {
		l.expires = min(l.expires, addDuration(l.written, maxAge))
	}
	return l
}

// extendedBy ends the lifespan so much later.
func (l lifespan) extendedBy(grace time.Duration) lifespan {
	l.expires = addDuration(l.expires, grace)
	return l
}

// addDuration returns t+d. A sum that would overflow is endOfTime, and startOfTime stays as it is.
func addDuration(t int64, d time.Duration) int64 {
	if t == startOfTime {
		return startOfTime
	}
	overflows := t > 0 && int64(d) > endOfTime-t
	if d == Never || overflows {
		return endOfTime
	}
	return t + int64(d)
}

// capLifetime changes the header of an entry from another cache, so that the entry
// lives no longer here than the lifetime that it had there.
func (c *Cache) capLifetime(header *entry.Header, lifetime time.Duration) {
	if c.lifetimeOf(header) <= lifetime {
		return
	}
	// Under cache2file naming an entry can have no ttl, but an earlier date ends it as soon.
	mustBackdate := c.opts.Naming == keyhash.Cache2File && header.TTL == 0 && c.opts.Timeout != Never
	if mustBackdate {
		header.Written -= int64(c.opts.Timeout - lifetime)
		return
	}
	header.TTL = max(lifetime, shortestTTL)
}

// expiryTime returns an expiry as callers see it: the zero Time stands for never.
func expiryTime(expires int64) time.Time {
	if expires == endOfTime {
		return time.Time{}
	}
	return time.Unix(0, expires)
}
