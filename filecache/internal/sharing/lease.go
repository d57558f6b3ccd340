package sharing

import "errors"

// A Lease is the right to compute a key's value, among all the machines that use the remote.
// This type is one goroutine's wait for that right, and then its hold on it. The zero Lease is not held.
type Lease struct {
	client *Client
	key    string
	held   bool

	// The remote's round changes each time that a holder finishes: see filecache.Lease.
	firstRound string
	triedOnce  bool // whether firstRound is set
}

// Lease returns a key's lease, not yet taken.
func (c *Client) Lease(key string) Lease { return Lease{client: c, key: key} }

// Try asks for the lease once, and reports whether the wait is over. The wait is over when the
// caller holds the lease, a holder has finished since the first Try, or the remote cannot be used.
func (l *Lease) Try() (over bool) {
	if l.client.config.ReadOnly {
		return true
	}
	var held bool
	var round string
	err := l.client.runOptional("going on without a lease", func() (err error) {
		held, round, err = l.client.backend.Lease(l.key)
		return err
	})
	if err != nil {
		// Where leases are refused, every caller counts as the holder, as on a server that has none.
		l.held = errors.Is(err, ErrNotOffered)
		return true
	}
	l.held = held
	if !l.triedOnce {
		l.triedOnce = true
		l.firstRound = round
	}
	// A round that has become "" has only lapsed.
	holderHasFinished := round != l.firstRound && round != ""
	if holderHasFinished {
		const finished = false // this caller has computed nothing
		l.Release(finished)
		return true
	}
	return held
}

// Held reports whether the caller has the lease.
func (l *Lease) Held() bool { return l.held }

// Release gives the lease up, if it is held. If the work is finished, all the waiters
// stop waiting. Otherwise one of them takes the lease over.
func (l *Lease) Release(finished bool) {
	if l.held {
		l.held = false
		l.client.backend.Release(l.key, finished)
	}
}
