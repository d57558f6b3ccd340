package filecache

import (
	"context"
	"errors"

	"fcache/filecache/internal/hash64"
	"fcache/filecache/internal/lock"
)

// GetOrCompute returns a key's value, computing and storing it on a miss.
// Callers that miss together, in any process, compute once. Trouble with the
// cache goes to Options.Warn, and does not keep the caller from its value.
func (c *Cache) GetOrCompute(ctx context.Context, key string, compute func(context.Context) ([]byte, error), options ...WriteOption) ([]byte, error) {
	value, err := c.getCountingOnlyHits(key)
	if err == nil || errors.Is(err, ErrBadKey) {
		return value, err
	}
	if !errors.Is(err, ErrMiss) {
		c.warn(err)
		return compute(ctx)
	}
	claim, err := c.Claim(ctx, key)
	if err != nil {
		c.warn(err)
		return compute(ctx)
	}
	defer claim.Abandon()

	if value, err := c.getAfterWaiting(key); err == nil {
		claim.Done(true)
		return value, nil
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	c.CountMiss(key)
	value, err = compute(ctx)
	if err != nil {
		// A caller that gave up has not failed. Its Claim is abandoned, so that a waiter takes over.
		if ctx.Err() == nil {
			claim.Done(false)
		}
		return nil, err
	}
	if err := c.Set(key, value, options...); err != nil {
		c.warn(err)
	}
	claim.Done(true)
	return value, nil
}

// getCountingOnlyHits is Get for a caller that may yet be given the value after a miss,
// and so counts the miss itself if it has to compute.
func (c *Cache) getCountingOnlyHits(key string) ([]byte, error) {
	r, err := c.Open(key, Peek())
	if err != nil {
		return nil, err
	}
	defer r.Close()
	c.CountHit(r)
	return r.readAll()
}

// getAfterWaiting reads the value that another caller may have stored meanwhile. A Claim's
// waiters all wake together, so they line up here, or each would need a descriptor at once.
func (c *Cache) getAfterWaiting(key string) ([]byte, error) {
	leave := lock.Enter(c.dir, lock.Compute, hash64.Of(key))
	defer leave()
	return c.getCountingOnlyHits(key)
}
