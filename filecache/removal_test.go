package filecache_test

import (
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"fcache/filecache"
)

func TestFiltersCombine(t *testing.T) {
	for left, filter := range map[string]filecache.Filter{
		"":                                  {},
		"mine theirs":                       {Expired: true},
		"theirs theirs-expired":             {KeyCached: true},
		"mine theirs theirs-expired":        {KeyCached: true, Expired: true},
		"mine mine-expired":                 {Untouched: true},
		"mine mine-expired theirs":          {Untouched: true, Expired: true},
		"mine mine-expired theirs-expired ": {Job: "theirs", KeyCached: true},
	} {
		clock := newClock()
		c := open(t, filecache.Options{Now: clock.now})
		dir := c.Options().Dir
		set(t, c, "mine", "v")
		set(t, c, "mine-expired", "v", filecache.TTL(time.Second))
		set(t, open(t, filecache.Options{Dir: dir, Now: clock.now, Job: "theirs"}), "theirs", "v")
		set(t, open(t, filecache.Options{Dir: dir, Now: clock.now}), "theirs-expired", "v", filecache.TTL(time.Second))
		clock.advance(time.Second)

		dry, err := c.RemoveAll(filter, filecache.RemoveOptions{DryRun: true})
		check(t, err)
		report, err := c.RemoveAll(filter, filecache.RemoveOptions{})
		check(t, err)
		wantKeys(t, c, strings.Fields(left)...)
		if report.Removed != int64(4-len(strings.Fields(left))) || dry.Removed != report.Removed || dry.Bytes != report.Bytes {
			t.Errorf("%+v: reported %+v, and in a dry run %+v", filter, report, dry)
		}
	}
}

func TestUntouchedNeedsAWholeJobFile(t *testing.T) {
	writer := open(t, filecache.Options{Job: "j"})
	set(t, writer, "a", "v")
	set(t, writer, "b", "v")
	c := open(t, filecache.Options{Dir: writer.Options().Dir})
	for _, job := range []string{"", "idle"} {
		_, err := c.RemoveAll(filecache.Filter{Untouched: true, Job: job}, filecache.RemoveOptions{})
		wantError(t, err, filecache.ErrNothingTouched)
	}
	jobFiles, err := filepath.Glob(meta(c, "jobs/*"))
	check(t, err)
	check(t, os.Truncate(jobFiles[0], 20))
	if _, err := c.RemoveAll(filecache.Filter{Untouched: true, Job: "j"}, filecache.RemoveOptions{}); err == nil {
		t.Error("a job's damaged file was believed")
	}
	wantKeys(t, c, "a", "b")
}

func TestTouchedEntriesAreKnownAfterAnyNumberOfMisses(t *testing.T) {
	t.Parallel()
	c := open(t, filecache.Options{})
	other := open(t, filecache.Options{Dir: c.Options().Dir})
	set(t, c, "written first", "v")
	for i := range 70_000 {
		_, _ = c.Has(strconv.Itoa(i))
	}
	set(t, c, "written last", "v")
	set(t, other, "read last", "v")
	set(t, other, "untouched", "v")
	wantValue(t, c, "read last", "v")
	_, err := c.RemoveAll(filecache.Filter{Untouched: true}, filecache.RemoveOptions{})
	check(t, err)
	wantKeys(t, c, "read last", "written first", "written last")
}

func TestPurge(t *testing.T) {
	clock := newClock()
	writer := open(t, filecache.Options{Now: clock.now, Job: "old"})
	setRecord(t, writer, "in-grace", "v", "a", filecache.Record{Grace: 30 * 24 * time.Hour})
	set(t, writer, "expired", "v")
	clock.advance(8 * 24 * time.Hour)
	c := open(t, filecache.Options{Dir: writer.Options().Dir, Now: clock.now})
	set(t, c, "fresh", "v")
	writeFile(t, meta(c, "tmp/dead"), []byte("litter"))
	live, err := c.Create("live")
	check(t, err)
	_, _ = live.Write(make([]byte, 1<<20))

	_, err = c.Purge(filecache.RemoveOptions{})
	check(t, err)
	check(t, live.Commit())
	wantKeys(t, c, "fresh", "in-grace", "live")
	for _, folder := range []string{"tmp", "jobs"} {
		if files, _ := treeSize(t, meta(c, folder)); files != 0 {
			t.Errorf("%s has %d files", folder, files)
		}
	}

	limited := open(t, filecache.Options{Dir: c.Options().Dir, Now: clock.now, MaxEntries: 1})
	for _, dryRun := range []bool{true, false} {
		if report, err := limited.Purge(filecache.RemoveOptions{DryRun: dryRun}); report.Removed != 2 || err != nil {
			t.Errorf("dry run %v: %+v, %v", dryRun, report, err)
		}
	}
	wantKeys(t, c, "live")
}

func TestAPurgeOfManySparesWhatIsWrittenMeanwhile(t *testing.T) {
	t.Parallel()
	clock := newClock()
	c := open(t, filecache.Options{Dir: crowd(t, 1500), Now: clock.now})
	clock.advance(time.Since(clock.now()) + time.Hour) // to an hour after the files' real mtimes
	var purge sync.WaitGroup
	purge.Go(func() {
		if report, err := c.Purge(filecache.RemoveOptions{}); err != nil || report.Removed < 1200 {
			t.Error(report, err)
		}
	})
	for i := range 300 {
		set(t, c, strconv.Itoa(i*5), "fresh")
	}
	purge.Wait()
	if countFiles(t, c.Options().Dir) != 300 {
		t.Errorf("%+v", stats(t, c))
	}
	for i := range 300 {
		wantValue(t, c, strconv.Itoa(i*5), "fresh")
	}
}
