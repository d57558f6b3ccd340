package filecache_test

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"fcache/filecache"
)

// failer is what testing.T and rapid.T share.
type failer interface {
	Helper()
	Fatalf(format string, args ...any)
}

type clock struct{ nanos atomic.Int64 }

func newClock() *clock {
	c := new(clock)
	c.nanos.Store(time.Date(2031, 1, 1, 0, 0, 0, 0, time.UTC).UnixNano())
	return c
}

func (c *clock) now() time.Time          { return time.Unix(0, c.nanos.Load()) }
func (c *clock) advance(d time.Duration) { c.nanos.Add(int64(d)) }

// open opens a cache, in a new directory unless opts names one. It turns sync off for speed.
func open(t testing.TB, opts filecache.Options) *filecache.Cache {
	t.Helper()
	if opts.Dir == "" {
		opts.Dir = filepath.Join(t.TempDir(), "cache")
	}
	opts.Sync = new(false)
	c, err := filecache.New(opts)
	check(t, err)
	t.Cleanup(func() { check(t, c.Close()) })
	return c
}

func check(t failer, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("unexpected error: %v", err)
	}
}

func wantError(t failer, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("error is %v, want %v", err, want)
	}
}

func set(t failer, c *filecache.Cache, key, value string, options ...filecache.WriteOption) {
	t.Helper()
	check(t, c.Set(key, []byte(value), options...))
}

func wantValue(t failer, c *filecache.Cache, key, want string, options ...filecache.ReadOption) {
	t.Helper()
	if got, err := c.Get(key, options...); err != nil || string(got) != want {
		t.Fatalf("%.40q = %.40q, %v; want %.40q", key, got, err, want)
	}
}

func wantMiss(t failer, c *filecache.Cache, key string, cause error) {
	t.Helper()
	if got, err := c.Get(key); !errors.Is(err, filecache.ErrMiss) || !errors.Is(err, cause) {
		t.Fatalf("%.40q = %.40q, %v; want a miss of %v", key, got, err, cause)
	}
}

func listKeys(t failer, c *filecache.Cache, opts filecache.ListOptions) (keys []string) {
	t.Helper()
	list, err := c.List(opts)
	check(t, err)
	for _, info := range list {
		keys = append(keys, info.Key)
	}
	return keys
}

// wantKeys checks the keys on disk, expired or not.
func wantKeys(t failer, c *filecache.Cache, want ...string) {
	t.Helper()
	if got := listKeys(t, c, filecache.ListOptions{All: true}); !slices.Equal(got, want) {
		t.Fatalf("keys are %q, want %q", got, want)
	}
}

func pathOf(t failer, c *filecache.Cache, key string) string {
	t.Helper()
	path, err := c.Path(key)
	check(t, err)
	return path
}

func readFile(t failer, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	check(t, err)
	return data
}

func writeFile(t failer, path string, data []byte) {
	t.Helper()
	check(t, os.MkdirAll(filepath.Dir(path), 0o700))
	check(t, os.WriteFile(path, data, 0o600))
}

// meta returns the path of a file under .fcache.
func meta(c *filecache.Cache, name string) string {
	return filepath.Join(c.Options().Dir, ".fcache", name)
}

// treeSize adds up the files below a path.
func treeSize(t failer, root string) (files int, bytes int64) {
	t.Helper()
	check(t, filepath.Walk(root, func(_ string, info fs.FileInfo, err error) error {
		if err == nil && !info.IsDir() {
			files++
			bytes += info.Size()
		}
		return err
	}))
	return files, bytes
}

func setRecord(t failer, c *filecache.Cache, key, value, attachment string, r filecache.Record, options ...filecache.WriteOption) {
	t.Helper()
	w, err := c.Create(key, append(options, filecache.AsRecord(r))...)
	check(t, err)
	_, _ = w.Write([]byte(value))
	w.Attach(r.Cost)
	_, _ = w.Write([]byte(attachment))
	check(t, w.Commit())
}

func stats(t failer, c *filecache.Cache) filecache.Stats {
	t.Helper()
	s, err := c.Stats()
	check(t, err)
	return s
}
