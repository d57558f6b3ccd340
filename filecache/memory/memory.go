// Package memory keeps a Cache's values in memory too, so that a repeated Get
// makes no system call.
//
// A write or removal by any process of this release is seen by the very next
// Get. A change by anything else, such as rm or an older fcache, is seen within
// a second. Expiry stays exact, and hits count for eviction and statistics.
//
// On Windows, on NFS, and in a directory that cannot be written, every Get reads the file.
//
// Writers signal changes through tokens. A token is a random number in a file
// that every Tier maps into memory, and a writer replaces an entry's token before
// it changes the entry. A value is served from memory only while its token is
// the same as when the value was read.
//
// That file is .fcache/changes. If it is garbled or cut short, the only cost is extra reads. If it
// is deleted, then for the next second a Tier may be a second late in seeing fcache's own writes too.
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
	// rereadAfter is how long a value is served before its file is read again. It
	// bounds the delay for changes by programs that replace no token.
	rereadAfter = time.Second
	// bytesPerEntry is about what an entry takes in memory beside its key and value.
	bytesPerEntry = 256
	// largestValue keeps a value's weight within the 32 bits that otter has for it.
	largestValue = 1 << 30
)

// Tier holds recently read values of one Cache in memory. It is safe for
// concurrent use. It has no way to write: write through the Cache.
type Tier struct {
	cache        *filecache.Cache
	clock        func() time.Time // the Cache's; nil for the real one
	maxValueSize int64
	values       *otter.Cache[string, *value]
	tokens       tokenSource
	hits         hitCounter
	detachHits   func() // stops the Cache from draining hits
	closed       atomic.Bool
}

// value is an entry's value as it was read from the file.
type value struct {
	data   []byte
	token  token
	readAt time.Time // by the real clock, which is monotonic
	// The value may be served from validFrom until just before validUntil, by the Cache's clock.
	validFrom, validUntil int64
	tally                 *tally
}

// New returns a Tier that holds about maxBytes at most. It must be closed.
func New(cache *filecache.Cache, maxBytes int64) (*Tier, error) {
	if maxBytes <= 0 {
		return nil, errors.New("a memory tier's size must be above zero")
	}
	values, err := otter.New(&otter.Options[string, *value]{
		MaximumWeight: uint64(maxBytes),
		Weigher:       func(key string, v *value) uint32 { return uint32(len(key) + cap(v.data) + bytesPerEntry) },
		// Upkeep runs in the caller, since waking a goroutine would take a system call.
		Executor: func(upkeep func()) { upkeep() },
	})
	if err != nil {
		return nil, err
	}
	opts := cache.Options()
	t := &Tier{cache: cache, clock: opts.Now, maxValueSize: min(maxBytes, largestValue), values: values}
	t.tokens.dir = cachedir.New(opts.Dir, opts.Shared)
	t.hits.flushCache = cache.Flush
	t.hits.now = func() int64 { return t.cacheTime(time.Now()) }
	t.detachHits = cache.CountFrom(&t.hits)
	return t, nil
}

// cacheTime returns the time by the Cache's clock. It takes the real time from
// the caller, so that a Get reads the real clock only once.
func (t *Tier) cacheTime(realNow time.Time) int64 {
	if t.clock != nil {
		return t.clock().UnixNano()
	}
	return realNow.UnixNano()
}

// Get is [filecache.Cache.Get]. The caller may keep and change what it returns.
func (t *Tier) Get(key string) ([]byte, error) {
	v, inMemory := t.values.GetIfPresent(key)
	if !inMemory {
		return t.readAndKeep(key)
	}
	if !t.mayServe(v) {
		t.values.Invalidate(key)
		return t.readAndKeep(key)
	}
	t.hits.add(v.tally)
	data := make([]byte, len(v.data))
	copy(data, v.data)
	return data, nil
}

// mayServe reports whether a value in memory can stand in for the entry's file.
func (t *Tier) mayServe(v *value) bool {
	realNow := time.Now()
	now := t.cacheTime(realNow)
	fresh := v.validFrom <= now && now < v.validUntil
	readLately := realNow.Sub(v.readAt) < rereadAfter
	return fresh && readLately && v.token.unchanged()
}

// readAndKeep reads a value through the Cache, and keeps it in memory if a later change would be noticed.
func (t *Tier) readAndKeep(key string) ([]byte, error) {
	path, err := t.cache.Path(key)
	bypass := err != nil || t.closed.Load() || t.cache.Options().Disable
	if bypass {
		return t.cache.Get(key)
	}
	id := entryID(path)

	// The token is read before the file, so that a write in between shows as a changed token.
	v := &value{readAt: time.Now()}
	v.token = t.tokens.read(id)
	v.validFrom = t.cacheTime(v.readAt)
	r, err := t.cache.Open(key)
	if err != nil {
		return nil, err
	}
	defer r.Close()
	info := r.Info()
	v.data = make([]byte, info.Size)
	if _, err := io.ReadFull(r, v.data); err != nil {
		// Get knows which failures are misses. Open has counted this read already.
		return t.cache.Get(key, filecache.Peek())
	}

	// The path changes if the Cache has just learnt that the volume folds case. The token is then another name's.
	mayKeep := v.token.unchanged() && info.Path == path && info.Size <= t.maxValueSize
	if !mayKeep {
		return v.data, nil
	}
	facts := usageFacts(id, info)
	v.validUntil = min(facts.Expires, v.validFrom+int64(rereadAfter))
	v.tally = &tally{facts: facts, written: info.Written.UnixNano()}
	t.values.Set(strings.Clone(key), v)
	return bytes.Clone(v.data), nil
}

// entryID returns the ID by which the Cache's locks, tokens and usage know the entry at path.
func entryID(path string) uint64 {
	return hash64.Of(strings.TrimSuffix(filepath.Base(path), ".cache"))
}

// usageFacts returns what a hit on an entry tells eviction about that entry.
func usageFacts(id uint64, info filecache.Info) usage.Facts {
	facts := usage.Facts{ID: id, Size: info.FileSize, Expires: math.MaxInt64}
	if !info.Expires.IsZero() {
		facts.Expires = info.Expires.UnixNano()
	}
	if info.Record != nil {
		facts.Cost = info.Record.Cost
	}
	return facts
}

// Close frees the memory and saves the hits. It leaves the Cache open, and later Gets go to the Cache.
func (t *Tier) Close() error {
	alreadyClosed := t.closed.Swap(true)
	if !alreadyClosed {
		t.values.InvalidateAll()
		t.detachHits()
	}
	return nil
}
