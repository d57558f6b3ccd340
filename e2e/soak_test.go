//go:build linux

package e2e

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"fcache/filecache"
	"fcache/filecache/evict"
	"fcache/filecache/memo"
	"fcache/filecache/memory"
)

// These tests count what a whole process holds, so each runs in a process of its own.

// inOwnProcess reports whether the test is running in a process of its own. If it is not, inOwnProcess
// runs the test in such a process, with at most 1,024 descriptors, and wants it to pass there.
func inOwnProcess(t *testing.T) bool {
	if os.Getenv(ownProcessVariable) != "" {
		return true
	}
	t.Parallel()
	self, err := os.Executable()
	check(t, err)
	script := fmt.Sprintf("ulimit -n 1024; exec %q -test.run '^%s$' -test.v -test.timeout 0 -long=%v", self, t.Name(), *long)
	o := newBox(t).with(ownProcessVariable + "=1").sh(script)
	if o.code != 0 || !strings.Contains(o.stdout, "--- PASS: "+t.Name()) {
		t.Fatalf("exit %d\n%s%s", o.code, o.stdout, o.stderr)
	}
	t.Log(o.stdout)
	return false
}

// footprint is what a process holds while it is idle.
type footprint struct{ heapKiB, descriptors, goroutines int }

// holdsMoreThan reports whether f has more descriptors or more goroutines than other.
func (f footprint) holdsMoreThan(other footprint) bool {
	return f.descriptors > other.descriptors || f.goroutines > other.goroutines
}

// settledFootprint gives the footprint a moment to fall back to an earlier one,
// because a goroutine that has done its work may take a moment to end.
func settledFootprint(t *testing.T, earlier footprint) (now footprint) {
	for range 20 {
		now = measureFootprint(t)
		if !now.holdsMoreThan(earlier) {
			break
		}
		time.Sleep(5 * time.Millisecond)
	}
	return now
}

func measureFootprint(t *testing.T) footprint {
	runtime.GC()
	runtime.GC() // The first collection only moves the contents of a sync.Pool to its victim cache.
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	open, err := os.ReadDir("/proc/self/fd")
	check(t, err)
	return footprint{heapKiB: int(stats.HeapAlloc / 1024), descriptors: len(open), goroutines: runtime.NumGoroutine()}
}

// inGoroutines calls work in that many goroutines at once, and fails the test if any call fails.
func inGoroutines(t *testing.T, goroutines int, work func(i int) error) {
	errs := make([]error, goroutines)
	var group sync.WaitGroup
	for i := range goroutines {
		group.Go(func() { errs[i] = work(i) })
	}
	group.Wait()
	check(t, errors.Join(errs...))
}

func TestThousandsOfGoroutinesThatMissTogetherComputeOnce(t *testing.T) {
	if !inOwnProcess(t) {
		return
	}
	const callers = 2000
	cache, err := filecache.New(filecache.Options{Dir: os.Getenv("FCACHE_DIR"), Warn: func(err error) { t.Error(err) }})
	check(t, err)
	defer cache.Close()
	before := measureFootprint(t)
	var started, computed atomic.Int32
	inGoroutines(t, callers, func(int) error {
		started.Add(1)
		value, err := cache.GetOrCompute(t.Context(), "k", func(context.Context) ([]byte, error) {
			computed.Add(1)
			for started.Load() < callers {
				runtime.Gosched()
			}
			if during := measureFootprint(t); during.descriptors > before.descriptors+16 {
				t.Errorf("the waiters hold %d descriptors", during.descriptors-before.descriptors)
			}
			return []byte("value"), nil
		})
		if err == nil && string(value) != "value" {
			err = fmt.Errorf("got %q", value)
		}
		return err
	})
	if computed.Load() != 1 {
		t.Errorf("computed %d times", computed.Load())
	}
}

// soak is a program that uses one Cache for many rounds, with new keys in each round.
type soak struct {
	t     *testing.T
	cache *filecache.Cache
	tier  *memory.Tier
	round int
}

func (s *soak) key(kind string, i int) string { return fmt.Sprint(kind, s.round, "-", i) }

func (s *soak) missManyKeys() {
	inGoroutines(s.t, 4, func(worker int) error {
		for i := range 10_000 {
			if _, err := s.cache.Get(s.key("absent", 4*i+worker)); !errors.Is(err, filecache.ErrMiss) {
				return fmt.Errorf("an absent key: %w", err)
			}
		}
		return nil
	})
}

