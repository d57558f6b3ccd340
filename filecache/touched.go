package filecache

import (
	"fmt"
	"maps"
	"sync"
	"time"

	"fcache/filecache/internal/jobs"
)

// touched is the keys that this Cache has read or written.
type touched struct {
	mu    sync.Mutex
	ids   jobs.Set
	inJob jobs.Set // what the job's record is known to hold; nil until it is read
}

func (c *Cache) remember(id uint64) {
	t := &c.touched
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.ids == nil {
		t.ids = jobs.Set{}
	}
	t.ids[id] = struct{}{}
	if c.opts.Job == "" {
		return
	}
	if t.inJob == nil {
		t.inJob = jobs.Resume(c.dir, c.opts.Job, time.Unix(0, c.now()))
	}
	// A failure, as before the directory exists, is tried again at the next touch.
	if _, known := t.inJob[id]; !known && jobs.Add(c.dir, c.opts.Job, id) == nil {
		t.inJob[id] = struct{}{}
	}
}

// touchedBy returns what a job has touched, or this Cache if job is empty.
func (c *Cache) touchedBy(job string) (ids jobs.Set, err error) {
	if job == "" {
		c.touched.mu.Lock()
		defer c.touched.mu.Unlock()
		if ids = maps.Clone(c.touched.ids); len(ids) == 0 {
			return nil, fmt.Errorf("nothing removed: %w", ErrNothingTouched)
		}
		return ids, nil
	}
	if ids, err = jobs.Load(c.dir, job); err != nil {
		return nil, fmt.Errorf("nothing removed: cannot tell what job %q touched: %w", job, err)
	}
	if len(ids) == 0 {
		return nil, fmt.Errorf("nothing removed: %w by job %q", ErrNothingTouched, job)
	}
	return ids, nil
}
