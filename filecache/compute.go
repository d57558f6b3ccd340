package filecache

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"fcache/filecache/internal/hash64"
	"fcache/filecache/internal/lock"
)

// GetOrCompute returns a key's value, computing and storing it on a miss.
// Callers that miss together, in any process, compute once. Trouble with the
// cache goes to Options.Warn, and does not keep the caller from its value.
func (c *Cache) GetOrCompute(ctx context.Context, key string, compute func(context.Context) ([]byte, error), options ...WriteOption) ([]byte, error) {
	get := func() ([]byte, error) {
		r, err := c.Open(key, Peek())
		if err != nil {
			return nil, err
		}
		defer r.Close()
		c.CountHit(r)
		return r.all()
	}
	value, err := get()
	if err == nil || errors.Is(err, ErrBadKey) {
		return value, err
	}
	var claim *Claim
	if errors.Is(err, ErrMiss) {
		claim, err = c.Claim(ctx, key)
	}
	if err != nil {
		c.warn(err)
		return compute(ctx)
	}
	defer claim.Abandon()
	// The waiters wake together, and each one that reads needs a descriptor.
	leave := lock.Enter(c.dir, lock.Compute, hash64.Of(key))
	value, err = get()
	leave()
	if err == nil {
		claim.Done(true)
		return value, nil
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	c.CountMiss(key)
	if value, err = compute(ctx); err != nil {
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

// GetJSON is Get for a value that SetJSON stored. One that does not decode as a
// T is a miss, whose cause is the decoder's error.
func GetJSON[T any](c *Cache, key string, options ...ReadOption) (T, error) {
	var value, zero T
	data, err := c.Get(key, options...)
	if err != nil {
		return zero, err
	}
	if err := json.Unmarshal(data, &value); err != nil {
		return zero, miss(err)
	}
	return value, nil
}

// SetJSON stores a value as JSON.
func SetJSON[T any](c *Cache, key string, value T, options ...WriteOption) error {
	data, err := json.Marshal(value)
	if err != nil {
		return fmt.Errorf("encoding the value of %q: %w", key, err)
	}
	return c.Set(key, data, options...)
}
