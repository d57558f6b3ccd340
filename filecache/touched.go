package filecache

import (
	"fmt"
	"maps"
	"sync"
	"time"

	"fcache/filecache/internal/jobs"
)

const (
	// manyTouched is how many keys are remembered whether or not they have entries.
	// Past that, memory grows only with the entries in the directory.
	manyTouched = 1 << 16
	// rereadJobEvery keeps a job's record from going idle, and makes up for one that was removed.
	rereadJobEvery = time.Hour
)

// touched is the keys that this Cache has read or written.
type touched struct {
	mu      sync.Mutex
	ids     jobs.Set // nil until a key is touched
	inJob   jobs.Set // what the job's record is known to hold; nil until it is read
	jobRead int64    // when that was
	// kept is how many IDs the last pruning left in the larger of the two sets.
	kept int
	// duringPruning has what was touched since the directory's listing began. It is nil between prunings.
	duringPruning jobs.Set
}

// remember notes that a key was read or written, and whether it has an entry.
func (c *Cache) remember(id uint64, hasEntry bool) {
	t := &c.touched
	t.mu.Lock()
	if hasEntry || t.size() < manyTouched {
		t.add(id)
		c.addToJob(id)
	}
	mustPrune := t.duringPruning == nil && t.size() >= 2*max(t.kept, manyTouched)
	if mustPrune {
		t.duringPruning = jobs.Set{}
	}
	t.mu.Unlock()
	if mustPrune {
		c.pruneTouched()
	}
}

func (t *touched) size() int { return max(len(t.ids), len(t.inJob)) }

func (t *touched) add(id uint64) {
	if t.ids == nil {
		t.ids = jobs.Set{}
	}
	t.ids[id] = struct{}{}
	if t.duringPruning != nil {
		t.duringPruning[id] = struct{}{}
	}
}

// addToJob is for a caller that holds touched.mu.
func (c *Cache) addToJob(id uint64) {
	if c.opts.Job == "" {
		return
	}
	t, now := &c.touched, c.now()
	if t.inJob == nil || time.Duration(now-t.jobRead).Abs() > rereadJobEvery {
		t.inJob, t.jobRead = jobs.Resume(c.dir, c.opts.Job, time.Unix(0, now)), now
	}
	// A failure, as before the directory exists, is tried again at the next touch.
	if _, known := t.inJob[id]; !known && jobs.Add(c.dir, c.opts.Job, id) == nil {
		t.inJob[id] = struct{}{}
	}
}

// pruneTouched forgets the keys that have no entry. Other goroutines go on while it lists the directory.
func (c *Cache) pruneTouched() {
	present, err := listIDs(c.dir)
	t := &c.touched
	t.mu.Lock()
	defer t.mu.Unlock()
	isGone := func(id uint64, _ struct{}) bool {
		_, justTouched := t.duringPruning[id]
		return err == nil && !present[id] && !justTouched
	}
	maps.DeleteFunc(t.ids, isGone)
	maps.DeleteFunc(t.inJob, isGone)
	t.kept, t.duringPruning = t.size(), nil
}

// touchedBy returns what a job has touched, or this Cache if job is empty.
func (c *Cache) touchedBy(job string) (ids jobs.Set, err error) {
	if job == "" {
		c.touched.mu.Lock()
		defer c.touched.mu.Unlock()
		if c.touched.ids == nil {
			return nil, fmt.Errorf("nothing removed: %w", ErrNothingTouched)
		}
		return maps.Clone(c.touched.ids), nil
	}
	if ids, err = jobs.Load(c.dir, job); err != nil {
		return nil, fmt.Errorf("nothing removed: cannot tell what job %q touched: %w", job, err)
	}
	if len(ids) == 0 {
		return nil, fmt.Errorf("nothing removed: %w by job %q", ErrNothingTouched, job)
	}
	return ids, nil
}
