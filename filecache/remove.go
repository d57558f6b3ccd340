package filecache

import (
	"fcache/filecache/internal/changes"
	"fcache/filecache/internal/osfs"
	"fcache/internal/oserr"
)

// Remove removes a key's entry. An absent one is no error.
func (c *Cache) Remove(key string) error {
	loc, err := c.locate(key)
	if err != nil {
		return err
	}
	if c.remote != nil {
		c.remote.Forget(key)
	}
	// An absent entry needs no lock, unless a read may be fetching it from the remote just now, or NFS may be hiding it.
	absenceIsCertain := !c.writesRemote() && !c.dir.OnNFS()
	if _, err := osfs.Lstat(loc.path); err != nil && absenceIsCertain {
		return unlessAbsent(err)
	}
	err = unlessAbsent(c.lockAndRemove(loc))
	if oserr.Full(err) {
		// There is no room for a lock file, so nobody holds a lock, and a removal is what makes room.
		err = c.removeEntry(loc)
		changes.Announce(c.dir, loc.id) // without the lock, memory tiers must be told afterwards too
	}
	if err != nil {
		return err
	}
	c.syncDir()
	return nil
}

func (c *Cache) lockAndRemove(loc location) error {
	unlock, err := c.lockEntry(loc)
	if err != nil {
		return err
	}
	defer unlock()
	return c.removeEntry(loc)
}
