//go:build unix

package e2e

import (
	"bufio"
	"compress/gzip"
	"container/list"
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

// readTrace takes one key a line, and skips lines that are not numbers.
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
		if key := strings.TrimSpace(lines.Text()); key != "" && strings.Trim(key, "0123456789") == "" {
			keys = append(keys, key)
		}
	}
	check(t, lines.Err())
	return keys
}

func exactLRU(keys []string, capacity int) (hits int) {
	order, places := list.New(), map[string]*list.Element{}
	for _, key := range keys {
		if place := places[key]; place != nil {
			hits++
			order.MoveToFront(place)
		} else if places[key] = order.PushFront(key); order.Len() > capacity {
			oldest, _ := order.Remove(order.Back()).(string)
			delete(places, oldest)
		}
	}
	return hits
}

func printHitRates(t testing.TB, name string, keys []string, capacity int) {
	percent := func(hits int) float64 { return 100 * float64(hits) / float64(len(keys)) }
	fmt.Printf("  %-18s %6d entries: exact LRU %.1f", name, capacity, percent(exactLRU(keys, capacity)))
	for _, policy := range policies {
		cache, hits := newBox(t).openCache(filecache.Options{MaxEntries: int64(capacity), Policy: policy}), 0
		for _, key := range keys {
			if _, err := cache.Get(key); err == nil {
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
		steady = append(steady, strconv.FormatUint(zipf.Uint64(), 10))
		if shifting = append(shifting, steady[i]); i/15_000%2 == 1 {
			shifting[i] = strconv.Itoa(100_000 + i/10 + random.IntN(400))
		}
	}
	var loop []string
	for i := range 20 * 1200 {
		loop = append(loop, strconv.Itoa(i%1200))
	}
	printHitRates(t, "a loop of 1,200", loop, 1000)
	printHitRates(t, "Zipf", steady, 3000)
	printHitRates(t, "Zipf and sliding", shifting, 500)
}

// BenchmarkTimeSaved has 2,000 commands of Zipf popularity, which take 10 ms to
// 100 s and print 1 kB to 100 kB, each drawn apart from the others.
func BenchmarkTimeSaved(t *testing.B) {
	fmt.Println("\nCommand time saved, with room for a tenth of the output")
	for _, policy := range policies {
		random := rand.New(rand.NewPCG(1, 1))
		var costs [2000]time.Duration
		var sizes [2000]int
		room := 0
		for i := range costs {
			costs[i], sizes[i] = time.Duration(1e7*math.Pow(1e4, random.Float64())), int(1e3*math.Pow(100, random.Float64()))
			room += sizes[i] / 10
		}
		cache := newBox(t).openCache(filecache.Options{MaxSize: int64(room), Policy: policy})
		zipf, output := rand.NewZipf(random, 1.01, 5, uint64(len(costs)-1)), make([]byte, 1e5)
		var total time.Duration
		for range 20_000 {
			i := zipf.Uint64()
			total += costs[i]
			key := strconv.FormatUint(i, 10)
			if _, err := cache.Get(key); err != nil {
				w, err := cache.Create(key, filecache.AsRecord(filecache.Record{}))
				check(t, err)
				_, _ = w.Write(output[:sizes[i]])
				w.Attach(costs[i])
				_, _ = w.Write([]byte{0})
				check(t, w.Commit())
			}
		}
		stats, err := cache.Stats()
		check(t, err)
		fmt.Printf("  %-7s %.1f%% of the time, %.1f%% of the calls\n", policy.Name(), 100*stats.Saved.Seconds()/total.Seconds(), float64(stats.Hits)/200)
	}
}

// BenchmarkEvictingSet takes rounds that each thin every part of the larger cache.
func BenchmarkEvictingSet(t *testing.B) {
	for _, policy := range []evict.Policy{evict.LRU, evict.Auto} {
		var contenders []contender
		var longest [3]time.Duration
		var large *box
		for i, n := range []int{1000, 100_000} {
			large = newBox(t)
			large.fillCache(n-1, 0)
			cache := large.openCache(filecache.Options{MaxEntries: int64(n), Policy: policy})
			fmt.Printf("\nThe first Set under a limit, which counts %d entries: %v", n, timed(func() { check(t, cache.Set("first", hundredBytes)) }))
			contenders = append(contenders, meanOfCalls(fmt.Sprint("at ", n, " entries"), 10_001, func(call int) {
				longest[i] = max(longest[i], timed(func() { check(t, cache.Set(fmt.Sprint("new", call), hundredBytes)) }))
			}))
		}
		compare("Mean Set with a limit on and evicting, sync off, policy "+policy.Name(), 5, contenders...)
		large = large.with("FCACHE_MAX_ENTRIES=100000", "FCACHE_TIMEOUT=1d", "FCACHE_SYNC=false", "FCACHE_POLICY="+policy.Name())
		for call := range 1000 {
			longest[2] = max(longest[2], timed(func() { large.fcache("set", fmt.Sprint("process", call), "v").want(0, "") }))
		}
		fmt.Printf("  longest single Set: %v and %v; longest of 1,000 fcache set at 100,000: %v\n", longest[0], longest[1], longest[2])
	}
}

// BenchmarkTidying has processes write until they have cleared away 100,000 entries that ended two days ago.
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
	for passing := true; passing; {
		for i, s := range contenders {
			times[i] = append(times[i], s.run())
		}
		state, err := os.Stat(filepath.Join(b.cacheDir, ".fcache", "tidied"))
		check(t, err)
		passing = state.Size() > 0
	}
	fmt.Printf("\n%d of fcache set, sync off, which left %d entries\n", len(times[0]), len(b.cacheFiles("*.cache")))
	for i, s := range contenders {
		slices.Sort(times[i])
		fmt.Printf("  %-40s median %v, longest %v\n", s.name, times[i][len(times[i])/2], slices.Max(times[i]))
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
