//go:build unix

package e2e

import (
	"bufio"
	"compress/gzip"
	"container/list"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"fcache/filecache"
	"fcache/filecache/evict"
)

var policies = []evict.Policy{evict.LRU, evict.LIRS, evict.TwoQ, evict.LRU2, evict.LFU, evict.TTL, evict.Random, evict.Cost, evict.Auto}

// readTrace reads a trace of accesses, with one key a line. It skips lines that are not numbers.
func readTrace(t testing.TB, path string) (keys []string) {
	f, err := os.Open(path)
	check(t, err)
	defer f.Close()
	var in io.Reader = f
	if strings.HasSuffix(path, ".gz") {
		in, err = gzip.NewReader(f)
		check(t, err)
	}
	lines := bufio.NewScanner(in)
	for lines.Scan() {
		key := strings.TrimSpace(lines.Text())
		isNumber := key != "" && strings.Trim(key, "0123456789") == ""
		if isNumber {
			keys = append(keys, key)
		}
	}
	check(t, lines.Err())
	return keys
}

// exactLRUHits returns the hits that a textbook LRU cache would have.
func exactLRUHits(keys []string, capacity int) (hits int) {
	newestFirst := list.New()
	places := map[string]*list.Element{}
	for _, key := range keys {
		if place := places[key]; place != nil {
			hits++
			newestFirst.MoveToFront(place)
			continue
		}
		places[key] = newestFirst.PushFront(key)
		if newestFirst.Len() > capacity {
			oldest, _ := newestFirst.Remove(newestFirst.Back()).(string)
			delete(places, oldest)
		}
	}
	return hits
}

// isHit gets a key. Any error but a miss fails the benchmark.
func isHit(t testing.TB, cache *filecache.Cache, key string) bool {
	_, err := cache.Get(key)
	if errors.Is(err, filecache.ErrMiss) {
		return false
	}
	check(t, err)
	return true
}

func printHitRates(t testing.TB, name string, keys []string, capacity int) {
	percent := func(hits int) float64 { return 100 * float64(hits) / float64(len(keys)) }
	fmt.Printf("  %-18s %6d entries: exact LRU %.1f", name, capacity, percent(exactLRUHits(keys, capacity)))
	for _, policy := range policies {
		cache := newBox(t).openCache(filecache.Options{MaxEntries: int64(capacity), Policy: policy})
		hits := 0
		for _, key := range keys {
			if isHit(t, cache, key) {
				hits++
			} else {
				check(t, cache.Set(key, []byte("v")))
			}
		}
		fmt.Printf(", %s %.1f", policy.Name(), percent(hits))
	}
	fmt.Println()
}

// BenchmarkHitRate replays each FILE:MAX_ENTRIES of $TRACES through the real store, and three made-up traces.
func BenchmarkHitRate(t *testing.B) {
	fmt.Println("\nHit rates in percent")
	for trace := range strings.FieldsSeq(os.Getenv("TRACES")) {
		path, limit, _ := strings.Cut(trace, ":")
		capacity, err := strconv.Atoi(limit)
		check(t, err)
		printHitRates(t, filepath.Base(path), readTrace(t, path), capacity)
	}
	random := rand.New(rand.NewPCG(1, 1))
	zipf := rand.NewZipf(random, 1.01, 1, 50_000)
	var steady, shifting []string
	for i := range 60_000 {
		key := strconv.FormatUint(zipf.Uint64(), 10)
		steady = append(steady, key)
		// In every second stretch of 15,000 accesses, the shifting trace reads from a sliding window instead.
		stretch := i / 15_000
		if stretch%2 == 1 {
			key = strconv.Itoa(100_000 + i/10 + random.IntN(400))
		}
		shifting = append(shifting, key)
	}
	var loop []string
	for i := range 20 * 1200 {
		loop = append(loop, strconv.Itoa(i%1200))
	}
	printHitRates(t, "a loop of 1,200", loop, 1000)
	printHitRates(t, "Zipf", steady, 3000)
	printHitRates(t, "Zipf and sliding", shifting, 500)
}

// logUniform returns a number from low to high, with each order of magnitude equally likely.
func logUniform(random *rand.Rand, low, high float64) float64 {
	return low * math.Pow(high/low, random.Float64())
}

