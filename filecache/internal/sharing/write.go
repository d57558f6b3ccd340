package sharing

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"time"
)

const entryStaysLocal = "the entry stays on this machine"

// store writes an entry: over whatever its key has if ifVersion is nil, or else only over that version.
func (c *Client) store(key string, upload Upload, ifVersion *string) (stored bool, err error) {
	return c.backend.Store(key, upload.blob(c.config.Now()), ifVersion)
}

// Offer stores an entry over whatever its key has, if the remote can take it.
func (c *Client) Offer(upload Upload) (stored bool) {
	if c.config.ReadOnly {
		return false
	}
	_ = c.runOptional(entryStaysLocal, func() (err error) {
		stored, err = c.store(upload.Head.Key, upload, nil)
		return err
	})
	return stored
}

// OfferUnless is Offer, but leaves the remote's entry alone if isNewer says so, and reports
// whether that happened. It calls upload for each try, since a try uses up the Upload's Body.
func (c *Client) OfferUnless(upload func() Upload, isNewer func(*Head) bool) (remoteIsNewer bool) {
	if c.config.ReadOnly {
		return false
	}
	_ = c.runOptional(entryStaysLocal, func() (err error) {
		remoteIsNewer, err = c.storeUnlessNewer(upload, isNewer)
		return err
	})
	return remoteIsNewer
}

func (c *Client) storeUnlessNewer(upload func() Upload, isNewer func(*Head) bool) (remoteIsNewer bool, err error) {
	const conditionalTries = 3
	key := upload().Head.Key
	for range conditionalTries {
		current, err := c.fetchIfAllowed(key)
		if err != nil {
			return false, err
		}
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

// fetchIfAllowed takes an entry that the server refuses to show for an absent one, which it usually
// is. So too an unverified one. It is for a write that does no harm if it replaces an entry unseen.
func (c *Client) fetchIfAllowed(key string) (Download, error) {
	blob, err := c.backend.Fetch(key)
	if errors.Is(err, ErrNotOffered) {
		return Download{version: blob.Version}, nil
	}
	if err != nil {
		return Download{}, err
	}
	return downloadOf(key, blob), nil
}

// Decision makes a key's next entry out of its current one.
type Decision func(current Download) (Upload, error)

// conflictStreak is a series of conflicts over one version of an entry.
type conflictStreak struct {
	version string
	began   time.Time // zero before the first conflict
}

// add notes a conflict, and returns for how long its version had been in conflict when that try began.
func (s *conflictStreak) add(version string, tryBegan time.Time) time.Duration {
	if s.began.IsZero() || version != s.version {
		s.version = version
		s.began = time.Now()
	}
	return tryBegan.Sub(s.began)
}

// Update replaces a key's entry by compare-and-swap. Each time that another machine changes
// the entry first, Update calls decide again. An error from decide ends the Update.
func (c *Client) Update(key string, decide Decision) (stored bool, err error) {
	const (
		maxContention = 30 * time.Second
		// A lost race brings a new version. One that stays for this long is not the server's true one.
		maxSameVersion = 3 * time.Second
		firstDelay     = time.Millisecond
		maxDelay       = 100 * time.Millisecond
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
	var conflicts conflictStreak
	for time.Since(start) < maxContention {
		tryBegan := time.Now()
		next, version, err := c.fetchAndDecide(key, decide)
		if err != nil {
			return false, err
		}
		stored, err := c.store(key, next, &version)
		if err := c.updatePause(err); stored || err != nil {
			return stored, err
		}
		if conflicts.add(version, tryBegan) > maxSameVersion {
			return false, fmt.Errorf("%w: it will not replace the entry that it serves, so an atomic change is %w; run fcache doctor", ErrFailed, ErrNotOffered)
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
	current, err := c.fetchIfAllowed(key)
	if err := c.updatePause(err); err != nil {
		return false, err
	}
	next, err := decide(current)
	current.Close()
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

// OfferChange is Update as an optional operation, for a change that does little harm if it replaces
// another machine's unseen. So a server that cannot compare versions gets the entry unconditionally.
func (c *Client) OfferChange(key string, decide Decision) (stored bool, err error) {
	const mostTries, firstDelay, maxDelay = 40, 4 * time.Millisecond, 250 * time.Millisecond
	var decisionErr error
	_ = c.runOptional(entryStaysLocal, func() error {
		compares := true
		var beaten []string // the versions that the server would not replace
		for delay := firstDelay; ; delay = min(2*delay, maxDelay) {
			current, err := c.fetchIfAllowed(key)
			if err != nil {
				return err
			}
			var next Upload
			next, decisionErr = decide(current)
			current.Close()
			if decisionErr != nil {
				return nil //nolint:nilerr // that is no failure of the remote
			}
			// A lost race brings a new version. One that comes a third time is not the server's true one.
			isStuck := len(beaten) >= 2 && beaten[len(beaten)-2] == current.version
			if !compares || isStuck || len(beaten) == mostTries {
				stored, err = c.store(key, next, nil)
				return err
			}
			stored, err = c.store(key, next, &current.version)
			compares = !errors.Is(err, ErrNotOffered)
			if compares && (stored || err != nil) {
				return err
			}
			beaten = append(beaten, current.version)
			time.Sleep(rand.N(delay))
		}
	})
	return stored, decisionErr
}
