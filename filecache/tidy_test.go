package filecache_test

import (
	"os"
	"strconv"
	"testing"
	"time"

	"fcache/filecache"
)

func metaSize(t *testing.T, c *filecache.Cache, name string) int64 {
	t.Helper()
	stat, err := os.Stat(meta(c, name))
	check(t, err)
	return stat.Size()
}

func TestWritesRemoveWhatEndedOverADayAgo(t *testing.T) {
	clock := newClock()
	opts := filecache.Options{Dir: t.TempDir(), MaxEntries: 1 << 20, Now: clock.now}
	c := open(t, opts)
	const many = 1500 // more than one moment's worth
	for i := range many {
		set(t, c, strconv.Itoa(i), "", filecache.TTL(time.Minute))
	}
	set(t, c, "no ttl", "v")
	set(t, c, "empty, with no ttl", "")
	set(t, c, "later", "", filecache.TTL(2*time.Hour))
	setRecord(t, c, "grace", "", "x", filecache.Record{Grace: filecache.Never}, filecache.TTL(time.Minute))
	for _, step := range []struct {
		after time.Duration
		left  int
	}{{23 * time.Hour, many + 5}, {150 * time.Minute, 5}, {45 * time.Minute, 5}, {20 * time.Minute, 4}} {
		clock.advance(step.after)
		for {
			_, err := open(t, opts).Incr("writer", 1) // as a new process would
			check(t, err)
			passEnded := metaSize(t, c, "tidied") == 0
			if passEnded {
				break
			}
		}
		if left := countFiles(t, opts.Dir); left != step.left {
			t.Fatalf("after %v more: %d entries, want %d", step.after, left, step.left)
		}
	}
}

func TestTidyingAddsNothingToTheUsageLog(t *testing.T) {
	clock, dir := newClock(), t.TempDir()
	// write sets keys as one process would, and returns how much the log grew.
	write := func(keys int) int64 {
		c := open(t, filecache.Options{Dir: dir, Now: clock.now})
		_ = os.Remove(meta(c, "usage.log"))
		for i := range keys {
			set(t, c, strconv.Itoa(i), "", filecache.TTL(time.Minute))
		}
		check(t, c.Close())
		return metaSize(t, c, "usage.log")
	}
	write(20)
	alone := write(1)
	clock.advance(48 * time.Hour)
	for tries := range 20 {
		if logged := write(1); logged != alone {
			t.Fatalf("write %d logged %d bytes; one that did not tidy logged %d", tries, logged, alone)
		}
		if countFiles(t, dir) == 1 {
			return
		}
	}
	t.Errorf("%d entries are left", countFiles(t, dir))
}
