// Package parallel shares a numbered list of items among a few goroutines.
package parallel

import (
	"cmp"
	"runtime"
	"sync"
	"sync/atomic"
)

// Worker handles the items from start up to, but not including, end.
type Worker func(start, end int) error

// Pool says how the items are shared.
type Pool struct {
	// BatchSize is how many items a Worker takes at a time.
	BatchSize int
	// Workers is the most goroutines to use. The default is one for each processor, up to 8.
	Workers int
}

// Run hands out the items 0 to n-1, and hands out no more after an error. It calls
// newWorker once for each goroutine, so that a Worker can have buffers of its own.
// The caller's goroutine is one of them: a single batch starts no other.
func (p Pool) Run(n int, newWorker func() Worker) error {
	batches := (n + p.BatchSize - 1) / p.BatchSize
	if batches == 0 {
		return nil
	}
	workers := min(batches, cmp.Or(p.Workers, min(runtime.GOMAXPROCS(0), 8)))
	var taken atomic.Int64
	work := func() error {
		worker := newWorker()
		for {
			batch := int(taken.Add(1)) - 1
			if batch >= batches {
				return nil
			}
			start := batch * p.BatchSize
			if err := worker(start, min(start+p.BatchSize, n)); err != nil {
				taken.Store(int64(batches))
				return err
			}
		}
	}
	faults := make([]error, workers)
	var others sync.WaitGroup
	for i := 1; i < workers; i++ {
		others.Go(func() { faults[i] = work() })
	}
	faults[0] = work()
	others.Wait()
	return cmp.Or(faults...)
}

// Each is Run for work that needs no buffers.
func (p Pool) Each(n int, do func(item int) error) error {
	worker := func(start, end int) error {
		for item := start; item < end; item++ {
			if err := do(item); err != nil {
				return err
			}
		}
		return nil
	}
	return p.Run(n, func() Worker { return worker })
}
