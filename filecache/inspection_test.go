package filecache_test

import (
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"fcache/filecache"
)

func TestListAndRemoveAllChooseRecordsAlike(t *testing.T) {
	for _, c := range []struct{ scope, command, want string }{
		{"", "", "both build plain"},
		{"ci", "", "both build"},
		{"other\x00docs", "", "both"},
		{"c", "", ""},
		{"", "make", "both build"},
		{"ci", "make build", "build"},
		{"", "mak", ""},
	} {
		cache := open(t, filecache.Options{})
		set(t, cache, "plain", "v")
		setRecord(t, cache, "build", "v", "a", filecache.Record{Scope: "ci", Command: "make build"})
		setRecord(t, cache, "both", "v", "a", filecache.Record{Scope: "ci\x00docs", Command: "make docs"})

		listed := listKeys(t, cache, filecache.ListOptions{Scope: c.scope, Command: c.command})
		var removed []string
		onRemove := func(info filecache.Info) { removed = append(removed, info.Key) }
		_, err := cache.RemoveAll(filecache.Filter{Scope: c.scope, Command: c.command}, filecache.RemoveOptions{OnRemove: onRemove})
		check(t, err)
		slices.Sort(removed)
		if want := strings.Fields(c.want); !slices.Equal(listed, want) || !slices.Equal(removed, want) {
			t.Errorf("scope %q and command %q: listed %q and removed %q, want %q", c.scope, c.command, listed, removed, want)
		}
	}
}

func TestListChoosesByFreshnessAndPrefix(t *testing.T) {
	clock := newClock()
	c := open(t, filecache.Options{Now: clock.now})
	set(t, c, "fresh", "v")
	set(t, c, "old", "v", filecache.TTL(time.Second))
	clock.advance(time.Second)
	for opts, want := range map[filecache.ListOptions]string{
		{}:                       "fresh",
		{Expired: true}:          "old",
		{All: true}:              "fresh old",
		{All: true, Prefix: "o"}: "old",
	} {
		if got := listKeys(t, c, opts); !slices.Equal(got, strings.Fields(want)) {
			t.Errorf("%+v gave %q, want %q", opts, got, want)
		}
	}
}

func TestStatsCountEntriesAndReads(t *testing.T) {
	clock := newClock()
	c := open(t, filecache.Options{Now: clock.now})
	set(t, c, "old", "12345")
	clock.advance(time.Hour)
	setRecord(t, c, "record", "v", "a", filecache.Record{Cost: time.Second})
	wantValue(t, c, "record", "v")
	wantValue(t, c, "record", "v", filecache.Peek())
	wantMiss(t, c, "old", filecache.ErrExpired)

	s := stats(t, c)
	wantBytes := int64(5 + len(readFile(t, pathOf(t, c, "record"))))
	if s.Entries != 2 || s.Expired != 1 || s.Bytes != wantBytes {
		t.Errorf("the entries: %+v", s)
	}
	if s.Hits != 1 || s.Misses != 1 || s.Saved != time.Second {
		t.Errorf("the reads: %+v", s)
	}
	var byAge []int64
	for _, group := range s.Ages {
		byAge = append(byAge, group.Entries)
	}
	if !slices.Equal(byAge, []int64{1, 0, 0, 1, 0, 0}) { // an hour is not under an hour
		t.Errorf("the ages: %+v", s.Ages)
	}

	check(t, c.ResetStats())
	if s := stats(t, c); s.Hits != 0 || s.Misses != 0 || s.Entries != 2 {
		t.Errorf("after a reset: %+v", s)
	}
}

func TestVerifyFindsDamageAndRemovesItOnlyToRepair(t *testing.T) {
	c := open(t, filecache.Options{})
	longKey := strings.Repeat("k", 200)
	for _, key := range []string{"sound", "flipped", longKey} {
		set(t, c, key, "value", filecache.TTL(time.Hour))
	}
	flipped, headless := pathOf(t, c, "flipped"), pathOf(t, c, longKey)
	data := readFile(t, flipped)
	data[len(data)-1]++
	writeFile(t, flipped, data)
	writeFile(t, headless, []byte("a value under a hashed name"))

	for _, repair := range []bool{false, true} {
		report, err := c.Verify(repair)
		check(t, err)
		var damaged []string
		for _, damage := range report.Damaged {
			wantError(t, damage.Cause, filecache.ErrDamaged)
			damaged = append(damaged, damage.Path)
		}
		if report.Checked != 3 || !slices.Equal(damaged, []string{flipped, headless}) {
			t.Errorf("with repair %v: %+v", repair, report)
		}
		if _, err := os.Stat(flipped); (err != nil) != repair {
			t.Errorf("with repair %v, the damaged file's stat gives %v", repair, err)
		}
	}
	if left := countFiles(t, c.Options().Dir); left != 1 {
		t.Errorf("%d entries are left", left)
	}
	wantValue(t, c, "sound", "value")
}

func TestProgressRisesToTheTotal(t *testing.T) {
	var reported []int
	c := open(t, filecache.Options{Dir: crowd(t, 300), Progress: func(done, total int) {
		if total != 300 {
			t.Errorf("the total is %d", total)
		}
		reported = append(reported, done)
	}})
	stats(t, c)
	if len(reported) < 2 || !slices.IsSorted(reported) || slices.Max(reported) != 300 {
		t.Errorf("reported %v", reported)
	}
}
