package memo

// With Spec.StaleIfError, an expired record stands in for a run that fails.

import (
	"fmt"

	"fcache/filecache"
	"fcache/filecache/memo/internal/stdin"
)

func (c *Call) lookUpStandIn() lookup {
	if c.plan.StaleIfError == 0 {
		return lookup{err: filecache.ErrMiss}
	}
	return c.lookUp(query{expiredFor: c.plan.StaleIfError})
}

// mayStandIn reports whether a run failed in a way that an older record can make up for.
func mayStandIn(p *plan, r *run) bool {
	succeeded := r.err == nil && r.Signal == 0 && p.CacheExit(r.Code)
	if succeeded || r.Interrupted {
		return false
	}
	// An older record knows nothing of this run's piped input, and cannot take back stdout that the caller has seen.
	return r.stdinUse != stdin.Read && r.output.holdsStdout()
}

// serveStandIn replays a record in place of a failed run. failure is nil if the command just exited.
func (c *Call) serveStandIn(r *openRecord, failed Result, failure error) (Result, error) {
	if failure == nil {
		failure = fmt.Errorf("the command failed with exit code %d", failed.ExitCode)
	}
	// Stale output must never pass without a word, even after another warning.
	c.warn(fmt.Errorf("%w; %w from %s", failure, ErrStoodIn, ago(c.plan, r)))
	result, err := replay(c.plan, r)
	result.Hit = false
	result.Took = failed.Took
	result.NotStored = failed.NotStored
	return result, err
}
