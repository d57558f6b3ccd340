//go:build unix

package memory

import (
	"bytes"
	"errors"
	"os"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"fcache/filecache"
	"fcache/filecache/internal/changes"
	"fcache/filecache/internal/lock"
)

type fixture struct {
	*testing.T
	*Tier
	other *filecache.Cache // as another process would have it
	nanos atomic.Int64
}

func setUp(t *testing.T, opts filecache.Options) *fixture {
	f := &fixture{T: t}
	f.nanos.Store(time.Now().UnixNano())
	opts.Dir = t.TempDir()
	opts.Sync = new(false)
	opts.Now = func() time.Time { return time.Unix(0, f.nanos.Load()) }
	cache, err := filecache.New(opts)
	f.check(err)
	f.other, err = filecache.New(opts)
	f.check(err)
	f.Tier, err = New(cache, 1<<20)
	f.check(err)
	t.Cleanup(func() { f.check(errors.Join(f.Close(), cache.Close(), f.other.Close())) })
	return f
}

func (f *fixture) check(err error) {
	f.Helper()
	if err != nil {
		f.Fatal(err)
	}
}

// has reads twice, since the first read may go to the file. The empty value stands for a miss.
func (f *fixture) has(key, want string) {
	f.Helper()
	for range 2 {
		got, err := f.Get(key)
		if string(got) != want || errors.Is(err, filecache.ErrMiss) != (want == "") {
			f.Fatalf("%q, %v; want %q", got, err, want)
		}
		clear(got)
	}
}

func (f *fixture) set(key, value string, options ...filecache.WriteOption) {
	f.Helper()
	f.check(f.other.Set(key, []byte(value), options...))
	f.has(key, value)
}

func (f *fixture) path(key string) string {
	path, err := f.other.Path(key)
	f.check(err)
	return path
}

func TestEachKindOfChangeIsSeenAtOnce(t *testing.T) {
	for name, c := range map[string]struct {
		change func(*filecache.Cache) error
		want   string
	}{
		"set":      {func(c *filecache.Cache) error { return c.Set("k", []byte("5")) }, "5"},
		"incr":     {func(c *filecache.Cache) error { _, err := c.Incr("k", 1); return err }, "2"},
		"exchange": {func(c *filecache.Cache) error { _, err := c.Exchange("k", []byte("5")); return err }, "5"},
		"touch":    {func(c *filecache.Cache) error { return c.Touch("k", filecache.TTL(1)) }, ""},
		"remove":   {func(c *filecache.Cache) error { return c.Remove("k") }, ""},
		"remove-all": {func(c *filecache.Cache) error {
			_, err := c.RemoveAll(filecache.Filter{}, filecache.RemoveOptions{})
			return err
		}, ""},
		"eviction": {func(c *filecache.Cache) error { return c.Set("other", []byte("v")) }, ""},
		"import": {func(c *filecache.Cache) error {
			_, err := c.Import(strings.NewReader(`{"key":"k","value":"5"}`), filecache.ImportOptions{})
			return err
		}, "5"},
	} {
		t.Run(name, func(t *testing.T) {
			f := setUp(t, filecache.Options{MaxEntries: 1})
			f.set("k", "1")
			f.check(c.change(f.other))
			f.nanos.Add(1)
			f.has("k", c.want)
		})
	}
}

func TestARemovalOfManyIsSeenAtOnce(t *testing.T) {
	f := setUp(t, filecache.Options{})
	for i := range 1500 {
		f.check(os.WriteFile(f.path(strconv.Itoa(i)), []byte("v"), 0o600))
	}
	f.set("k", "v")
	_, err := f.other.RemoveAll(filecache.Filter{}, filecache.RemoveOptions{})
	f.check(err)
	f.has("k", "")
}

