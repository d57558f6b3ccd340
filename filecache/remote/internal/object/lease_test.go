package object

import (
	"errors"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"fcache/filecache"
)

// The values of Release's second argument.
const (
	abandoned = false
	finished  = true
)

// wantLease asks for the lease of "k", checks whether it was granted, and returns its round.
func wantLease(t *testing.T, s *Store, held bool) (round string) {
	t.Helper()
	lease, err := s.Lease("k")
	if lease.Held != held || err != nil {
		t.Fatalf("held is %v, %v; want %v", lease.Held, err, held)
	}
	return lease.Round
}

func TestALeaseHasOneHolderAndANewRoundWhenItFinishes(t *testing.T) {
	for name, q := range usableServers {
		t.Run(name, func(t *testing.T) {
			bucket := newBucket(q)
			a, b := bucket.machine(t), bucket.machine(t)
			wantLease(t, a, true)
			wantLease(t, b, false)
			a.Release("k", abandoned)
			if round := wantLease(t, b, true); round != "" {
				t.Errorf("an abandoned lease started the round %q", round)
			}
			b.Release("k", finished)
			if wantLease(t, a, true) == "" {
				t.Error("a finished lease started no round")
			}
			check(t, a.Close())
			wantLease(t, b, true)
		})
	}
}

func TestOfTwoWhoFindALeaseFreeOnlyOneGetsIt(t *testing.T) {
	for name, q := range usableServers {
		t.Run(name, func(t *testing.T) {
			bucket := newBucket(q)
			slow, quick := bucket.machine(t), bucket.machine(t)
			for range 2 { // first the lease is absent, and then it is released
				bucket.aroundNextPut = func(put func() error) error {
					wantLease(t, quick, true)
					return put()
				}
				wantLease(t, slow, false)
				quick.Release("k", finished)
			}
		})
	}
}

func TestALeaseWhoseAnswerIsLostIsStillHeld(t *testing.T) {
	bucket := newBucket(quirks{})
	s := bucket.machine(t)
	bucket.aroundNextPut = loseAnswer
	wantLease(t, s, true)
}

func TestALeaseIsRenewedUntilItsHolderDies(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		bucket := newBucket(quirks{})
		holder := bucket.machine(t)
		wantLease(t, holder, true)
		time.Sleep(10*leaseTime + time.Second)
		wantLease(t, bucket.machine(t), false)

		holder.held.remove(holder.nameOf("k", leaseSuffix)) // its renewals end, as at its death
		time.Sleep(leaseTime)
		wantLease(t, bucket.machine(t), true)
	})
}

func TestWithoutDatesAWaiterTimesADeadHolderItself(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		bucket := newBucket(quirks{noDates: true})
		waiter := bucket.machine(t)
		check(t, bucket.write(waiter.nameOf("k", leaseSuffix), []byte("dead - random"), Condition{}))
		wantLease(t, waiter, false)
		time.Sleep(leaseTime - time.Nanosecond)
		wantLease(t, waiter, false)
		time.Sleep(time.Nanosecond)
		wantLease(t, waiter, true)
	})
}

func TestAFormerHolderLeavesTheNewHoldersLeaseAlone(t *testing.T) {
	bucket := newBucket(quirks{})
	former := bucket.machine(t)
	wantLease(t, former, true)
	check(t, bucket.write(former.nameOf("k", leaseSuffix), []byte("new - random"), Condition{}))
	former.Release("k", finished)
	wantLease(t, bucket.machine(t), false)
}

func TestAWaitEndsIfTheServerTakesNobodysWrite(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		bucket := newBucket(quirks{})
		s := bucket.machine(t)
		check(t, bucket.write(s.nameOf("k", leaseSuffix), []byte("- - random"), Condition{}))
		bucket.refusesETag = true
		wantLease(t, s, false)
		time.Sleep(3 * leaseTime)
		if _, err := s.Lease("k"); !errors.Is(err, filecache.ErrNotOffered) {
			t.Error(err)
		}
	})
}

func TestAGarbledLeaseIsFree(t *testing.T) {
	for _, line := range []string{"", "two words", "- " + strings.Repeat("long", 100) + " random"} {
		bucket := newBucket(quirks{})
		s := bucket.machine(t)
		check(t, bucket.write(s.nameOf("k", leaseSuffix), []byte(line), Condition{}))
		wantLease(t, s, true)
		wantLease(t, bucket.machine(t), false)
	}
}

func TestARaceThatIsLostAfterATidyIsNoFlawOfTheServer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		bucket := newBucket(quirks{})
		slow, quick := bucket.machine(t), bucket.machine(t)
		wantLease(t, slow, true)
		slow.Release("k", finished)
		time.Sleep(time.Hour)
		check(t, quick.Tidy())
		bucket.aroundNextPut = func(put func() error) error {
			wantLease(t, quick, true)
			return put()
		}
		wantLease(t, slow, false)
	})
}