func (s *soak) writeAndRead() {
	inGoroutines(s.t, 200, func(i int) error {
		key := s.key("computed", i%50)
		compute := func(context.Context) ([]byte, error) { return hundredBytes, nil }
		if _, err := s.cache.GetOrCompute(s.t.Context(), key, compute); err != nil {
			return err
		}
		if _, err := s.cache.Incr(s.key("counter", i%5), 1); err != nil {
			return err
		}
		_, err := s.tier.Get(key)
		if errors.Is(err, filecache.ErrMiss) { // The entry may have been evicted already.
			return nil
		}
		return err
	})
}

// runCommands goes through hits, misses, waits, failures and cancellations, with each kind of stdin.
func (s *soak) runCommands() {
	const kinds = 12 // The kinds that have no case below are plain calls.
	inGoroutines(s.t, 2*kinds, func(i int) error {
		kind := i % kinds
		tag := s.key("run", kind)
		ctx, cancel := context.WithCancel(s.t.Context())
		defer cancel()
		silentPipe, _ := io.Pipe()
		file, writer, err := os.Pipe()
		if err != nil {
			return err
		}
		defer file.Close()
		defer writer.Close()
		spec := memo.Spec{Args: []string{"echo", tag}, Stdout: new(bytes.Buffer)}
		var wantErr error
		switch kind {
		case 0:
			spec.Stdin = silentPipe
		case 1:
			spec.Stdin = file
		case 2:
			spec.Stdin = bytes.NewReader(make([]byte, 300_000))
			spec.KeyStdin = true
		case 3:
			spec.Args[0] = "false"
		case 4:
			spec.Args = []string{"sleep", "60"}
			time.AfterFunc(10*time.Millisecond, cancel)
			wantErr = context.Canceled
		case 5:
			spec.Args = []string{"sh", "-c", "cp in/f out", tag}
			spec.Files = []string{"in"}
			spec.Outputs = []string{"out"}
		case 6:
			spec.Trace = true
		case 7:
			spec.Args = []string{"sh", "-c", "head -c 300000 /dev/zero >&2", tag}
		}
		if _, err := memo.Run(ctx, s.cache, spec); !errors.Is(err, wantErr) {
			return errors.Join(fmt.Errorf("%q did not end as expected", spec.Args), err)
		}
		return nil
	})
}

// playRound returns once the round's work is done and its usage is written.
func (s *soak) playRound() {
	s.round++
	s.missManyKeys()
	s.writeAndRead()
	s.runCommands()
	s.cache.Flush()
}

func TestALongLivedCacheHoldsNoMoreAsTimeGoesOn(t *testing.T) {
	if !inOwnProcess(t) {
		return
	}
	const warmUpRounds = 2
	const maxHeapKiB = 16 * 1024
	rounds := 5
	allowedGrowthKiB := 1024
	if *long { // The set of touched keys then goes through its whole cycle of growing and being pruned.
		rounds = 1000
		allowedGrowthKiB = 8 * 1024
	}
	cache, err := filecache.New(filecache.Options{Dir: os.Getenv("FCACHE_DIR"), MaxEntries: 100, Policy: evict.Auto, Job: "soak", Sync: new(false)})
	check(t, err)
	defer cache.Close()
	tier, err := memory.New(cache, 32<<10)
	check(t, err)
	defer tier.Close()
	check(t, cache.Set("first", nil))
	check(t, os.Mkdir("in", 0o755))
	check(t, os.WriteFile("in/f", hundredBytes, 0o644))

	s := &soak{t: t, cache: cache, tier: tier}
	for range warmUpRounds {
		s.playRound()
	}
	warm := settledFootprint(t, footprint{}) // No footprint is that small, so this waits the whole moment.
	heapLimitKiB := min(warm.heapKiB+allowedGrowthKiB, maxHeapKiB)
	var now footprint
	var largestHeapKiB int
	for s.round < rounds {
		s.playRound()
		now = settledFootprint(t, warm)
		largestHeapKiB = max(largestHeapKiB, now.heapKiB)
		if now.heapKiB > heapLimitKiB || now.holdsMoreThan(warm) {
			t.Fatalf("after round %d it holds %+v, and after round %d it held %+v", s.round, now, warmUpRounds, warm)
		}
	}
	t.Logf("%d rounds; warm %+v, last %+v, largest heap %d KiB", rounds, warm, now, largestHeapKiB)
}
