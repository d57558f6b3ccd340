//go:build unix

package e2e

import (
	"errors"
	"fmt"
	"hash/crc32"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"fcache/filecache"
)

// checkedValue returns a value from which a reader can tell its key, its version and whether it is whole.
func checkedValue(key string, version int64, size int) string {
	padding := strings.Repeat(strconv.FormatInt(version%10, 10), size)
	body := fmt.Sprintf("%s %d %s", key, version, padding)
	return fmt.Sprintf("%08x %s", crc32.ChecksumIEEE([]byte(body)), body)
}

// versionOf returns the version of a value that checkedValue made for this key. Any other value is an error.
func versionOf(key, value string) (int64, error) {
	torn := fmt.Errorf("%s is torn: %d bytes, %.40q", key, len(value), value)
	fields := strings.Split(value, " ") // checksum, key, version, padding
	if len(fields) != 4 {
		return 0, torn
	}
	version, err := strconv.ParseInt(fields[2], 10, 64)
	if err != nil || value != checkedValue(key, version, len(fields[3])) {
		return 0, torn
	}
	return version, nil
}

// killer starts fcache, and kills it at a random moment of its life.
type killer struct {
	random    *rand.Rand
	lifetimes map[string]time.Duration // an estimate of how long each operation takes
	kills     *atomic.Int64
}

// runAndKill reports whether the process finished before the kill, and so acknowledged its work.
// An operation's first run is spared and timed, because on a busy machine a guess would kill every run at start-up.
func (k *killer) runAndKill(b *box, operation, stdin string, args ...string) (finished bool) {
	p := b.command("fcache", args...)
	p.Stdin = strings.NewReader(stdin)
	lifetime, isEstimated := k.lifetimes[operation]
	p.start()
	started := time.Now()
	if isEstimated {
		// The first third of a life is the runtime's start-up, where a kill shows nothing.
		delay := lifetime/3 + time.Duration(k.random.Float64()*float64(lifetime))
		timer := time.AfterFunc(delay, func() { _ = p.Process.Kill() })
		defer timer.Stop()
	}
	o := p.wait()
	// The estimate grows by 5% after a kill and shrinks by 15% after a finish, so that about three runs in four are killed.
	switch {
	case !isEstimated:
		k.lifetimes[operation] = time.Since(started)
	case o.signal == syscall.SIGKILL:
		k.kills.Add(1)
		k.lifetimes[operation] = lifetime * 105 / 100
		return false
	default:
		k.lifetimes[operation] = lifetime * 85 / 100
	}
	if o.code != 0 || o.stderr != "" {
		b.t.Errorf("%v: %v", args, o)
	}
	return true
}

// evictedKeys is the number of keys that compete for the ten places in the limited cache.
const evictedKeys = 40

// killedWriter runs one operation after another under a killer, and knows what its own keys must hold.
type killedWriter struct {
	killer
	key            string       // the writer's own key, and the prefix of its counter's and its record's keys
	plain, limited *box         // a cache without limits and a cache with one, which all writers share
	version        int64        // new for each operation
	acknowledged   atomic.Int64 // the last version whose set finished
	count          int          // the counter's last known value
}

func (w *killedWriter) counterKey() string { return w.key + "-count" }
func (w *killedWriter) recordKey() string  { return w.key + "-run" }

// step performs one random operation.
func (w *killedWriter) step() {
	w.version++
	size := pick(w.random, 10, 5000, 300_000)
	lifetimeFlag := pick(w.random, "--ttl=1h", "--disable=false") // Only --ttl gives the entry a header.
	switch pick(w.random, "set", "incr", "run", "evict", "purge") {
	case "set":
		finished := w.runAndKill(w.plain, "set", checkedValue(w.key, w.version, size), "set", lifetimeFlag, w.key)
		if finished {
			w.acknowledged.Store(w.version)
		}
	case "incr":
		w.incr()
	case "run":
		w.run(size)
	case "evict":
		key := strconv.Itoa(w.random.IntN(evictedKeys))
		w.runAndKill(w.limited, "evict", checkedValue(key, w.version, size), "set", lifetimeFlag, key)
	case "purge":
		const addExpiredEntries = `cd $FCACHE_DIR; for i in {10..40}; do echo x >$i.cache; done; touch -t 200001010000 ??.cache`
		w.plain.sh(addExpiredEntries).want(0, "")
		w.runAndKill(w.plain, "purge", "", "purge")
		w.runAndKill(w.limited, "shrink", "", "purge", "--max-entries=5")
	}
}

// incr wants a finished incr to add one, and a killed incr to add one or nothing.
func (w *killedWriter) incr() {
	finished := w.runAndKill(w.plain, "incr", "", "incr", w.counterKey())
	count := parseInt(w.plain.t, w.plain.fcache("get", "--default=0", w.counterKey()).output())
	counted := count == w.count+1
	killedBeforeCounting := !finished && count == w.count
	if !counted && !killedBeforeCounting {
		w.plain.t.Errorf("the counter went from %d to %d; acknowledged: %v", w.count, count, finished)
	}
	w.count = count
}

