package memo

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"fcache/filecache"
	"fcache/filecache/memo/internal/outputs"
)

const longWait = 2 * time.Second

// Run replays the command if it can, and otherwise runs and records it. If ctx
// ends, the command is terminated and nothing is stored.
func (c *Call) Run(ctx context.Context) (Result, error) {
	if c.uncached != nil {
		return c.runUncached(ctx, c.uncached)
	}
	replace := c.spec.Force
	if !replace {
		r, err := c.lookup(anywhere)
		if err == nil {
			result, err := c.hit(ctx, r)
			if replace = errors.Is(err, errUnrestorable); !replace {
				return result, err
			}
		} else if unlessMiss(err) != nil {
			return c.runUncached(ctx, err)
		}
	}
	// The removal checks again. This check spares a call that will be refused the wait for its turn.
	if err := c.checkClean(); err != nil {
		return Result{}, err
	}
	if c.spec.NoRun {
		c.cache.CountMiss(c.key)
		return Result{}, filecache.ErrMiss
	}
	independent := c.source.Independent()
	claim, err := c.claim(ctx, !c.spec.Force && independent)
	if err != nil {
		return c.runUncached(ctx, err)
	}
	defer claim.Abandon()
	if !independent { // its input may come from a caller that waits for this one
		claim.Abandon()
	}
	if !replace {
		if r, err := c.lookup(anywhere); err == nil {
			claim.Done(true)
			if result, err := c.hit(ctx, r); !errors.Is(err, errUnrestorable) {
				return result, err
			}
		}
	}
	c.noteMiss()
	return c.runAndRecord(ctx, claim)
}

func (c *Call) noteMiss() {
	c.cache.CountMiss(c.key)
	for _, hint := range c.Hints() {
		c.hint(hint)
	}
	if c.spec.OnMiss != nil {
		c.spec.OnMiss()
	}
}

// Replay is Run for a call that needs nothing but its local record. If it would
// have to run the command, ask the remote or refresh, it does nothing and
// returns an error that matches filecache.ErrMiss.
func (c *Call) Replay() (Result, error) {
	if c.uncached != nil || c.spec.Force {
		return Result{}, filecache.ErrMiss
	}
	r, err := c.lookup(onlyHere)
	if err != nil {
		return Result{}, err
	}
	defer r.close()
	if c.refreshDue(r) || r.restore(context.Background()) != nil {
		return Result{}, filecache.ErrMiss
	}
	c.countHit(r)
	return c.replay(r)
}

func (c *Call) claim(ctx context.Context, wait bool) (*filecache.Claim, error) {
	timeout := c.spec.LockTimeout
	if !wait || strings.Contains(os.Getenv(heldVariable), c.heldMark()) {
		timeout = 0
	} else if c.spec.OnWait != nil {
		defer time.AfterFunc(longWait, c.spec.OnWait).Stop()
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	return c.cache.Claim(ctx, c.key)
}

func (c *Call) refreshDue(r *stored) bool {
	return c.spec.Stale > 0 && c.now().Sub(r.info.Written) >= c.spec.Stale && c.cache.RefreshDue(c.key)
}

// errUnrestorable means that a record has turned out to be a miss, and is to be replaced.
var errUnrestorable = errors.New("the record cannot be restored")

func (c *Call) hit(ctx context.Context, r *stored) (Result, error) {
	defer r.close()
	if err := r.restore(ctx); errors.Is(err, filecache.ErrDamaged) || errors.Is(err, outputs.ErrUnfit) {
		return Result{}, errUnrestorable
	} else if err != nil {
		c.cache.CountMiss(c.key)
		return c.runUncached(ctx, fmt.Errorf("cannot restore the outputs: %w", err))
	}
	c.countHit(r)
	if c.spec.OnStale != nil && c.refreshDue(r) {
		c.spec.OnStale()
	}
	return c.replay(r)
}

func (c *Call) runUncached(ctx context.Context, why error) (Result, error) {
	if err := c.checkClean(); err != nil {
		return Result{}, err
	}
	if c.spec.NoRun {
		if c.program.Err == nil {
			c.warn(why)
		}
		return Result{}, filecache.ErrMiss
	}
	if err := cmp.Or(ctx.Err(), c.program.Err); err != nil {
		return Result{}, err
	}
	if err := c.clean(); err != nil {
		return Result{}, err
	}
	c.warn(fmt.Errorf("running without the cache: %w", why))
	run, err := c.execute(ctx, nil, nil)
	result := resultOf(run)
	result.NotStored = why
	return result, err
}
