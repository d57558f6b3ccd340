package filecache_test

import (
	"math"
	"os"
	"path/filepath"
	"strconv"
	"testing"
	"time"

	"fcache/filecache"
	"fcache/filecache/internal/osfs"
)

func TestFreshWhileAgeIsBelowLifetime(t *testing.T) {
	clock := newClock()
	c := open(t, filecache.Options{Now: clock.now, Timeout: time.Hour})
	set(t, c, "bare", "v")
	set(t, c, "own", "v", filecache.TTL(2*time.Hour))
	set(t, c, "forever", "v", filecache.TTL(filecache.Never))
	clock.advance(time.Hour - 1)
	wantValue(t, c, "bare", "v")
	_, err := c.Get("forever", filecache.MaxAge(time.Minute))
	wantError(t, err, filecache.ErrExpired)
	clock.advance(1)
	wantMiss(t, c, "bare", filecache.ErrExpired)
	wantValue(t, c, "bare", "v", filecache.AcceptExpired(time.Second))
	wantValue(t, c, "own", "v")
	clock.advance(100 * 365 * 24 * time.Hour)
	wantMiss(t, c, "own", filecache.ErrExpired)
	wantValue(t, c, "forever", "v")
}

// Here the OS keeps the time. An mtime a little ahead leaves only the ctime to age the entry.
func TestAgeRunsFromCtime(t *testing.T) {
	c := open(t, filecache.Options{})
	set(t, c, "k", "v")
	ahead := time.Now().Add(30 * time.Second)
	check(t, os.Chtimes(pathOf(t, c, "k"), ahead, ahead))
	list, err := c.List(filecache.ListOptions{})
	check(t, err)
	if age := time.Since(list[0].Written); age < 0 || age > 10*time.Second {
		t.Errorf("its age is %v", age)
	}
}

func TestNothingButAWriteMakesAnEntryYounger(t *testing.T) {
	past := time.Now().Add(-time.Hour)
	writer := open(t, filecache.Options{Now: func() time.Time { return past }})
	set(t, writer, "bare", "v")
	set(t, writer, "headed", "v", filecache.TTL(time.Minute))
	c := open(t, filecache.Options{Dir: writer.Options().Dir})
	check(t, os.Chmod(pathOf(t, c, "bare"), 0o640))
	check(t, os.Chtimes(pathOf(t, c, "headed"), time.Now(), time.Now()))
	wantMiss(t, c, "bare", filecache.ErrExpired)
	wantMiss(t, c, "headed", filecache.ErrExpired)
}

func TestClockThatJumps(t *testing.T) {
	clock := newClock()
	c := open(t, filecache.Options{Now: clock.now, MaxEntries: 2})
	set(t, c, "future", "v", filecache.TTL(filecache.Never))
	clock.advance(-time.Minute)
	wantValue(t, c, "future", "v")
	clock.advance(-24 * time.Hour)
	wantMiss(t, c, "future", filecache.ErrExpired)
	_, err := c.Get("future", filecache.AcceptExpired(filecache.Never))
	wantError(t, err, filecache.ErrExpired)

	// Eviction order still follows the order of use.
	set(t, c, "a", "v")
	set(t, c, "b", "v")
	clock.advance(-time.Second)
	wantValue(t, c, "a", "v")
	set(t, c, "c", "v")
	wantKeys(t, c, "a", "c")
}

func TestReadingLeavesTheFileAlone(t *testing.T) {
	c := open(t, filecache.Options{MaxEntries: 5})
	set(t, c, "k", "v")
	path := pathOf(t, c, "k")
	before, err := osfs.Lstat(path)
	check(t, err)
	// The file system's clock may tick only every few milliseconds. A change within the same tick would not show.
	probe := filepath.Join(t.TempDir(), "probe")
	for {
		writeFile(t, probe, []byte("x"))
		stat, err := osfs.Lstat(probe)
		check(t, err)
		if stat.ChangeTime > before.ChangeTime {
			break
		}
	}
	wantValue(t, c, "k", "v")
	c.Flush()
	after, err := osfs.Lstat(path)
	check(t, err)
	if after != before {
		t.Errorf("the file was %+v, and after a read is %+v", before, after)
	}
}

func TestIncr(t *testing.T) {
	c := open(t, filecache.Options{})
	for value, want := range map[string]int64{"\t 41 \n": 42, "-1": 0, "+1": 2, "": 1, "1.5": 1, "one": 1, "99999999999999999999x": 1} {
		set(t, c, "n", value)
		if got, err := c.Incr("n", 1); got != want || err != nil {
			t.Errorf("%q + 1 = %d, %v; want %d", value, got, err, want)
		}
	}
	for value, by := range map[string]int64{strconv.Itoa(math.MaxInt64): 1, "-2": math.MinInt64, "99999999999999999999": -1} {
		set(t, c, "n", value)
		_, err := c.Incr("n", by)
		wantError(t, err, filecache.ErrOverflow)
		wantValue(t, c, "n", value)
	}
}
