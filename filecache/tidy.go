package filecache

import (
	"math"
	"strings"
	"time"

	"fcache/filecache/internal/cachedir"
	"fcache/filecache/internal/hash64"
	"fcache/filecache/internal/lock"
	"fcache/filecache/internal/osfs"
	"fcache/filecache/internal/rows"
)

// So that a cache needs no cron job, writes take turns at a slow pass through the
// directory. Each goes on from where the last left off, for a moment only.

const (
	// tidyFile holds where the pass stands. Its mtime is when the last one ended.
	tidyFile   = "tidied"
	tidyEvery  = time.Hour
	tidyMoment = 20 * time.Millisecond
	// An entry stays this long past its end, for --stale-if-error and --explain.
	tidyAfter = 24 * time.Hour
)

// tidy is for the end of a write, which must hold no lock. Whatever goes wrong is left to Purge.
func (c *Cache) tidy() {
	now := c.now()
	if last := c.tidied.Load(); c.opts.Disable || last <= now && now-last < int64(tidyEvery) {
		return
	}
	if stat, err := osfs.Lstat(c.dir.MetaPath(tidyFile)); err == nil && stat.Size == 0 && stat.ModTime <= now+maxSkew && now-stat.ModTime < int64(tidyEvery) {
		c.tidied.Store(min(stat.ModTime, now))
		return
	}
	locks, err := lock.Open(c.dir)
	if err != nil {
		return
	}
	defer locks.Close()
	if mine, _ := locks.Try(lock.Meta, hash64.Of(tidyFile)); !mine {
		return
	}
	var position [1]uint64
	if data, _ := c.dir.ReadFile(tidyFile, 64); !rows.Read(data, position[:]) {
		position[0] = 0
	}
	start := time.Now()
	next := osfs.ReadNames(c.dir.Path(), int64(position[0]), func(name string) bool {
		if stem, ok := strings.CutSuffix(name, suffix); ok && stem != "" {
			c.tidyEntry(stem, locks)
		}
		return time.Since(start) < tidyMoment
	})
	var state []byte
	if next != osfs.NoMoreNames {
		state = rows.Append(nil, uint64(next))
	}
	if c.dir.Replace(tidyFile, state, false) != nil || state == nil {
		_ = osfs.SetModTime(c.dir.MetaPath(tidyFile), now)
		c.tidied.Store(now)
	}
}

func (c *Cache) tidyEntry(stem string, locks lock.File) {
	longDead := false
	judge := func(it *item) {
		h := &it.file.Header // without a ttl of its own, an entry's life depends on its reader
		longDead = it.err == nil && it.file.Fault == nil && h.TTL != 0 && it.life.expires != math.MinInt64 &&
			after(after(it.life.expires, h.Grace), tidyAfter) <= it.now
	}
	if c.inspect(stem, judge); !longDead {
		return
	}
	id := hash64.Of(stem)
	if mine, _ := locks.Try(lock.Entry, id); mine {
		defer locks.Unlock(lock.Offset(lock.Entry, id))
		if c.inspect(stem, judge); longDead {
			// Noting each removal would fill the usage log, and leave some write to fold it.
			_ = c.discard(place{path: c.pathOf(stem), id: id})
		}
	}
}

// clearTidyDraft removes what a killed pass left. A live one only loses its place.
func (c *Cache) clearTidyDraft() {
	if _, err := osfs.Lstat(c.dir.MetaPath(tidyFile + cachedir.DraftSuffix)); err == nil {
		_ = c.dir.Remove(tidyFile + cachedir.DraftSuffix)
	}
}
