// Package memory keeps a Cache's values in memory too, so that a repeated Get
// makes no system call.
//
// A write or removal by any process of this release is seen by the very next
// Get. A change by anything else, such as rm or an older fcache, is seen within
// a second. Expiry stays exact, and hits count for eviction and statistics.
//
// On Windows, and in a directory that cannot be written, every Get reads the file.
package memory

import (
	"bytes"
	"errors"
	"io"
	"math"
	"path/filepath"
	"strings"
	"sync/atomic"
	"time"

	"fcache/filecache"
	"fcache/filecache/internal/cachedir"
	"fcache/filecache/internal/hash64"
	"fcache/filecache/internal/usage"

	"github.com/maypok86/otter/v2"
)

const (
	// trust is how long a value is served before its file is read again.
	trust = time.Second
	// overhead is about what an entry takes beside its key and value.
	overhead = 256
)

// Tier is the memory over one Cache. It is safe for concurrent use. Write
// through the Cache, as before.
type Tier struct {
	cache  *filecache.Cache
	clock  func() time.Time // nil for the real one
	most   int64
	values *otter.Cache[string, *value]
	tokens tokens
	hits   hits
	detach func()
	closed atomic.Bool
}

// value is an entry as it was read. It is served while its token stays.
type value struct {
	data  []byte
	token token
	read  time.Time // by the real clock
	// from and until bound the time, by the Cache's clock, in which it may be served.
	from, until int64
	tally       *tally
}

// New returns a Tier that holds about maxBytes at most. It must be closed.
func New(cache *filecache.Cache, maxBytes int64) (*Tier, error) {
	if maxBytes <= 0 {
		return nil, errors.New("a memory tier's size must be above zero")
	}
	values, err := otter.New(&otter.Options[string, *value]{
		MaximumWeight: uint64(maxBytes),
		Weigher:       func(key string, v *value) uint32 { return uint32(len(key) + cap(v.data) + overhead) },
		Executor:      func(upkeep func()) { upkeep() }, // waking a goroutine for it would take a system call
	})
	if err != nil {
		return nil, err
	}
	opts := cache.Options()
	t := &Tier{cache: cache, clock: opts.Now, most: min(maxBytes, 1<<30), values: values}
	t.tokens.dir = cachedir.New(opts.Dir, opts.Shared)
	t.hits.flush, t.hits.now = cache.Flush, func() int64 { return t.now(time.Now()) }
	t.detach = cache.CountFrom(&t.hits)
	return t, nil
}

func (t *Tier) now(actual time.Time) int64 {
	if t.clock != nil {
		return t.clock().UnixNano()
	}
	return actual.UnixNano()
}

// Get is [filecache.Cache.Get]. The caller may keep and change what it returns.
func (t *Tier) Get(key string) ([]byte, error) {
	v, known := t.values.GetIfPresent(key)
	if known {
		actual := time.Now()
		if now := t.now(actual); v.from <= now && now < v.until && actual.Sub(v.read) < trust && v.token.stands() {
			t.hits.count(v.tally)
			return append(make([]byte, 0, len(v.data)), v.data...), nil
		}
		t.values.Invalidate(key)
	}
	return t.fill(key)
}

func (t *Tier) fill(key string) ([]byte, error) {
	path, err := t.cache.Path(key)
	if err != nil || t.closed.Load() || t.cache.Options().Disable {
		return t.cache.Get(key)
	}
	id := hash64.Of(strings.TrimSuffix(filepath.Base(path), ".cache"))
	v := &value{read: time.Now()}
	v.token, v.from = t.tokens.take(id), t.now(v.read)
	r, err := t.cache.Open(key)
	if err != nil {
		return nil, err
	}
	defer r.Close()
	info := r.Info()
	v.data = make([]byte, info.Size)
	if _, err := io.ReadFull(r, v.data); err != nil {
		return t.cache.Get(key, filecache.Peek()) // which knows what is a miss
	}
	if !v.token.stands() || info.Path != path || info.Size > t.most {
		return v.data, nil
	}
	facts := usage.Facts{ID: id, Size: info.FileSize, Expires: math.MaxInt64}
	if !info.Expires.IsZero() {
		facts.Expires = info.Expires.UnixNano()
	}
	if info.Record != nil {
		facts.Cost = info.Record.Cost
	}
	v.until = min(facts.Expires, v.from+int64(trust))
	v.tally = &tally{hit: usage.Event{Kind: usage.Hit, Facts: facts}, written: info.Written.UnixNano()}
	t.values.Set(strings.Clone(key), v)
	return bytes.Clone(v.data), nil
}

// Close frees the memory and saves the hits. It leaves the Cache open, and later Gets go to that.
func (t *Tier) Close() error {
	if !t.closed.Swap(true) {
		t.values.InvalidateAll()
		t.detach()
	}
	return nil
}
