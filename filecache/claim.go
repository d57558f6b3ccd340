package filecache

import (
	"context"
	"time"

	"fcache/filecache/internal/cachedir"
	"fcache/filecache/internal/lock"
	"fcache/filecache/internal/osfs"
	"fcache/filecache/internal/sharing"
)

// A Claim is the turn to compute a key's value, so that callers who miss
// together do the work once. It dies with its process. Claims on different keys
// never wait for each other, and reads and writes never wait for a Claim.
//
// It is exported for package memo; other callers want [Cache.GetOrCompute].
type Claim struct {
	c   *Cache
	loc location
	// A Claim is won in three steps: the turn among this process's goroutines, the
	// lock among this machine's processes, and the lease among machines.
	turn      *lock.Turn // nil if the wait ended without it
	locks     lock.File
	holdsLock bool
	lease     sharing.Lease
}

const (
	// These are the longest pauses between two tries for the lock, and for the lease.
	lockPollInterval  = 20 * time.Millisecond
	leasePollInterval = 400 * time.Millisecond

	// These bound how long RefreshDue backs off after a failure.
	leastBackoff = time.Second
	mostBackoff  = 10 * time.Minute
)

// A Claim ends in one of two ways, which its waiters tell apart.
const (
	workFinished  = true  // all the waiters go
	workAbandoned = false // one waiter takes over
)

// Claim waits until one of three things happens: the key is the caller's to
// compute, here and on the Remote; or the holder of the key's Claim calls Done;
// or ctx ends. It tries once even if ctx has ended already.
//
// In each case the caller then reads the key again, and computes it if that read
// misses. So after a holder has failed, its waiters compute side by side and not
// one after another. The caller must end the Claim with Done or Abandon.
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
	if !claim.holdsLock {
		claim.Abandon() // so that the other goroutines do not wait behind a Claim that holds nothing
		return claim, nil
	}
	claim.locks.NoteHolder(claim.loc.id, c.now())
	if c.writesRemoteNow() {
		claim.lease = c.remote.Lease(key)
		poll(ctx, leasePollInterval, claim.lease.Try)
	}
	return claim, nil
}

// awaitLock waits until it has the key's Compute lock, or another process that held
// the lock is Done, or ctx ends.
func (cl *Claim) awaitLock(ctx context.Context, key string) (err error) {
	cl.loc, err = cl.c.locateForWrite(key)
	if err != nil {
		return err
	}
	if !cl.c.writesRemote() { // or else the lease keeps other machines out
		cl.c.warnOfLocalLocks("each machine that misses does the work itself")
	}
	cl.locks, err = lock.Open(cl.c.dir)
	if err != nil {
		return err
	}
	// Each holder that is Done starts a new round. A round of zero is an unknown one.
	firstRound := cl.locks.Outcome(cl.loc.id).Round
	poll(ctx, lockPollInterval, func() bool {
		cl.holdsLock, err = cl.locks.Try(lock.Compute, cl.loc.id)
		round := cl.locks.Outcome(cl.loc.id).Round
		holderIsDone := round != firstRound && round != 0
		if holderIsDone {
			cl.releaseLocally(workFinished)
			return true
		}
		return cl.holdsLock || err != nil
	})
	return err
}

// poll calls done until it returns true or ctx ends. The pause between two calls
// starts short, and doubles up to longestPause.
func poll(ctx context.Context, longestPause time.Duration, done func() bool) {
	pause := longestPause / 16
	for !done() {
		select {
		case <-ctx.Done():
			return
		case <-time.After(pause):
		}
		pause = min(2*pause, longestPause)
	}
}

// Held reports whether the caller has the key to itself.
func (cl *Claim) Held() bool {
	if !cl.holdsLock {
		return false
	}
	return cl.lease.Held() || !cl.c.writesRemoteNow()
}

// Done ends the Claim and lets all its waiters go. Failures in a row make
// RefreshDue back off.
func (cl *Claim) Done(succeeded bool) {
	cl.lease.Release(workFinished)
	if cl.holdsLock {
		cl.locks.Finish(cl.loc.id, succeeded, cl.c.now())
	}
	cl.releaseLocally(workFinished)
}

// Abandon ends the Claim as its holder's death would: one waiter takes over.
// After Done it does nothing.
func (cl *Claim) Abandon() {
	cl.lease.Release(workAbandoned)
	cl.releaseLocally(workAbandoned)
}

// releaseLocally frees the lock, and then tells this process's waiters whether the work is finished.
func (cl *Claim) releaseLocally(finished bool) {
	cl.holdsLock = false
	if cl.locks.File != nil {
		_ = cl.locks.Close()
	}
	cl.turn.End(finished)
}

// Claimant is who has a key's Claim.
type Claimant struct {
	// Process is the ID that the process has on its own machine. It is zero if it is not known, and then so is Since.
	Process int
	Since   time.Time
}

// Claimant returns who has a key's Claim among the users of this directory. It reports false if nobody has.
//
// It is exported for package memo, whose callers say for whom they wait.
func (c *Cache) Claimant(key string) (who Claimant, isClaimed bool) {
	loc, err := c.locate(key)
	if _, absent := osfs.Lstat(c.dir.MetaPath(cachedir.LockFile)); err != nil || absent != nil {
		return Claimant{}, false
	}
	locks, err := lock.Open(c.dir)
	if err != nil {
		return Claimant{}, false
	}
	defer locks.Close()
	// The lock is shared, so that two who ask do not take each other for the Claimant.
	if free, err := locks.Lock(lock.Offset(lock.Compute, loc.id), osfs.TryShared); free || err != nil {
		return Claimant{}, false
	}
	if holder := locks.Holder(loc.id); holder.Process != 0 {
		who = Claimant{Process: holder.Process, Since: time.Unix(0, holder.Since)}
	}
	return who, true
}

// RefreshDue reports whether to compute a key ahead of its expiry: nobody on this
// machine is computing it, and the last try has not just failed. The pause after a
// failure is a second, and doubles with each failure in a row up to ten minutes.
//
// It is exported for package memo, which refreshes stale records.
func (c *Cache) RefreshDue(key string) bool {
	loc, err := c.locate(key)
	if err != nil {
		return false
	}
	locks, err := lock.Open(c.dir)
	if err != nil {
		return false
	}
	defer locks.Close()
	// The lock is tried before the outcome is read, because a holder writes its outcome before it lets go.
	if free, _ := locks.Try(lock.Compute, loc.id); !free {
		return false
	}
	last := locks.Outcome(loc.id)
	if last.Failures <= 0 {
		return true
	}
	sinceFailure := time.Duration(c.now() - last.At)
	clockWentBack := sinceFailure < 0
	return clockWentBack || sinceFailure >= backoffAfter(last.Failures)
}

// backoffAfter returns the pause after so many failures in a row, which are at least one.
func backoffAfter(failures int) time.Duration {
	const mostDoublings = 20 // enough to pass mostBackoff, and too few to overflow
	doublings := min(failures-1, mostDoublings)
	return min(leastBackoff<<doublings, mostBackoff)
}
