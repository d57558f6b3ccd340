package sharing

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"time"
)

// store writes an entry: over whatever its key has if ifVersion is nil, or else only over that version.
func (c *Client) store(key string, upload Upload, ifVersion *string) (stored bool, err error) {
	return c.backend.Store(key, upload.blob(c.config.Now()), ifVersion)
}

// Offer stores an entry over whatever its key has, if the remote can take it.
func (c *Client) Offer(upload Upload) {
	if c.config.ReadOnly {
		return
	}
	c.runOptional(func() error {
		_, err := c.store(upload.Head.Key, upload, nil)
		return err
	})
}

// OfferUnless is Offer, but leaves the remote's entry alone if isNewer says so, and reports
// whether that happened. It calls upload for each try, since a try uses up the Upload's Body.
func (c *Client) OfferUnless(upload func() Upload, isNewer func(*Head) bool) (remoteIsNewer bool) {
	if c.config.ReadOnly {
		return false
	}
	c.runOptional(func() (err error) {
		remoteIsNewer, err = c.storeUnlessNewer(upload, isNewer)
		return err
	})
	return remoteIsNewer
}

func (c *Client) storeUnlessNewer(upload func() Upload, isNewer func(*Head) bool) (remoteIsNewer bool, err error) {
	const conditionalTries = 3
	key := upload().Head.Key
	for range conditionalTries {
		blob, err := c.backend.Fetch(key)
		if err != nil {
			return false, err
		}
		current := downloadOf(key, blob)
		current.Close()
		if current.Head != nil && isNewer(current.Head) {
			return true, nil
		}
		stored, err := c.store(key, upload(), &current.version)
		if errors.Is(err, ErrNotOffered) {
			break
		}
		if stored || err != nil {
			return false, err
		}
	}
	// The server cannot compare versions, or refuses every comparison. Its entry was not newer a moment ago.
	_, err = c.store(key, upload(), nil)
	return false, err
}

// Decision makes a key's next entry out of its current one.
type Decision func(current Download) (Upload, error)

// Update replaces a key's entry by compare-and-swap. Each time that another machine changes
// the entry first, Update calls decide again. An error from decide ends the Update.
func (c *Client) Update(key string, decide Decision) (stored bool, err error) {
	const (
		maxContention = 30 * time.Second
		firstDelay    = time.Millisecond
		maxDelay      = 100 * time.Millisecond
	)
	if c.config.ReadOnly {
		return false, ErrReadOnly
	}
	if c.config.CheckConditions != nil {
		if err := c.updatePause(c.config.CheckConditions()); err != nil {
			return false, err
		}
	}
	start := time.Now()
	delay := firstDelay
	for time.Since(start) < maxContention {
		next, version, err := c.fetchAndDecide(key, decide)
		if err != nil {
			return false, err
		}
		stored, err := c.store(key, next, &version)
		if err := c.updatePause(err); stored || err != nil {
			return stored, err
		}
		time.Sleep(rand.N(delay))
		delay = min(2*delay, maxDelay)
	}
	return false, fmt.Errorf("%w: others kept changing the key for %v", ErrFailed, maxContention)
}

// Overwrite is Update for a change that does no harm if it replaces another machine's
// unseen. So it works on a server without conditional writes too.
func (c *Client) Overwrite(key string, decide Decision) (stored bool, err error) {
	stored, err = c.Update(key, decide)
	if !errors.Is(err, ErrNotOffered) {
		return stored, err
	}
	next, _, err := c.fetchAndDecide(key, decide)
	if err != nil {
		return false, err
	}
	stored, err = c.store(key, next, nil)
	return stored, c.updatePause(err)
}

// fetchAndDecide returns the entry that decide makes, and the version of the entry that it was made from.
func (c *Client) fetchAndDecide(key string, decide Decision) (next Upload, version string, err error) {
	current, err := c.Fetch(key)
	if err != nil {
		return Upload{}, "", err
	}
	defer current.Close()
	next, err = decide(current)
	return next, current.version, err
}