// run wants the record of a finished run to be replayed.
func (w *killedWriter) run(size int) {
	output := checkedValue(w.recordKey(), w.version, size)
	w.plain.write(w.key, output)
	finished := w.runAndKill(w.plain, "run", "", "run", "--force", "--key", w.recordKey(), "--", "cat", w.key)
	if finished {
		w.plain.fcache("run", "--key", w.recordKey(), "--", "false").want(0, output)
	}
}

// valueChecker reads the two caches while the writers are being killed.
type valueChecker struct {
	t              testing.TB
	plain, limited *filecache.Cache
	valuesRead     int
}

// version returns the version of a key's value, or 0 for a miss. A torn or damaged entry fails the test.
func (c *valueChecker) version(cache *filecache.Cache, key string) int64 {
	value, err := cache.Get(key)
	isPlainMiss := errors.Is(err, filecache.ErrMiss) && !errors.Is(err, filecache.ErrDamaged)
	if isPlainMiss {
		return 0
	}
	if err != nil {
		c.t.Error(err)
		return 0
	}
	c.valuesRead++
	version, err := versionOf(key, string(value))
	if err != nil {
		c.t.Error(err)
	}
	return version
}

// checkValues reads every key that a writer writes. The writer's own key must be no older than its last finished set.
func (c *valueChecker) checkValues(w *killedWriter) {
	acknowledged := w.acknowledged.Load()
	if version := c.version(c.plain, w.key); version < acknowledged {
		c.t.Errorf("%s has version %d, after %d was acknowledged", w.key, version, acknowledged)
	}
	c.version(c.plain, w.recordKey())
	for key := range evictedKeys {
		c.version(c.limited, strconv.Itoa(key))
	}
}

// wantNothingLeftByKills wants no stuck lock, no damaged entry and, after a purge, no stray file.
func wantNothingLeftByKills(b *box, writers []*killedWriter) {
	for _, w := range writers { // A stuck lock would hang one of these calls.
		b.fcache("incr", w.counterKey()).wantSuccess()
		b.fcache("set", w.key, "v").wantSuccess()
		b.fcache("remove", w.recordKey()).wantSuccess()
		b.fcache("run", "--key", w.recordKey(), "--", "true").wantSuccess()
	}
	b.sh("fcache purge; fcache verify").want(0, "")
	stray := b.cacheFiles(".fcache/tmp/*")
	expected := []string{"lock", "tidied", "tmp", "totals", "usage", "usage.log"}
	for _, path := range b.cacheFiles(".fcache/*") {
		if !slices.Contains(expected, filepath.Base(path)) {
			stray = append(stray, path)
		}
	}
	if len(stray) > 0 {
		b.t.Errorf("left after a purge: %v", stray)
	}
}

func TestKills(t *testing.T) {
	t.Parallel()
	wantedKills := int64(120)
	if *long {
		wantedKills = 10_000
	}
	plain := newBox(t).with("FCACHE_TIMEOUT=1d")
	limited := newBox(t).with("FCACHE_MAX_ENTRIES=10", "FCACHE_POLICY=auto")
	plain.fcache("set", "first", "v").want(0, "") // This makes the cache directory.

	var kills atomic.Int64
	keepGoing := func() bool { return kills.Load() < wantedKills && !t.Failed() }
	var group sync.WaitGroup
	var writers []*killedWriter
	for i := range uint64(2) {
		k := killer{random: rand.New(rand.NewPCG(*seed, i)), lifetimes: map[string]time.Duration{}, kills: &kills}
		w := &killedWriter{killer: k, key: fmt.Sprint("writer", i), plain: plain, limited: limited}
		writers = append(writers, w)
		group.Go(func() {
			for keepGoing() {
				w.step()
			}
		})
	}
	checker := valueChecker{t: t, plain: plain.openCache(filecache.Options{}), limited: limited.openCache(filecache.Options{})}
	for keepGoing() {
		for _, w := range writers {
			checker.checkValues(w)
		}
		time.Sleep(10 * time.Millisecond)
	}
	group.Wait()

	wantNothingLeftByKills(plain, writers)
	wantNothingLeftByKills(limited, writers)
	if entries := len(limited.cacheFiles("*.cache")); entries > 10 {
		t.Errorf("%d entries under a limit of 10", entries)
	}
	if checker.valuesRead == 0 {
		t.Error("no value was read")
	}
	t.Logf("seed %d: %d kills in %d operations, %d values checked", *seed, kills.Load(), writers[0].version+writers[1].version, checker.valuesRead)
}
