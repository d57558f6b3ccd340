package filecache

import (
	"errors"
	"time"

	"fcache/filecache/internal/changes"
	"fcache/filecache/internal/hash64"
	"fcache/filecache/internal/jobs"
	"fcache/filecache/internal/temp"
)

// Purge is the housekeeping: it removes expired entries, dead writers' temp
// files and old job records, then evicts down to the limits. It spares a record
// within its Grace, and entries of a newer format. Errors are as for RemoveAll.
func (c *Cache) Purge(opts RemoveOptions) (Report, error) {
	s := &sweep{c: c, opts: opts, choose: func(it *item, _ func() string) (bool, error) {
		if it.err != nil || errors.Is(it.file.Fault, ErrNewerFormat) {
			return false, it.err
		}
		return after(it.life.expires, it.file.Header.Grace) <= it.now, nil
	}}
	if err := s.run(); err != nil {
		return s.report, err
	}
	if opts.AlsoRemote && !opts.DryRun && len(s.report.Errors) == 0 {
		if err := c.remote.Tidy(); err != nil {
			s.fail(err)
		}
	}
	if !opts.DryRun {
		s.fail(temp.Sweep(c.dir)...)
		c.activity.journal().Tidy()
		c.clearTidyDraft()
		s.fail(jobs.Prune(c.dir, time.Unix(0, c.now()))...)
	}
	s.enforceLimits()
	return s.result()
}

func (s *sweep) enforceLimits() {
	c := s.c
	take := func(stem string) bool {
		defer changes.Announce(c.dir, hash64.Of(stem)) // afterwards too, since it holds no lock
		gone := true
		c.inspect(stem, func(it *item) { gone = s.remove(it) })
		return gone
	}
	switch {
	case !c.limiter.limits.Any() || len(s.kept.entries) == 0:
		s.forgetRemoved()
	case s.opts.DryRun:
		state := c.activity.read()
		s.kept.reconcile(state)
		state.Evict(c.limiter.eviction(state, &s.kept, 0, take))
	default:
		s.accounted = false // the recount holds the ledger
		if err := c.limiter.recount(&s.kept, take); err != nil {
			s.fail(err)
		}
	}
}
