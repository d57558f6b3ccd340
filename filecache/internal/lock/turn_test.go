package lock

import (
	"context"
	"testing"
	"testing/synctest"

	"fcache/filecache/internal/cachedir"
)

// startWaiters has two goroutines wait for the Turn of "key". Each sends what AwaitTurn gave it.
func startWaiters(ctx context.Context, dir *cachedir.Dir) <-chan *Turn {
	results := make(chan *Turn, 2)
	for range cap(results) {
		go func() { results <- AwaitTurn(ctx, dir, "key") }()
	}
	synctest.Wait()
	return results
}

func TestATurnPassesOnUntilTheWorkIsFinished(t *testing.T) {
	dir := newDir(t)
	synctest.Test(t, func(t *testing.T) {
		first := AwaitTurn(t.Context(), dir, "key")
		results := startWaiters(t.Context(), dir)
		if len(results) > 0 {
			t.Fatal("a waiter did not wait")
		}
		first.End(false)
		synctest.Wait()
		first.End(true) // must not end the next Turn
		synctest.Wait()
		if len(results) != 1 {
			t.Fatalf("%d waiters went on after an abandoned Turn, want 1", len(results))
		}
		second := <-results
		if second == nil {
			t.Fatal("nobody took over")
		}
		second.End(true)
		if third := <-results; third != nil {
			t.Error("a waiter got a Turn after the work was finished")
		}
	})
}

func TestAWaitForATurnEndsWithItsContext(t *testing.T) {
	dir := newDir(t)
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithCancel(t.Context())
		defer AwaitTurn(ctx, dir, "key").End(true)
		results := startWaiters(ctx, dir)
		cancel()
		for range cap(results) {
			if <-results != nil {
				t.Error("a second goroutine got the Turn")
			}
		}
		other := AwaitTurn(ctx, dir, "another key")
		if other == nil {
			t.Error("a free Turn was refused")
		}
		other.End(true)
	})
}
