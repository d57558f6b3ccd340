package ledger

import (
	"os"
	"slices"
	"testing"
	"time"

	"fcache/filecache/internal/cachedir"
	"fcache/filecache/internal/hash64"
	"fcache/filecache/internal/lock"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newDir(t *testing.T) *cachedir.Dir {
	dir := cachedir.New(t.TempDir(), false)
	check(t, dir.MakeMeta())
	return dir
}

// openNew opens the ledger of a new directory, until the test ends.
func openNew(t *testing.T) *Ledger {
	l, err := Open(newDir(t))
	check(t, err)
	t.Cleanup(l.Close)
	return l
}

func wantInvalid(t *testing.T, l *Ledger, why string) {
	t.Helper()
	if totals, valid := l.Peek(); valid {
		t.Errorf("%s, yet %+v are valid", why, totals)
	}
}

func TestTotalsReachTheNextHolder(t *testing.T) {
	dir := newDir(t)
	if Exists(dir) {
		t.Error("a new directory has a ledger")
	}
	first, err := Open(dir)
	check(t, err)
	wantInvalid(t, first, "nothing was put")
	want := Totals{Entries: 1, Bytes: 2, UntilRecount: 3, Shards: 7, NextEviction: 4, NextRecount: 5, ListingPosition: 6}
	first.Put(want)
	first.Close()

	second, err := Open(dir)
	check(t, err)
	defer second.Close()
	if got, valid := second.Peek(); got != want || !valid || !Exists(dir) {
		t.Errorf("got %+v, %v; want %+v", got, valid, want)
	}
}

func TestAnOpenLedgerIsLocked(t *testing.T) {
	dir := newDir(t)
	isFree := func() bool {
		locks, err := lock.Open(dir)
		check(t, err)
		defer locks.Close()
		free, err := locks.Try(lock.Meta, hash64.Of(totalsFile))
		check(t, err)
		return free
	}
	l, err := Open(dir)
	check(t, err)
	if isFree() {
		t.Error("the lock is free while the ledger is open")
	}
	l.Close()
	if !isFree() {
		t.Error("Close did not free the lock")
	}
}

func TestTotalsAreVoidFromTakeUntilPut(t *testing.T) {
	l := openNew(t)
	want := Counted(3, 30, 1)
	l.Put(want)
	if got, valid := l.Take(); got != want || !valid {
		t.Fatalf("took %+v, %v", got, valid)
	}
	wantInvalid(t, l, "they were taken")
	l.Put(want)
	if _, valid := l.Peek(); !valid {
		t.Error("Put left the totals void")
	}
}

func TestAChangeToTheDirectoryVoidsTheTotals(t *testing.T) {
	l := openNew(t)
	l.Put(Counted(3, 30, 1))
	// A new file would do the same, but perhaps within one tick of the file system's clock.
	check(t, os.Chtimes(l.dir.Path(), time.Time{}, time.Now().Add(time.Hour)))
	wantInvalid(t, l, "the directory has another mtime")
}

func TestAnyDamageVoidsTheTotals(t *testing.T) {
	l := openNew(t)
	l.Put(Counted(3, 30, 1))
	whole, err := os.ReadFile(l.dir.MetaPath(totalsFile))
	check(t, err)
	for i := range whole {
		damaged := slices.Clone(whole)
		damaged[i] ^= 1
		_, err := l.file.WriteAt(damaged, 0)
		check(t, err)
		wantInvalid(t, l, "a bit was flipped")
	}
}

func TestWhichStoredTotalsAreValid(t *testing.T) {
	l := openNew(t)
	for name, c := range map[string]struct {
		totals Totals
		valid  bool
	}{
		"one change left":           {Totals{Entries: 9, UntilRecount: 1, Shards: 1}, true},
		"due for a recount":         {Totals{Entries: 9, UntilRecount: 0, Shards: 1}, false},
		"sharded, and overdue":      {Totals{Entries: 9, UntilRecount: -8, Shards: 2}, true},
		"sharded, and long overdue": {Totals{Entries: 9, UntilRecount: -9, Shards: 2}, false},
		"no shards":                 {Totals{UntilRecount: 1}, false},
		"too many shards":           {Totals{UntilRecount: 1, Shards: 1 << 21}, false},
		"evicting past the last":    {Totals{UntilRecount: 1, Shards: 2, NextEviction: 2}, false},
		"recounting past the last":  {Totals{UntilRecount: 1, Shards: 2, NextRecount: 2}, false},
	} {
		l.Put(c.totals)
		if _, valid := l.Peek(); valid != c.valid {
			t.Errorf("%s: valid is %v", name, valid)
		}
	}
}

func TestRecountsComeOncePerShardfulOfChanges(t *testing.T) {
	for _, c := range []struct {
		entries int64
		shards  int
		want    int64
	}{{5, 1, 1000}, {2000, 1, 2000}, {3000, 6, 500}} {
		if got := Counted(c.entries, 0, c.shards).UntilRecount; got != c.want {
			t.Errorf("%d entries in %d shards: a recount after %d changes, want %d", c.entries, c.shards, got, c.want)
		}
	}
}
