package filecache_test

import (
	"context"
	"errors"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"fcache/filecache"
)

func together(n int, do func(i int)) {
	var group sync.WaitGroup
	for i := range n {
		group.Go(func() { do(i) })
	}
	group.Wait()
}

func TestGoroutinesLoseNoUpdateAndNoHit(t *testing.T) {
	first := open(t, filecache.Options{})
	caches := []*filecache.Cache{first, open(t, filecache.Options{Dir: first.Options().Dir})}
	together(20, func(i int) {
		for range 20 {
			if _, err := caches[i%2].Incr("n", 1); err != nil {
				t.Error(err)
			}
		}
		for range 600 { // enough in all to have the log folded
			if _, err := caches[i%2].Get("n"); err != nil {
				t.Error(err)
			}
		}
	})
	caches[1].Flush()
	if hits := stats(t, first).Hits; hits != 20*600 {
		t.Errorf("%d hits were counted", hits)
	}
	wantValue(t, first, "n", "400")
}

func TestGetOrComputeComputesOnce(t *testing.T) {
	c := open(t, filecache.Options{})
	var computed atomic.Int32
	together(16, func(int) {
		value, err := c.GetOrCompute(t.Context(), "k", func(context.Context) ([]byte, error) {
			return []byte(strconv.Itoa(int(computed.Add(1)))), nil
		})
		if string(value) != "1" || err != nil {
			t.Errorf("got %q, %v", value, err)
		}
	})
	if s := stats(t, c); s.Hits != 15 || s.Misses != 1 {
		t.Errorf("%d hits and %d misses", s.Hits, s.Misses)
	}
}

func TestOneWaiterTakesOverFromAGoroutineThatGivesUp(t *testing.T) {
	c := open(t, filecache.Options{})
	first, err := c.Claim(t.Context(), "k")
	check(t, err)
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	if impatient, err := c.Claim(ended, "k"); err != nil || impatient.Held() {
		t.Fatalf("a second claim is held too: %v", err)
	}
	var computed atomic.Int32
	var waiters sync.WaitGroup
	for range 16 {
		waiters.Go(func() {
			value, err := c.GetOrCompute(t.Context(), "k", func(context.Context) ([]byte, error) {
				computed.Add(1)
				return []byte("v"), nil
			})
			if string(value) != "v" || err != nil {
				t.Errorf("a waiter got %q, %v", value, err)
			}
		})
	}
	first.Abandon()
	waiters.Wait()
	if computed.Load() != 1 {
		t.Errorf("computed %d times", computed.Load())
	}
}

func TestGetOrComputeStoresNoFailureAndOutlivesTheCache(t *testing.T) {
	var warnings []error
	c := open(t, filecache.Options{MaxSize: 1, Warn: func(err error) { warnings = append(warnings, err) }})
	failure := errors.New("failure")
	_, err := c.GetOrCompute(t.Context(), "k", func(context.Context) ([]byte, error) { return []byte("x"), failure })
	wantError(t, err, failure)
	value, err := c.GetOrCompute(t.Context(), "k", func(context.Context) ([]byte, error) { return []byte("too large"), nil })
	if string(value) != "too large" || err != nil || len(warnings) != 1 {
		t.Errorf("got %q, %v, with warnings %v", value, err, warnings)
	}
	wantKeys(t, c)
}

func TestRefreshBacksOffAfterFailures(t *testing.T) {
	clock := newClock()
	c := open(t, filecache.Options{Now: clock.now})
	finish := func(succeeded bool) {
		claim, err := c.Claim(t.Context(), "k")
		check(t, err)
		if !claim.Held() || c.RefreshDue("k") || !c.RefreshDue("other") {
			t.Fatal("the claim is not on its own key alone")
		}
		claim.Done(succeeded)
	}
	for _, backoff := range []time.Duration{time.Second, 2 * time.Second, 4 * time.Second} {
		finish(false)
		clock.advance(backoff - 1)
		if c.RefreshDue("k") {
			t.Fatalf("due before %v", backoff)
		}
		clock.advance(1)
		if !c.RefreshDue("k") {
			t.Fatalf("not due after %v", backoff)
		}
	}
	for range 70 { // enough doublings to overflow
		finish(false)
	}
	clock.advance(10*time.Minute - 1)
	if c.RefreshDue("k") {
		t.Fatal("due before the longest back-off")
	}
	clock.advance(1)
	if !c.RefreshDue("k") {
		t.Fatal("not due after the longest back-off")
	}
	finish(false) // so that only the success below can make it due
	finish(true)
	if !c.RefreshDue("k") {
		t.Error("a success did not end the back-off")
	}
}
