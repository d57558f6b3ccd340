package sharing

// Lease is one caller's wait for, and then hold on, the turn to compute a key
// among all machines. It is for one goroutine. The zero Lease is not held.
type Lease struct {
	tier  *Client
	key   string
	held  bool
	asked bool
	round string // as first seen
}

// Lease returns a key's lease, not yet taken.
func (t *Client) Lease(key string) Lease { return Lease{tier: t, key: key} }

// Try asks for the lease once, and reports whether the wait is over: the lease
// is held, a holder has finished since the first Try, or the remote is of no use.
func (l *Lease) Try() (over bool) {
	t := l.tier
	var held bool
	var round string
	if t.config.ReadOnly || !t.try(func() (err error) { held, round, err = t.backend.Lease(l.key); return err }) {
		return true
	}
	l.held = held
	if !l.asked {
		l.asked, l.round = true, round
	}
	if round != l.round && round != "" {
		l.Release(false)
		return true
	}
	return held
}

// Held reports whether the caller has the lease.
func (l *Lease) Held() bool { return l.held }

// Release gives the lease up, if it is held. finished lets all waiters go;
// otherwise one of them takes over.
func (l *Lease) Release(finished bool) {
	if l.held {
		l.held = false
		l.tier.backend.Release(l.key, finished)
	}
}
