package filecache

import (
	"context"
	"time"

	"fcache/filecache/internal/lock"
	"fcache/filecache/internal/sharing"
)

// A Claim is the turn to compute a key's value, so that callers who miss
// together do the work once. It dies with its process. Claims on different keys
// never wait for each other, and reads and writes never wait for a Claim.
//
// It is exported for package memo; other callers want [Cache.GetOrCompute].
type Claim struct {
	c     *Cache
	at    place
	turn  *lock.Turn // among this process's goroutines; nil if another had it
	locks lock.File
	held  bool
	lease sharing.Lease
}

const (
	localPoll  = 20 * time.Millisecond
	remotePoll = 400 * time.Millisecond

	leastBackoff = time.Second
	mostBackoff  = 10 * time.Minute
)

// Claim waits until the key is the caller's to compute, here and on the Remote;
// or until the one who had it is Done; or until ctx is. It tries once even if
// ctx is done already.
//
// Either way the caller reads again, and computes if that misses: waiters on a
// failure then run side by side, not one after another. It must end the Claim
// with Done or Abandon.
//
// It is exported for package memo; other callers want [Cache.GetOrCompute].
func (c *Cache) Claim(ctx context.Context, key string) (*Claim, error) {
	claim := &Claim{c: c}
	if c.opts.Disable {
		return claim, checkKey(key)
	}
	if err := checkKey(key); err != nil {
		return nil, err
	}
	claim.turn = lock.AwaitTurn(ctx, c.dir, key)
	if claim.turn == nil {
		return claim, nil
	}
	if err := claim.awaitLock(ctx, key); err != nil {
		claim.Abandon()
		return nil, err
	}
	if !claim.held {
		claim.Abandon()
	} else if c.writesRemoteNow() {
		claim.lease = c.remote.Lease(key)
		poll(ctx, remotePoll, claim.lease.Try)
	}
	return claim, nil
}

// awaitLock waits for the lock that other processes see, or until its holder is Done.
func (cl *Claim) awaitLock(ctx context.Context, key string) (err error) {
	if cl.at, err = cl.c.locateForWrite(key); err != nil {
		return err
	}
	if cl.locks, err = lock.Open(cl.c.dir); err != nil {
		return err
	}
	round := cl.locks.Outcome(cl.at.id).Round
	poll(ctx, localPoll, func() bool {
		cl.held, err = cl.locks.Try(lock.Compute, cl.at.id)
		if latest := cl.locks.Outcome(cl.at.id).Round; latest != round && latest != 0 {
			cl.end(true)
			return true
		}
		return cl.held || err != nil
	})
	return err
}

// poll calls done, less and less often, until it says so or ctx ends.
func poll(ctx context.Context, longest time.Duration, done func() bool) {
	for delay := longest / 16; !done(); delay = min(2*delay, longest) {
		select {
		case <-ctx.Done():
			return
		case <-time.After(delay):
		}
	}
}

// Held reports whether the caller has the key to itself.
func (cl *Claim) Held() bool {
	return cl.held && (cl.lease.Held() || !cl.c.writesRemoteNow())
}

// Done ends the Claim and lets all its waiters go. Failures in a row make
// RefreshDue back off.
func (cl *Claim) Done(succeeded bool) {
	cl.lease.Release(true)
	if cl.held {
		cl.locks.Finish(cl.at.id, succeeded, cl.c.now())
	}
	cl.end(true)
}

// Abandon ends the Claim as its holder's death would: one waiter takes over.
// After Done it does nothing.
func (cl *Claim) Abandon() {
	cl.lease.Release(false)
	cl.end(false)
}

// end frees the lock, and then tells this process's waiters whether the work is finished.
func (cl *Claim) end(finished bool) {
	cl.held = false
	if cl.locks.File != nil {
		_ = cl.locks.Close()
	}
	cl.turn.End(finished)
}

// RefreshDue reports whether to compute a key ahead of its expiry: nobody on
// this machine is at it, and it has not just failed. The pause after a failure
// is a second, and doubles with each one in a row up to ten minutes.
//
// It is exported for package memo, which refreshes stale records.
func (c *Cache) RefreshDue(key string) bool {
	at, err := c.locate(key)
	if err != nil {
		return false
	}
	locks, err := lock.Open(c.dir)
	if err != nil {
		return false
	}
	defer locks.Close()
	// The lock comes first: a holder writes its outcome before it lets go.
	if free, _ := locks.Try(lock.Compute, at.id); !free {
		return false
	}
	last := locks.Outcome(at.id)
	if last.Failures <= 0 {
		return true
	}
	since := time.Duration(c.now() - last.At)
	return since < 0 || since >= min(leastBackoff<<min(last.Failures-1, 20), mostBackoff)
}
