// Package parallel shares a numbered list of items among a few goroutines.
package parallel

import (
	"cmp"
	"runtime"
	"sync"
	"sync/atomic"
)

const maxDefaultWorkers = 8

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
	var batchesTaken atomic.Int64
	work := func() error {
		worker := newWorker()
		for {
			batch := int(batchesTaken.Add(1)) - 1
			if batch >= batches {
				return nil
			}
			start := batch * p.BatchSize
			end := min(start+p.BatchSize, n)
			if err := worker(start, end); err != nil {
				batchesTaken.Store(int64(batches)) // leaves none for the other workers
				return err
			}
		}
	}
	workers := min(batches, p.maxWorkers())
	errs := make([]error, workers)
	var others sync.WaitGroup
	for i := 1; i < workers; i++ {
		others.Go(func() { errs[i] = work() })
	}
	errs[0] = work()
	others.Wait()
	return cmp.Or(errs...)
}

func (p Pool) maxWorkers() int {
	if p.Workers != 0 {
		return p.Workers
	}
	return min(runtime.GOMAXPROCS(0), maxDefaultWorkers)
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
