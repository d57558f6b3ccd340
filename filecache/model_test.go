package filecache_test

import (
	"cmp"
	"errors"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"fcache/filecache"
)

const modelTimeout = 10 * time.Minute

type modelEntry struct {
	value   string
	written time.Time
	ttl     time.Duration
}

// model is what the store must do, as a map. Each exported method is a step.
type model struct {
	cache   *filecache.Cache
	clock   *clock
	entries map[string]modelEntry
}

var (
	modelKey   = rapid.SampledFrom([]string{"a", "ab", "aaa", "aaG", "\x00\xff/", strings.Repeat("long", 50)})
	modelValue = rapid.SampledFrom([]string{"", "7", " -3\n", "text", magic, strings.Repeat("big", 30<<10)})
	modelSpan  = rapid.SampledFrom([]time.Duration{0, time.Second, time.Minute, modelTimeout, time.Hour})
)

func (m *model) fresh(key string) (modelEntry, bool) {
	e, ok := m.entries[key]
	return e, ok && m.clock.now().Sub(e.written) < cmp.Or(e.ttl, modelTimeout)
}

func (m *model) expect(t *rapid.T, got []byte, err error, want modelEntry, hit bool) {
	agrees := errors.Is(err, filecache.ErrMiss)
	if hit {
		agrees = err == nil && string(got) == want.value
	}
	if !agrees {
		t.Fatalf("got %.20q, %v; the model has %.20q, %v", got, err, want.value, hit)
	}
}

func (m *model) Advance(t *rapid.T) { m.clock.advance(modelSpan.Draw(t, "by")) }

func (m *model) Set(t *rapid.T) {
	key, value, ttl := modelKey.Draw(t, "key"), modelValue.Draw(t, "value"), modelSpan.Draw(t, "ttl")
	options := []filecache.WriteOption{filecache.TTL(ttl)}
	if rapid.Bool().Draw(t, "if absent") {
		options = append(options, filecache.IfAbsent())
		if _, fresh := m.fresh(key); fresh {
			wantError(t, m.cache.Set(key, []byte(value), options...), filecache.ErrExists)
			return
		}
	}
	set(t, m.cache, key, value, options...)
	m.entries[key] = modelEntry{value, m.clock.now(), ttl}
}

func (m *model) Get(t *rapid.T) {
	key, maxAge := modelKey.Draw(t, "key"), modelSpan.Draw(t, "max age")
	want, hit := m.fresh(key)
	got, err := m.cache.Get(key, filecache.MaxAge(maxAge))
	m.expect(t, got, err, want, hit && (maxAge == 0 || m.clock.now().Sub(want.written) < maxAge))
}

func (m *model) Exchange(t *rapid.T) {
	key, value, ttl := modelKey.Draw(t, "key"), modelValue.Draw(t, "value"), modelSpan.Draw(t, "ttl")
	want, hit := m.fresh(key)
	got, err := m.cache.Exchange(key, []byte(value), filecache.TTL(ttl))
	m.expect(t, got, err, want, hit)
	m.entries[key] = modelEntry{value, m.clock.now(), ttl}
}

func (m *model) Incr(t *rapid.T) {
	key, by, ttl := modelKey.Draw(t, "key"), rapid.Int64Range(-5, 5).Draw(t, "by"), modelSpan.Draw(t, "ttl")
	e, fresh := m.fresh(key)
	count, err := strconv.ParseInt(strings.TrimSpace(e.value), 10, 64)
	if !fresh || err != nil {
		e = modelEntry{written: m.clock.now(), ttl: ttl}
		count = 0
	}
	e.value = strconv.FormatInt(count+by, 10)
	got, err := m.cache.Incr(key, by, filecache.TTL(ttl))
	m.expect(t, strconv.AppendInt(nil, got, 10), err, e, true)
	m.entries[key] = e
}

func (m *model) Touch(t *rapid.T) {
	key, ttl := modelKey.Draw(t, "key"), modelSpan.Draw(t, "ttl")
	e, fresh := m.fresh(key)
	m.expect(t, nil, m.cache.Touch(key, filecache.TTL(ttl)), modelEntry{}, fresh)
	if fresh {
		m.entries[key] = modelEntry{e.value, m.clock.now(), cmp.Or(ttl, e.ttl)}
	}
}

func (m *model) Remove(t *rapid.T) {
	key := modelKey.Draw(t, "key")
	check(t, m.cache.Remove(key))
	delete(m.entries, key)
}

func (m *model) RemoveAll(t *rapid.T) {
	f := filecache.Filter{
		Expired: rapid.Bool().Draw(t, "expired"), OlderThan: modelSpan.Draw(t, "older"),
		Prefix: rapid.SampledFrom([]string{"", "aa", "long"}).Draw(t, "prefix"),
	}
	report, err := m.cache.RemoveAll(f, filecache.RemoveOptions{})
	m.removed(t, f, report, err)
}

func (m *model) Purge(t *rapid.T) {
	report, err := m.cache.Purge(filecache.RemoveOptions{})
	m.removed(t, filecache.Filter{Expired: true}, report, err)
}

func (m *model) removed(t *rapid.T, f filecache.Filter, report filecache.Report, err error) {
	before := len(m.entries)
	maps.DeleteFunc(m.entries, func(key string, e modelEntry) bool {
		_, fresh := m.fresh(key)
		return (!f.Expired || !fresh) && strings.HasPrefix(key, f.Prefix) && m.clock.now().Sub(e.written) >= f.OlderThan
	})
	if want := before - len(m.entries); err != nil || int(report.Removed) != want {
		t.Fatalf("removed %d, %v; want %d", report.Removed, err, want)
	}
}

// LoseMetadata takes the folder away in one step. A removal could fail, since a timer may be saving usage there.
func (m *model) LoseMetadata(t *rapid.T) {
	bin, err := os.MkdirTemp(filepath.Dir(m.cache.Options().Dir), "lost")
	check(t, err)
	err = os.Rename(meta(m.cache, ""), filepath.Join(bin, "metadata"))
	if !errors.Is(err, os.ErrNotExist) {
		check(t, err)
	}
}

func (m *model) Check(t *rapid.T) { wantKeys(t, m.cache, slices.Sorted(maps.Keys(m.entries))...) }

func TestStoreFollowsItsModel(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		m := &model{clock: newClock(), entries: map[string]modelEntry{}}
		m.cache = open(t, filecache.Options{Now: m.clock.now})
		defer m.cache.Close()
		rt.Repeat(rapid.StateMachineActions(m))
	})
}
