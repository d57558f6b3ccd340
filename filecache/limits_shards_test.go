package filecache_test

import (
	"fmt"
	"math/rand/v2"
	"os"
	"strconv"
	"strings"
	"testing"

	"fcache/filecache"
	"fcache/filecache/evict"
	"fcache/filecache/internal/cachedir"
	"fcache/filecache/internal/ledger"
)

// large is enough entries for a cache to have shards.
const large = 2400

// crowd returns a directory with so many entries of ten bytes, all but one of them put there from outside.
func crowd(t *testing.T, n int) string {
	c := open(t, filecache.Options{})
	set(t, c, "0", "ten bytes.")
	for i := 1; i < n; i++ {
		writeFile(t, pathOf(t, c, strconv.Itoa(i)), []byte("ten bytes."))
	}
	return c.Options().Dir
}

func countFiles(t *testing.T, dir string) (n int) {
	names, err := os.ReadDir(dir)
	check(t, err)
	for _, each := range names {
		if strings.HasSuffix(each.Name(), ".cache") {
			n++
		}
	}
	return n
}

func TestALoopSurvivesInShortLivedProcesses(t *testing.T) {
	t.Parallel()
	for _, policy := range []evict.Policy{evict.LIRS, evict.Auto} {
		dir := t.TempDir()
		hits := 0
		for i := range 8 * 60 {
			c := open(t, filecache.Options{Dir: dir, MaxEntries: 50, Policy: policy})
			if _, err := c.Get(strconv.Itoa(i % 60)); err == nil {
				hits++
			} else {
				set(t, c, strconv.Itoa(i%60), "v")
			}
			check(t, c.Close())
		}
		if hits < 7*40 {
			t.Errorf("%s hit %d times", policy.Name(), hits)
		}
	}
}

func TestALargeCacheEvictsAShardAtATime(t *testing.T) {
	t.Parallel()
	dir := crowd(t, large-1)
	c := open(t, filecache.Options{Dir: dir, MaxEntries: large})
	set(t, c, "first", "v")
	for i := range 200 {
		wantValue(t, c, strconv.Itoa(i), "ten bytes.")
	}
	set(t, c, "one too many", "v")
	if n := countFiles(t, dir); n >= large || n < large-large/20 {
		t.Fatalf("%d entries after one eviction", n)
	}
	for i := range 500 {
		set(t, c, fmt.Sprint("new", i), "v")
		if i%50 == 0 && countFiles(t, dir) > large {
			t.Fatal("the limit is passed")
		}
	}
	for i := range 200 {
		wantValue(t, c, strconv.Itoa(i), "ten bytes.")
	}
	all, err := c.List(filecache.ListOptions{Prefix: "199", Hits: true})
	if s := stats(t, c); err != nil || all[0].Hits != 2 || s.Hits != 400 || s.Entries+s.Evictions != large+501 {
		t.Errorf("%+v, %+v, %v", all[0], s, err)
	}
}

func TestShardsKeepASizeLimitThroughGrowthRemovalsAndDamage(t *testing.T) {
	t.Parallel()
	const limit = 30_000
	dir := crowd(t, 2040)
	random := rand.New(rand.NewPCG(1, 1))
	c := open(t, filecache.Options{Dir: dir, MaxSize: limit, Policy: evict.Auto})
	unlimited := open(t, filecache.Options{Dir: dir})
	next := 0
	for step, change := range []func(){
		func() {},
		func() { set(t, c, "wide", strings.Repeat("x", 3000)) },
		func() { set(t, unlimited, "wider", strings.Repeat("x", 4000)) },
		func() {
			_, err := c.RemoveAll(filecache.Filter{Prefix: "new1"}, filecache.RemoveOptions{})
			check(t, err)
		},
		func() {
			check(t, os.RemoveAll(meta(c, "parts")))
			writeFile(t, meta(c, "usage"), []byte("junk"))
		},
		func() {
			for _, list := range []string{"0", "1", "2", "3"} {
				readFile(t, meta(c, "names/"+list))
				writeFile(t, meta(c, "names/"+list), []byte("MA/"))
			}
		},
		func() { // which leaves the directory's times alone
			set(t, c, "grown", "v")
			writeFile(t, pathOf(t, c, "grown"), make([]byte, 3000))
			_, err := c.Purge(filecache.RemoveOptions{})
			check(t, err)
		},
	} {
		change()
		for range 150 {
			next++
			set(t, c, fmt.Sprint("new", next), strings.Repeat("x", 1+random.IntN(20)))
			set(t, c, strconv.Itoa(random.IntN(3000)), "ten bytes.")
		}
		bytes := stats(t, c).Bytes
		hasBeenFull := step > 2
		evictedTooMuch := hasBeenFull && bytes < limit*8/10
		if bytes > limit || evictedTooMuch {
			t.Fatalf("%d bytes after step %d", bytes, step)
		}
	}
}

func TestShardsAreRecountedNowAndThen(t *testing.T) {
	t.Parallel()
	c := open(t, filecache.Options{Dir: crowd(t, 2100), MaxSize: 25_000})
	set(t, c, "k", "v")
	writeFile(t, pathOf(t, c, "7"), make([]byte, 5000))
	for range 2200 {
		set(t, c, "k", "v")
	}
	if s := stats(t, c); s.Bytes > 25_000 || s.Evictions == 0 {
		t.Errorf("%+v", s)
	}
}

// changeTotals lets change alter a cache's totals or its directory, and stores the totals as valid.
func changeTotals(t *testing.T, c *filecache.Cache, change func(*ledger.Totals)) {
	t.Helper()
	heldLedger, err := ledger.Open(cachedir.New(c.Options().Dir, false))
	check(t, err)
	defer heldLedger.Close()
	totals, valid := heldLedger.Take()
	if !valid {
		t.Fatal("the totals are void")
	}
	change(&totals)
	heldLedger.Put(totals)
}

func TestRoutineRecountsFindAFileThatLeftTheDirectorysTimesAlone(t *testing.T) {
	t.Parallel()
	c := open(t, filecache.Options{Dir: crowd(t, 2100), MaxEntries: 3000})
	set(t, c, "0", "v")
	changeTotals(t, c, func(*ledger.Totals) { writeFile(t, pathOf(t, c, "outside"), []byte("v")) })
	for range 6 { // two to list the directory, and one for each of its four shards
		changeTotals(t, c, func(totals *ledger.Totals) { totals.UntilRecount = 0 })
		set(t, c, "0", "v")
	}
	changeTotals(t, c, func(totals *ledger.Totals) {
		if totals.Entries != 2101 || totals.Shards != 4 {
			t.Errorf("the totals are %+v", *totals)
		}
	})
}

func TestReleasedUsageKeepsItsStatistics(t *testing.T) {
	dir := t.TempDir()
	check(t, os.CopyFS(dir, os.DirFS("../testdata/usage-1")))
	c := open(t, filecache.Options{Dir: dir, MaxEntries: 3, Policy: evict.Auto, Timeout: filecache.Never})
	set(t, c, "one too many", "v")
	all, err := c.List(filecache.ListOptions{Prefix: "d", Hits: true})
	if s := stats(t, c); err != nil || len(all) != 1 || all[0].Hits != 2 || s.Hits != 3 || s.Misses != 1 || s.Evictions != 2 {
		t.Errorf("%+v, %+v, %v", all, s, err)
	}
}