func TestExpiryIsExactAndAnOutsideChangeTakesASecond(t *testing.T) {
	f := setUp(t, filecache.Options{})
	f.set("brief", "v", filecache.TTL(time.Millisecond))
	f.set("k", "v")
	f.check(os.Remove(f.path("k")))
	f.nanos.Add(int64(time.Millisecond) - 1)
	f.has("brief", "v")
	f.nanos.Add(1)
	f.has("brief", "")
	f.has("k", "v") // so it does come from memory
	f.nanos.Add(int64(rereadAfter - time.Millisecond))
	f.has("k", "")
}

func TestHitsAreCountedAndKeepAnEntry(t *testing.T) {
	f := setUp(t, filecache.Options{MaxEntries: 2})
	f.set("a", "v")
	f.set("b", "v")
	f.other.Flush()
	f.cache.Flush()
	for range 10 {
		f.has("a", "v")
	}
	f.check(f.cache.Set("c", []byte("v")))
	all, err := f.cache.List(filecache.ListOptions{Hits: true})
	f.check(err)
	stats, err := f.cache.Stats()
	f.check(err)
	if stats.Hits != 24 || all[0].Key != "a" || all[0].Hits != 22 {
		t.Errorf("%+v, %+v", stats, all)
	}
}

func TestASpoiltTableCostsOnlyTime(t *testing.T) {
	for name, spoil := range map[string]func(path string) error{
		"emptied": func(path string) error { return os.Truncate(path, 0) },
		"cut":     func(path string) error { return os.Truncate(path, 101) },
		"zeroed":  func(path string) error { return os.WriteFile(path, make([]byte, changes.Size), 0o600) },
		"garbled": func(path string) error { return os.WriteFile(path, bytes.Repeat([]byte("junk"), changes.Size), 0o600) },
		"a folder": func(path string) error {
			return errors.Join(os.Truncate(path, 0), os.Remove(path), os.Mkdir(path, 0o700))
		},
	} {
		t.Run(name, func(t *testing.T) {
			f := setUp(t, filecache.Options{})
			f.set("k", "old")
			f.check(spoil(f.tokens.dir.MetaPath(changes.File)))
			f.has("k", "old")
			f.set("k", "new")
			f.check(os.Remove(f.path("k")))
			f.has("k", "new") // from memory again
		})
	}
}

func TestNothingIsKeptWhileAWriterIsAtIt(t *testing.T) {
	f := setUp(t, filecache.Options{})
	f.set("k", "old")
	id := entryID(f.path("k"))
	release, err := lock.Acquire(f.tokens.dir, lock.Entry, id)
	f.check(err)
	changes.Announce(f.tokens.dir, id)
	f.has("k", "old")
	f.check(os.WriteFile(f.path("k"), []byte("new"), 0o600))
	release() // as its death would
	f.has("k", "new")
}

func TestItKeepsToItsSize(t *testing.T) {
	f := setUp(t, filecache.Options{})
	for i := range 40 {
		f.set(strconv.Itoa(i), strings.Repeat("x", 100<<10))
	}
	f.set("too large", strings.Repeat("x", 2<<20))
	held := 0
	for _, v := range f.values.All() {
		held += len(v.data)
	}
	if held > 1<<20 || held == 0 {
		t.Errorf("it holds %d bytes", held)
	}
}

func TestAClockThatJumpsBackEndsWhatIsInMemory(t *testing.T) {
	f := setUp(t, filecache.Options{})
	f.set("k", "v")
	f.nanos.Add(-int64(time.Hour)) // the entry is now dated in the future, which counts as expired
	f.has("k", "")
}

func TestCloseSavesTheHitsAndLeavesGetsToTheCache(t *testing.T) {
	f := setUp(t, filecache.Options{})
	f.set("k", "v")
	f.check(f.Close())
	stats, err := f.other.Stats()
	f.check(err)
	if stats.Hits != 2 {
		t.Errorf("%d hits were saved, want one from the file and one from memory", stats.Hits)
	}
	f.has("k", "v")
	f.check(os.Remove(f.path("k")))
	f.has("k", "")
}
