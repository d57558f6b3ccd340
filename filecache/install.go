package filecache

import (
	"fcache/filecache/internal/changes"
	"fcache/filecache/internal/lock"
	"fcache/filecache/internal/osfs"
	"fcache/filecache/internal/usage"
)

// locked runs do while nobody else may change the entry.
func (c *Cache) locked(at place, do func() error) error {
	release, err := lock.Acquire(c.dir, lock.Entry, at.id)
	if err != nil {
		return err
	}
	defer release()
	return do()
}

// install renames a sealed value into place. The caller holds the entry's lock.
func (c *Cache) install(w *Writer) error {
	err := c.rename(w)
	if err == nil && w.durable() {
		osfs.SyncDir(c.dir.Path()) // or a power loss could bring the old value back
	}
	return err
}

// rename is install without the wait for the directory.
func (c *Cache) rename(w *Writer) error {
	facts := w.facts()
	changes.Announce(c.dir, w.at.id)
	if err := c.limiter.accounted(w.at, &facts, func() error { return w.file.Commit(w.at.path) }); err != nil {
		return err
	}
	c.remember(w.at.id, true)
	c.activity.note(usage.Write, facts, c.now())
	return nil
}

// unlink removes an entry. The caller holds its lock.
func (c *Cache) unlink(at place) error {
	if stat, err := osfs.Lstat(at.path); err != nil || !stat.Mode.IsRegular() {
		return unlessAbsent(err)
	}
	err := c.discard(at)
	if err == nil {
		c.activity.note(usage.Remove, usage.Facts{ID: at.id}, c.now())
	}
	return err
}

// discard is unlink for a file known to be an entry, and leaves its usage to be pruned.
func (c *Cache) discard(at place) error {
	changes.Announce(c.dir, at.id)
	return c.limiter.accounted(at, nil, func() error { return unlessAbsent(osfs.Unlink(at.path)) })
}
