package filecache

import (
	"fcache/filecache/internal/changes"
	"fcache/filecache/internal/lock"
	"fcache/filecache/internal/osfs"
	"fcache/filecache/internal/usage"
)

// lockEntry waits until nobody else may change an entry. The caller must unlock it.
func (c *Cache) lockEntry(loc location) (unlock func(), err error) {
	return lock.Acquire(c.dir, lock.Entry, loc.id)
}

// install makes a sealed Writer's file the key's entry. The caller holds the entry's lock.
func (c *Cache) install(w *Writer) error {
	if err := c.installWithoutSync(w); err != nil {
		return err
	}
	if w.mustSync() {
		c.syncDir() // or a power loss could bring the old value back
	}
	return nil
}

// installWithoutSync is install, but does not wait until the rename is on the disk.
func (c *Cache) installWithoutSync(w *Writer) error {
	if c.limiter.limits.Any() {
		c.warnOfLocalLocks("machines that write at once may pass the limits")
	}
	facts := w.usageFacts()
	changes.Announce(c.dir, w.loc.id)
	rename := func() error { return w.file.Commit(w.loc.path) }
	if err := c.limiter.write(w.loc, facts, rename); err != nil {
		return err
	}
	c.markTouched(w.loc.id, withEntry)
	c.usage.add(usage.Write, facts, c.now())
	return nil
}

// removeEntry removes the file at a location if it is a regular one, and so an entry.
// An absent file is no error. The caller holds the entry's lock.
func (c *Cache) removeEntry(loc location) error {
	c.dir.Refresh()
	stat, err := osfs.Lstat(loc.path)
	if err != nil {
		return unlessAbsent(err)
	}
	if !stat.Mode.IsRegular() {
		return nil
	}
	if err := c.unlinkEntry(loc); err != nil {
		return err
	}
	c.usage.add(usage.Remove, usage.Facts{ID: loc.id}, c.now())
	return nil
}

// unlinkEntry is removeEntry for a file that is known to be an entry. It adds
// nothing to the usage log, so the entry's row stays until rows are next pruned.
func (c *Cache) unlinkEntry(loc location) error {
	changes.Announce(c.dir, loc.id)
	unlink := func() error { return unlessAbsent(osfs.Unlink(loc.path)) }
	return c.limiter.remove(loc, unlink)
}
