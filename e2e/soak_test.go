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

// inOwnProcess reports whether this is the test's own process. Otherwise it starts that
// one, with 1,024 descriptors at most, and wants the test to pass there.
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

func measureFootprint(t *testing.T) footprint {
	runtime.GC()
	runtime.GC() // the first one only moves pools to their victim caches
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	open, err := os.ReadDir("/proc/self/fd")
	check(t, err)
	return footprint{int(stats.HeapAlloc >> 10), len(open), runtime.NumGoroutine()}
}

func inGoroutines(t *testing.T, goroutines int, work func(i int) error) {
	faults := make([]error, goroutines)
	var group sync.WaitGroup
	for i := range goroutines {
		group.Go(func() { faults[i] = work(i) })
	}
	group.Wait()
	check(t, errors.Join(faults...))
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

// soak is a program that uses one Cache for a long time, and never the same key in two rounds.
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
		_, err := s.cache.GetOrCompute(s.t.Context(), key, func(context.Context) ([]byte, error) { return hundredBytes, nil })
		_, incrErr := s.cache.Incr(s.key("counter", i%5), 1)
		if _, tierErr := s.tier.Get(key); !errors.Is(tierErr, filecache.ErrMiss) {
			err = errors.Join(err, tierErr)
		}
		return errors.Join(err, incrErr)
	})
}

// runCommands goes through hits, misses, waits, failures and cancellations, with each kind of stdin.
func (s *soak) runCommands() {
	inGoroutines(s.t, 24, func(i int) error {
		ctx, cancel := context.WithCancel(s.t.Context())
		defer cancel()
		silent, _ := io.Pipe()
		file, writer, err := os.Pipe()
		if err != nil {
			return err
		}
		defer file.Close()
		defer writer.Close()
		spec := memo.Spec{Args: []string{"echo", s.key("run", i%12)}, Stdout: new(bytes.Buffer)}
		var wantErr error
		switch i % 12 {
		case 0:
			spec.Stdin = silent
		case 1:
			spec.Stdin = file
		case 2:
			spec.Stdin, spec.KeyStdin = bytes.NewReader(make([]byte, 300_000)), true
		case 3:
			spec.Args[0] = "false"
		case 4:
			spec.Args = []string{"sleep", "60"}
			time.AfterFunc(10*time.Millisecond, cancel)
			wantErr = context.Canceled
		case 5:
			spec.Args = []string{"sh", "-c", "cp in/f out", spec.Args[1]}
			spec.Files, spec.Outputs = []string{"in"}, []string{"out"}
		case 6:
			spec.Trace = true
		case 7:
			spec.Args = []string{"sh", "-c", "head -c 300000 /dev/zero >&2", spec.Args[1]}
		}
		if _, err := memo.Run(ctx, s.cache, spec); !errors.Is(err, wantErr) {
			return errors.Join(fmt.Errorf("%q did not end as expected", spec.Args), err)
		}
		return nil
	})
}

func TestALongLivedCacheHoldsNoMoreAsTimeGoesOn(t *testing.T) {
	if !inOwnProcess(t) {
		return
	}
	const warmUp, slackKiB, mostKiB = 2, 1 << 10, 16 << 10
	rounds, slack := 5, slackKiB
	if *long { // the touched keys then go through their whole cycle of growing and being pruned
		rounds, slack = 1000, 8*slackKiB
	}
	cache, err := filecache.New(filecache.Options{Dir: os.Getenv("FCACHE_DIR"), MaxEntries: 100, Policy: evict.Auto, Job: "soak", Sync: new(false)})
	check(t, err)
	defer cache.Close()
	tier, err := memory.New(cache, 32<<10)
	check(t, err)
	defer tier.Close()
	check(t, errors.Join(cache.Set("first", nil), os.Mkdir("in", 0o755), os.WriteFile("in/f", hundredBytes, 0o644)))

	s := &soak{t: t, cache: cache, tier: tier}
	var warm, now, most footprint
	for s.round = 1; s.round <= rounds; s.round++ {
		s.missManyKeys()
		s.writeAndRead()
		s.runCommands()
		cache.Flush()
		// A goroutine that has done its work may take a moment to end.
		for tries := 0; tries < 20; tries++ {
			now = measureFootprint(t)
			if s.round > warmUp && now.goroutines <= warm.goroutines && now.descriptors <= warm.descriptors {
				break
			}
			time.Sleep(5 * time.Millisecond)
		}
		if s.round <= warmUp {
			warm = now
			continue
		}
		most = footprint{max(most.heapKiB, now.heapKiB), max(most.descriptors, now.descriptors), max(most.goroutines, now.goroutines)}
		if now.heapKiB > min(warm.heapKiB+slack, mostKiB) || now.descriptors > warm.descriptors || now.goroutines > warm.goroutines {
			t.Fatalf("after round %d it holds %+v, and after round %d it held %+v", s.round, now, warmUp, warm)
		}
	}
	t.Logf("%d rounds; warm %+v, most %+v, last %+v", rounds, warm, most, now)
}
