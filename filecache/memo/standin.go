package memo

// With Spec.StaleIfError, an expired record stands in for a run that fails.

import (
	"context"
	"fmt"

	"fcache/filecache"
	"fcache/filecache/memo/internal/stdin"
)

func (c *Call) lookUpStandIn() lookup {
	if c.plan.StaleIfError == 0 {
		return lookup{err: filecache.ErrMiss}
	}
	found := c.lookUp(query{expiredFor: c.plan.StaleIfError})
	if found.record != nil && hasExpiredToken(c.plan, found.record) {
		found.close()
		return lookup{err: filecache.ErrMiss}
	}
	return found
}

// hasExpiredToken reports whether a record's output says of itself that it has expired. The record expires a little before that.
func hasExpiredToken(p *plan, r *openRecord) bool {
	if r.ExpiresFrom == "" {
		return false
	}
	began := r.info.Written.Add(-r.info.Record.Cost)
	_, err := lifetimeFrom(r.entry.Value(), r.ExpiresFrom, began, p.now())
	return err != nil
}

// mayStandIn reports whether a run failed in a way that an older record can make up for.
func mayStandIn(p *plan, r *run) bool {
	if whyFailed(p, r) == nil || r.Interrupted {
		return false
	}
	// An older record knows nothing of this run's piped input, and cannot take back stdout that the caller has seen.
	return r.stdinUse != stdin.Read && r.output.holdsStdout()
}

// standIn serves the stand-in, if there is one, in place of a failed run. failure says in words how the run failed.
func (c *Call) standIn(ctx context.Context, failed Result, failure error) (result Result, isServed bool, err error) {
	found := c.lookUpStandIn()
	if found.record == nil {
		return Result{}, false, nil
	}
	defer found.close()
	signal, err := restoreUnlessSignalled(ctx, c.plan, found.record)
	if signal != 0 {
		return interruptedHit(signal), true, nil
	}
	if err != nil {
		c.warn(fmt.Errorf("the last good output cannot be restored: %w", err))
		return Result{}, false, nil
	}
	result, err = c.serveStandIn(found.record, failed, failure)
	return result, true, err
}

func (c *Call) serveStandIn(r *openRecord, failed Result, failure error) (Result, error) {
	// Stale output must never pass without a word, even after another warning.
	c.warn(fmt.Errorf("%w; %w from %s", failure, ErrStoodIn, ago(c.plan, r)))
	result, err := replay(c.plan, r)
	result.Hit = false
	result.Took = failed.Took
	result.NotStored = failed.NotStored
	result.RetryIn = failed.RetryIn
	return result, err
}
