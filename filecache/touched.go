package filecache

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"sync"
	"time"

	"fcache/filecache/internal/jobs"
)

// A key is touched when it is read or written, whether or not by Cache.Touch.
// Filter.KeyCached and Filter.Untouched choose entries by that.

const (
	// touchedAlwaysKept is how many touched keys are remembered whether or not they
	// have entries. Past that, memory grows only with the entries in the directory.
	touchedAlwaysKept = 1 << 16
	// rereadJobEvery is how often a job's file is read again. That keeps the file from
	// being pruned as idle, and notices if it was removed.
	rereadJobEvery = time.Hour
)

// touchedKeys is the IDs of the keys that one Cache has read or written.
type touchedKeys struct {
	mu        sync.Mutex
	ids       jobs.Set // nil until a key is touched
	inJobFile jobs.Set // what the job's file is known to hold; nil until the file is read
	jobReadAt int64
	// sizeAfterPruning is the size that the last pruning left. The next is due when that has doubled.
	sizeAfterPruning int
	// duringPruning has the keys touched since a pruning began to list the directory. It is nil between prunings.
	duringPruning jobs.Set
}

// entryPresence says whether a touched key has an entry, fresh or not.
type entryPresence bool

const (
	withEntry    entryPresence = true
	withoutEntry entryPresence = false
)

// presenceAfterMiss tells an absent entry from one that is expired or damaged.
func presenceAfterMiss(err error) entryPresence {
	if errors.Is(err, fs.ErrNotExist) {
		return withoutEntry
	}
	return withEntry
}

// markTouched remembers that a key was read or written.
func (c *Cache) markTouched(id uint64, presence entryPresence) {
	t := &c.touched
	t.mu.Lock()
	if presence == withEntry || t.size() < touchedAlwaysKept {
		t.add(id)
		c.addToJobFile(id)
	}
	mustPrune := t.beginPruningIfDue()
	t.mu.Unlock()
	if mustPrune {
		c.pruneTouched()
	}
}

// size returns the size of the larger set. The caller holds t.mu, as for the next two methods.
func (t *touchedKeys) size() int { return max(len(t.ids), len(t.inJobFile)) }

func (t *touchedKeys) add(id uint64) {
	if t.ids == nil {
		t.ids = jobs.Set{}
	}
	t.ids[id] = struct{}{}
	if t.duringPruning != nil {
		t.duringPruning[id] = struct{}{}
	}
}

// beginPruningIfDue reports whether the caller must call pruneTouched. Only one caller at a time is told to.
func (t *touchedKeys) beginPruningIfDue() bool {
	alreadyPruning := t.duringPruning != nil
	hasDoubled := t.size() >= 2*max(t.sizeAfterPruning, touchedAlwaysKept)
	if alreadyPruning || !hasDoubled {
		return false
	}
	t.duringPruning = jobs.Set{}
	return true
}

// addToJobFile adds a key to the file of Options.Job, if there is a job. The caller holds c.touched.mu.
func (c *Cache) addToJobFile(id uint64) {
	if c.opts.Job == "" {
		return
	}
	t := &c.touched
	now := c.now()
	sinceRead := time.Duration(now - t.jobReadAt).Abs() // the clock may have jumped back
	if t.inJobFile == nil || sinceRead > rereadJobEvery {
		t.inJobFile = jobs.Resume(c.dir, c.opts.Job, time.Unix(0, now))
		t.jobReadAt = now
	}
	if _, listed := t.inJobFile[id]; listed {
		return
	}
	// After a failure, as when the directory does not exist yet, the key's next touch tries again.
	if err := jobs.Add(c.dir, c.opts.Job, id); err == nil {
		t.inJobFile[id] = struct{}{}
	}
}

// pruneTouched forgets the keys that have no entry. Other goroutines go on while it lists the directory.
func (c *Cache) pruneTouched() {
	present, err := listIDs(c.dir)
	t := &c.touched
	t.mu.Lock()
	defer t.mu.Unlock()
	if err == nil {
		hasNoEntry := func(id uint64, _ struct{}) bool {
			_, newerThanListing := t.duringPruning[id]
			return !present[id] && !newerThanListing
		}
		maps.DeleteFunc(t.ids, hasNoEntry)
		maps.DeleteFunc(t.inJobFile, hasNoEntry)
	}
	t.sizeAfterPruning = t.size()
	t.duringPruning = nil
}

// touchedBy returns the keys that a job has touched, or that this Cache has if job is empty.
func (c *Cache) touchedBy(job string) (jobs.Set, error) {
	if job == "" {
		return c.touched.clone()
	}
	ids, err := jobs.Load(c.dir, job)
	if err != nil {
		return nil, fmt.Errorf("nothing removed: cannot tell what job %q touched: %w", job, err)
	}
	if len(ids) == 0 {
		return nil, fmt.Errorf("nothing removed: %w by job %q", ErrNothingTouched, job)
	}
	return ids, nil
}

// clone returns a copy of the touched keys, or ErrNothingTouched.
func (t *touchedKeys) clone() (jobs.Set, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.ids == nil {
		return nil, fmt.Errorf("nothing removed: %w", ErrNothingTouched)
	}
	return maps.Clone(t.ids), nil
}
