package redis

import (
	"context"
	"crypto/rand"
	"maps"
	"slices"
	"time"

	"fcache/filecache"
)

const (
	// leaseTime is how long a dead holder keeps the others waiting.
	leaseTime  = 9 * time.Second
	renewEvery = leaseTime / 3
	// roundTime is how long a round is kept: long enough for every waiter to see it.
	roundTime = time.Minute
)

// In these scripts KEYS[1] is the lease, KEYS[2] is its round, ARGV[1] is the holder's token,
// and ARGV[2] is a lifetime in milliseconds. For releaseScript that is the lifetime of a new
// round, or 0 to start none. takeScript accepts a lease that already has the token, since the
// client library may send it twice.
const (
	takeScript = `
local held = redis.call('SET', KEYS[1], ARGV[1], 'NX', 'PX', ARGV[2]) or redis.call('GET', KEYS[1]) == ARGV[1]
return {held and 'held' or 'busy', redis.call('GET', KEYS[2]) or ''}`

	renewScript = `
if redis.call('GET', KEYS[1]) == ARGV[1] then redis.call('PEXPIRE', KEYS[1], ARGV[2]) end
return {}`

	releaseScript = `
if redis.call('GET', KEYS[1]) == ARGV[1] then
  redis.call('DEL', KEYS[1])
  if ARGV[2] ~= '0' then redis.call('SET', KEYS[2], ARGV[1], 'PX', ARGV[2]) end
end
return {}`
)

// lease is one holder's claim on a key's lease.
type lease struct {
	leaseKey, roundKey string
	token              string
	stopRenewing       chan struct{}
}

func (r *Redis) runLeaseScript(script string, l *lease, lifetime time.Duration) ([]string, error) {
	return roundTrip(r, func(ctx context.Context) ([]string, error) {
		return r.client.Eval(ctx, script, []string{l.leaseKey, l.roundKey}, l.token, lifetime.Milliseconds()).StringSlice()
	})
}

// Lease implements filecache.Remote.
func (r *Redis) Lease(key string) (filecache.Lease, error) {
	entryKey := r.entryKey(key)
	l := &lease{
		leaseKey:     entryKey + ":lease",
		roundKey:     entryKey + ":round",
		token:        rand.Text(),
		stopRenewing: make(chan struct{}),
	}
	reply, err := r.runLeaseScript(takeScript, l, leaseTime)
	if err != nil {
		return filecache.Lease{}, err
	}
	if len(reply) != 2 {
		return filecache.Lease{}, r.describe(errOddAnswer)
	}
	held := reply[0] == "held"
	if held {
		r.addLease(key, l)
		go r.keepRenewing(l)
	}
	return filecache.Lease{Held: held, Round: reply[1]}, nil
}

// keepRenewing ignores failures: a lost lease costs one more run of the command at worst.
func (r *Redis) keepRenewing(l *lease) {
	ticker := time.NewTicker(renewEvery)
	defer ticker.Stop()
	for {
		select {
		case <-l.stopRenewing:
			return
		case <-ticker.C:
			_, _ = r.runLeaseScript(renewScript, l, leaseTime)
		}
	}
}

// Release implements filecache.Remote. If the server is failing, it leaves the
// lease to run out, to spare the caller a second time-out.
func (r *Redis) Release(key string, finished bool) {
	l := r.removeLease(key)
	if l == nil || r.failing.Load() {
		return
	}
	var newRoundLifetime time.Duration
	if finished {
		newRoundLifetime = roundTime
	}
	_, _ = r.runLeaseScript(releaseScript, l, newRoundLifetime)
}

// addLease stops the renewal of any earlier lease on the key, which this process must have lost.
func (r *Redis) addLease(key string, l *lease) {
	r.leasesMu.Lock()
	defer r.leasesMu.Unlock()
	if lost := r.leases[key]; lost != nil {
		close(lost.stopRenewing)
	}
	r.leases[key] = l
}

// removeLease stops the renewal of a key's lease and returns the lease, or nil if it is not held.
func (r *Redis) removeLease(key string) *lease {
	r.leasesMu.Lock()
	defer r.leasesMu.Unlock()
	l := r.leases[key]
	if l != nil {
		delete(r.leases, key)
		close(l.stopRenewing)
	}
	return l
}

func (r *Redis) leasedKeys() []string {
	r.leasesMu.Lock()
	defer r.leasesMu.Unlock()
	return slices.Collect(maps.Keys(r.leases))
}
