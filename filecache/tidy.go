package filecache

import (
	"time"

	"fcache/filecache/internal/cachedir"
	"fcache/filecache/internal/hash64"
	"fcache/filecache/internal/lock"
	"fcache/filecache/internal/osfs"
	"fcache/filecache/internal/rows"
)

// So that a cache needs no cron job, writes remove long-expired entries. Once an hour
// a pass through the directory begins. Each write then spends a moment on that pass,
// going on from where the last write left off, until the pass is at the end.

const (
	// tidyFile holds the position of a pass that is under way. Between two passes the
	// file is empty, and its mtime is when the last pass ended.
	tidyFile        = "tidied"
	maxTidyFileSize = 64

	tidyEvery        = time.Hour
	tidyTimePerWrite = 20 * time.Millisecond
	// keepExpiredFor is how long an entry stays past its expiry and grace, for --stale-if-error and --explain.
	keepExpiredFor = 24 * time.Hour
)

// tidy does a write's share of the pass, if one is due and nobody else is working on it.
// The caller must hold no lock. Whatever goes wrong is left to Purge.
func (c *Cache) tidy() {
	now := c.now()
	if c.opts.Disable || !c.tidyIsDue(now) {
		return
	}
	locks, err := lock.Open(c.dir)
	if err != nil {
		return
	}
	defer locks.Close()
	if held, _ := locks.Try(lock.Meta, hash64.Of(tidyFile)); !held {
		return
	}
	position := c.readTidyPosition()
	start := time.Now()
	position = osfs.ReadNames(c.dir.Path(), position, func(name string) (more bool) {
		if stem, ok := stemOf(name); ok {
			c.removeIfLongExpired(stem, locks)
		}
		return time.Since(start) < tidyTimePerWrite
	})
	c.saveTidyPosition(position, now)
}

// tidyIsDue reports whether a pass is under way, or it is time for the next. After a
// pass has ended, it makes no system call for an hour.
func (c *Cache) tidyIsDue(now int64) bool {
	isRecent := func(ended int64) bool { return now-ended < int64(tidyEvery) }
	if ended := c.lastTidy.Load(); ended <= now && isRecent(ended) {
		return false
	}
	stat, err := osfs.Lstat(c.dir.MetaPath(tidyFile))
	passEnded := err == nil && stat.Size == 0
	if !passEnded || isInTheFuture(stat.ModTime, now) || !isRecent(stat.ModTime) {
		return true
	}
	c.lastTidy.Store(min(stat.ModTime, now))
	return false
}

// readTidyPosition returns where the pass stands, or the start of the directory if no pass is under way.
func (c *Cache) readTidyPosition() int64 {
	data, _ := c.dir.ReadFile(tidyFile, maxTidyFileSize)
	var fields [1]uint64
	if !rows.Read(data, fields[:]) {
		return 0
	}
	return int64(fields[0])
}

// saveTidyPosition stores where the next write goes on. A pass whose position cannot be
// stored counts as ended, or every write would go over the same entries again.
func (c *Cache) saveTidyPosition(position, now int64) {
	ended := position == osfs.NoMoreNames
	var data []byte
	if !ended {
		data = rows.Append(nil, uint64(position))
	}
	const waitForDisk = false // a lost position only starts the pass again
	err := c.dir.Replace(tidyFile, data, waitForDisk)
	if ended || err != nil {
		_ = osfs.SetModTime(c.dir.MetaPath(tidyFile), now)
		c.lastTidy.Store(now)
	}
}

// removeIfLongExpired never waits: it passes over an entry whose lock another caller holds.
func (c *Cache) removeIfLongExpired(stem string, locks lock.File) {
	if !c.isLongExpired(stem) {
		return
	}
	id := hash64.Of(stem)
	if held, _ := locks.Try(lock.Entry, id); !held {
		return
	}
	defer locks.Unlock(lock.Offset(lock.Entry, id))
	// A writer may have replaced the entry before the lock was taken, so look again.
	if c.isLongExpired(stem) {
		// Not removeEntry: an event for each removal would fill the usage log, and leave some write to fold it.
		_ = c.unlinkEntry(location{path: c.pathOf(stem), id: id})
	}
}

// isLongExpired reports whether an entry's ttl, its grace and keepExpiredFor have all gone by. It is
// false for an entry without a ttl of its own, since another user of the directory may have a longer timeout.
func (c *Cache) isLongExpired(stem string) (longExpired bool) {
	c.inspect(stem, func(found *scannedEntry) {
		header := &found.file.Header
		readable := found.readErr == nil && found.file.Fault == nil
		expiryIsCertain := readable && header.TTL != 0 && !found.life.isMisdated()
		keptFor := found.life.extendedBy(header.Grace).extendedBy(keepExpiredFor)
		longExpired = expiryIsCertain && keptFor.isOver(found.now)
	})
	return longExpired
}

// clearTidyDraft removes the half-written tidyFile that a killed process left. If the
// draft's writer is alive after all, its pass only loses its position.
func (c *Cache) clearTidyDraft() {
	const draft = tidyFile + cachedir.DraftSuffix
	if _, err := osfs.Lstat(c.dir.MetaPath(draft)); err == nil {
		_ = c.dir.Remove(draft)
	}
}