// BenchmarkTimeSaved simulates 2,000 commands of Zipf popularity, which take 10 ms to 100 s
// and print 1 kB to 100 kB. A command's popularity, time and size are independent.
func BenchmarkTimeSaved(t *testing.B) {
	const calls = 20_000
	const maxOutput = 100_000
	fmt.Println("\nCommand time saved, with room for a tenth of the output")
	for _, policy := range policies {
		random := rand.New(rand.NewPCG(1, 1))
		var costs [2000]time.Duration
		var sizes [2000]int
		room := 0
		for i := range costs {
			costs[i] = time.Duration(logUniform(random, float64(10*time.Millisecond), float64(100*time.Second)))
			sizes[i] = int(logUniform(random, 1000, maxOutput))
			room += sizes[i] / 10
		}
		cache := newBox(t).openCache(filecache.Options{MaxSize: int64(room), Policy: policy})
		zipf := rand.NewZipf(random, 1.01, 5, uint64(len(costs)-1))
		output := make([]byte, maxOutput)
		var total time.Duration
		for range calls {
			i := zipf.Uint64()
			total += costs[i]
			key := strconv.FormatUint(i, 10)
			if isHit(t, cache, key) {
				continue
			}
			w, err := cache.Create(key, filecache.AsRecord(filecache.Record{}))
			check(t, err)
			_, err = w.Write(output[:sizes[i]])
			check(t, err)
			w.Attach(costs[i])
			_, err = w.Write([]byte{0}) // This byte stands for the attachment.
			check(t, err)
			check(t, w.Commit())
		}
		stats, err := cache.Stats()
		check(t, err)
		fmt.Printf("  %-7s %.1f%% of the time, %.1f%% of the calls\n", policy.Name(), 100*stats.Saved.Seconds()/total.Seconds(), 100*float64(stats.Hits)/calls)
	}
}

// fullCache is a cache at its limit of entries, in which new keys are set.
type fullCache struct {
	*box
	set        contender
	longestSet time.Duration
}

func newFullCache(t *testing.B, entries int, policy evict.Policy) *fullCache {
	full := &fullCache{box: newBox(t)}
	full.fillCache(entries-1, 0)
	cache := full.openCache(filecache.Options{MaxEntries: int64(entries), Policy: policy})
	firstSet := timed(func() { check(t, cache.Set("first", hundredBytes)) })
	fmt.Printf("\nThe first Set under a limit, which counts %d entries: %v", entries, firstSet)
	// A round has enough calls to evict from every shard of a cache of 100,000 entries.
	full.set = meanOfCalls(fmt.Sprint("at ", entries, " entries"), 10_001, func(call int) {
		took := timed(func() { check(t, cache.Set(fmt.Sprint("new", call), hundredBytes)) })
		full.longestSet = max(full.longestSet, took)
	})
	return full
}

func BenchmarkEvictingSet(t *testing.B) {
	for _, policy := range []evict.Policy{evict.LRU, evict.Auto} {
		small := newFullCache(t, 1000, policy)
		large := newFullCache(t, 100_000, policy)
		compare("Mean Set with a limit on and evicting, sync off, policy "+policy.Name(), 5, small.set, large.set)

		b := large.with("FCACHE_MAX_ENTRIES=100000", "FCACHE_TIMEOUT=1d", "FCACHE_SYNC=false", "FCACHE_POLICY="+policy.Name())
		var longestProcess time.Duration
		for call := range 1000 {
			took := timed(func() { b.fcache("set", fmt.Sprint("process", call), "v").want(0, "") })
			longestProcess = max(longestProcess, took)
		}
		fmt.Printf("  longest single Set: %v and %v; longest of 1,000 fcache set at 100,000: %v\n", small.longestSet, large.longestSet, longestProcess)
	}
}

// BenchmarkTidying has processes write until they have cleared away 100,000 entries that expired two days ago.
func BenchmarkTidying(t *testing.B) {
	b := newBox(t).with("FCACHE_SYNC=false")
	past := b.openCache(filecache.Options{Now: func() time.Time { return time.Now().Add(-48 * time.Hour) }})
	for i := range 100_000 {
		check(t, past.Set(strconv.Itoa(i), hundredBytes, filecache.TTL(time.Minute)))
	}
	check(t, past.Close())
	b.sh("sync").want(0, "")
	idle := newBox(t).with("FCACHE_SYNC=false")
	contenders := []contender{idle.program("with nothing to tidy", "fcache", "set", "k", "v"), b.program("tidying", "fcache", "set", "k", "v")}
	var times [2][]time.Duration
	for {
		for i, s := range contenders {
			times[i] = append(times[i], s.run())
		}
		state, err := os.Stat(filepath.Join(b.cacheDir, ".fcache", "tidied"))
		check(t, err)
		if state.Size() == 0 { // The file holds a position only while a pass through the directory is under way.
			break
		}
	}
	fmt.Printf("\n%d of fcache set, sync off, which left %d entries\n", len(times[0]), len(b.cacheFiles("*.cache")))
	for i, s := range contenders {
		fmt.Printf("  %-40s median %v, longest %v\n", s.name, median(times[i]), slices.Max(times[i]))
	}
}

func BenchmarkBulk(t *testing.B) {
	few, many := newBox(t).with("FCACHE_TIMEOUT=1d"), newBox(t).with("FCACHE_TIMEOUT=1d")
	few.fillCache(10_000, 0)
	many.fillCache(100_000, 0)
	for _, command := range []string{"list", "stats", "export", "purge"} {
		contenders := []contender{few.program("at 10,000 entries", "fcache", command), many.program("at 100,000 entries", "fcache", command)}
		compare("fcache "+command, 7, contenders...)
		many.sh(withPeakMemory("peak")+"fcache "+command+" >/dev/null").want(0, "")
		many.printPeak("at 100,000 entries", "peak")
	}
}
