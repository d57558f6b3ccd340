package filecache

import (
	"sync/atomic"
	"time"

	"fcache/filecache/internal/cachedir"
	"fcache/filecache/internal/osfs"
	"fcache/filecache/internal/sharing"
	"fcache/keyhash"
)

// Cache is an open cache directory. It is safe for concurrent use.
type Cache struct {
	opts Options // with every default filled in
	dir  *cachedir.Dir
	// naming is the scheme in force. It is nil until it is known whether the volume folds case.
	naming   atomic.Pointer[keyhash.Scheme]
	usage    usageTracker
	limiter  limiter
	touched  touchedKeys
	lastTidy atomic.Int64    // when the last tidying pass is known to have ended
	remote   *sharing.Client // nil without a Remote

	warnedOfLocks atomic.Bool
}

// New opens a cache. Options left at zero come from the directory's config
// file, or else have their defaults. The directory is made by the first write.
func New(opts Options) (*Cache, error) {
	dir, err := opts.directory()
	if err != nil {
		return nil, err
	}
	opts, err = opts.resolve(dir)
	if err != nil {
		return nil, err
	}
	opts.RemoteReadOnly = opts.RemoteReadOnly || isReadOnly(opts.Remote)
	c := &Cache{opts: opts, dir: dir}
	limits := opts.limits()
	c.usage.init(dir, opts.Policy, limits)
	c.limiter = limiter{dir: dir, limits: limits, usage: &c.usage, entries: c}
	if opts.Remote != nil {
		c.remote = c.newRemoteClient()
	}
	return c, nil
}

// Options returns the options in force, with every default filled in.
func (c *Cache) Options() Options { return c.opts }

// Flush saves the usage that is still in memory, so that other processes see it.
func (c *Cache) Flush() { c.usage.flush() }

// Close saves the usage that is still in memory. A program that skips Close loses
// its last statistics, never a value. Close does not close the Remote.
func (c *Cache) Close() error {
	c.Flush()
	return nil
}

// now returns the time by the cache's clock, in Unix nanoseconds.
func (c *Cache) now() int64 {
	if c.opts.Now != nil {
		return c.opts.Now().UnixNano()
	}
	return time.Now().UnixNano()
}

func (c *Cache) warn(err error) {
	if c.opts.Warn != nil {
		c.opts.Warn(err)
	}
}

func (c *Cache) progress(done, total int) {
	if c.opts.Progress != nil {
		c.opts.Progress(done, total)
	}
}

// syncDir waits until the directory's renames and removals are on the disk, unless Sync is off.
func (c *Cache) syncDir() {
	if *c.opts.Sync {
		osfs.SyncDir(c.dir.Path())
	}
}
