package filecache

import (
	"cmp"
	"errors"
	"io/fs"
	"math/rand/v2"
	"os"

	"fcache/filecache/internal/cachedir"
	"fcache/filecache/internal/lock"
	"fcache/filecache/internal/osfs"
	"fcache/internal/climb"
)

// DirCheck is what CheckDir found.
type DirCheck struct {
	// Tried is the cache's directory or, if that does not exist yet, the nearest folder above it.
	Tried string
	// Writes is why the directory cannot be used, or nil.
	Writes error
	// Locks is why its locks do not work, or nil. They are tried only if Writes is nil.
	Locks error
}

// CheckDir stores and reads a value in a scratch cache inside the directory, and tries a lock.
// It changes no entry and no statistics, and does not make the directory.
//
// It is exported for the command fcache doctor.
func (c *Cache) CheckDir() DirCheck {
	result := DirCheck{Tried: nearestExisting(c.dir.Path())}
	if err := unlessAbsent(c.dir.Trust()); err != nil {
		result.Writes = err
		return result
	}
	scratchPath, err := os.MkdirTemp(result.Tried, ".fcache-check-")
	if err != nil {
		result.Writes = &fs.PathError{Op: "write in", Path: result.Tried, Err: errors.Unwrap(err)}
		return result
	}
	defer os.RemoveAll(scratchPath)
	result.Writes = checkWrites(Options{Dir: scratchPath, Shared: c.opts.Shared})
	if result.Writes != nil {
		return result
	}
	// The cache's own lock file may have a fault of its own, such as the wrong owner.
	locked := c.dir
	if _, err := osfs.Lstat(c.dir.MetaPath(cachedir.LockFile)); errors.Is(err, fs.ErrNotExist) {
		locked = cachedir.New(scratchPath, c.opts.Shared)
	}
	result.Locks = checkLocks(locked)
	return result
}

func nearestExisting(path string) (nearest string) {
	for nearest = range climb.From(path) {
		if _, err := os.Stat(nearest); !errors.Is(err, fs.ErrNotExist) {
			break
		}
	}
	return nearest
}

func checkWrites(opts Options) error {
	scratch, err := New(opts)
	if err != nil {
		return err
	}
	defer scratch.Close()
	if err := scratch.Set("key", []byte("value")); err != nil {
		return err
	}
	_, err = scratch.Get("key")
	if errors.Is(err, ErrExpired) {
		return errors.New("a value has expired as soon as it is written; set this machine's clock, and the file server's")
	}
	return err
}

// checkLocks tries one lock through two descriptors, of which only the first should get it.
func checkLocks(dir *cachedir.Dir) error {
	if err := dir.CheckLocksAreShared(); err != nil {
		return err
	}
	first, err := lock.Open(dir)
	if err != nil {
		return err
	}
	defer first.Close()
	second, err := lock.Open(dir)
	if err != nil {
		return err
	}
	defer second.Close()
	id := rand.Uint64()
	firstHolds, firstErr := first.Try(lock.Compute, id)
	secondHolds, secondErr := second.Try(lock.Compute, id)
	if err := cmp.Or(firstErr, secondErr); err != nil {
		return err
	}
	if !firstHolds || secondHolds {
		return errors.New("a lock does not have exactly one holder")
	}
	return nil
}
