package filecache

// This file has what a Cache does only on NFS. Package cachedir makes the client look again at names.

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"time"

	"fcache/filecache/internal/cachedir"
	"fcache/filecache/internal/lock"
	"fcache/filecache/internal/osfs"
)

// longestWaitForWriter bounds the delay that a stopped writer can cause a read.
const longestWaitForWriter = 5 * time.Second

// openLocalWithoutLock is openLocal for a caller that does not hold the entry's lock.
//
// On NFS an entry that is being replaced can seem absent. The old file may go in the middle of the
// read, or the writer's client may move it aside first. So there an absence counts only while no writer holds the lock.
func (c *Cache) openLocalWithoutLock(loc location, opts readOptions) (*Reader, error) {
	r, err := c.openLocal(loc, opts)
	if !errors.Is(err, fs.ErrNotExist) || !c.dir.OnNFS() {
		return r, err
	}
	locks, lockErr := c.dir.Open(cachedir.LockFile, os.O_RDONLY)
	if lockErr != nil {
		return c.openLocal(loc, opts)
	}
	defer locks.Close()
	ctx, cancel := context.WithTimeout(context.Background(), longestWaitForWriter)
	defer cancel()
	poll(ctx, lockPollInterval, func() bool {
		hasNoWriter, lockErr := locks.Lock(lock.Offset(lock.Entry, loc.id), osfs.TryShared)
		r, err = c.openLocal(loc, opts)
		return !errors.Is(err, fs.ErrNotExist) || hasNoWriter || lockErr != nil
	})
	return r, err
}

const localLocksRemedy = "mount it with locks, or choose a directory on a local disk"

// requireSharedLocks is for a write that depends on the old value, and so would be wrong without locks.
func (c *Cache) requireSharedLocks() error {
	if err := c.dir.CheckLocksAreShared(); err != nil {
		return fmt.Errorf("cannot update atomically: %w; %s", err, localLocksRemedy)
	}
	return nil
}

// warnOfLocalLocks is for work that gives no wrong value without locks, but has a risk. A Cache warns once.
func (c *Cache) warnOfLocalLocks(risk string) {
	if c.warnedOfLocks.Load() {
		return
	}
	err := c.dir.CheckLocksAreShared()
	if err != nil && !c.warnedOfLocks.Swap(true) {
		c.warn(fmt.Errorf("%w, and %s; %s", err, risk, localLocksRemedy))
	}
}
