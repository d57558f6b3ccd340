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

// checkedValue returns a value that shows its own version, key and wholeness.
func checkedValue(key string, version int64, size int) string {
	body := fmt.Sprintf("%s %d %s", key, version, strings.Repeat(strconv.FormatInt(version%10, 10), size))
	return fmt.Sprintf("%08x%s", crc32.ChecksumIEEE([]byte(body)), body)
}

func versionOf(key, value string) (version int64, err error) {
	fields := strings.SplitN(value[min(len(value), 8):], " ", 3)
	if len(fields) == 3 {
		version, _ = strconv.ParseInt(fields[1], 10, 64)
		if value == checkedValue(key, version, len(fields[2])) {
			return version, nil
		}
	}
	return 0, fmt.Errorf("%s is torn: %d bytes, %.40q", key, len(value), value)
}

// killer starts fcache, and kills it at a random moment of its life.
type killer struct {
	random *rand.Rand
	lives  map[string]time.Duration // how long each operation tends to take
	kills  *atomic.Int64
}

// runAndKill reports whether the process finished first, and so acknowledged its work.
// An operation's first run is spared and timed: on a busy machine a guess would kill them all at start-up.
func (k *killer) runAndKill(b *box, name, stdin string, args ...string) bool {
	p := b.command("fcache", args...)
	p.Stdin = strings.NewReader(stdin)
	life, measured := k.lives[name]
	p.start()
	started := time.Now()
	if measured {
		// The first part of a life is the runtime's start-up, where a kill shows nothing.
		timer := time.AfterFunc(life/3+time.Duration(k.random.Float64()*float64(life)), func() { _ = p.Process.Kill() })
		defer timer.Stop()
	}
	o := p.wait()
	switch {
	case !measured:
		k.lives[name] = time.Since(started)
	case o.signal == syscall.SIGKILL:
		k.kills.Add(1)
		k.lives[name] = life * 21 / 20
		return false
	default:
		k.lives[name] = life * 17 / 20
	}
	if o.code != 0 || o.stderr != "" {
		b.t.Errorf("%v: %v", args, o)
	}
	return true
}

// killLane is one writer's keys, and what it knows must be there.
type killLane struct {
	killer
	key            string
	plain, limited *box
	version        int64
	acked          atomic.Int64 // the last version whose set returned
	count          int64        // the counter's last known value
}

func (l *killLane) step() {
	t := l.plain.t
	l.version++
	size := []int{10, 5000, 300_000}[l.random.IntN(3)]
	value, ttl := checkedValue(l.key, l.version, size), []string{"--ttl=1h", "--timeout=1h"}[l.random.IntN(2)]
	switch op := []string{"set", "incr", "run", "evict", "purge"}[l.random.IntN(5)]; op {
	case "set":
		if done := l.runAndKill(l.plain, op, value, "set", ttl, l.key); done {
			l.acked.Store(l.version)
		}
	case "incr":
		done := l.runAndKill(l.plain, op, "", "incr", l.key+"-count")
		now, err := strconv.ParseInt(l.plain.fcache("get", "--default=0", l.key+"-count").output(), 10, 64)
		check(t, err)
		if now != l.count+1 && (done || now != l.count) {
			t.Errorf("the counter went from %d to %d; acknowledged: %v", l.count, now, done)
		}
		l.count = now
	case "run":
		l.plain.write(l.key, checkedValue(l.key+"-run", l.version, size))
		if done := l.runAndKill(l.plain, op, "", "run", "--force", "--key", l.key+"-run", "--", "cat", l.key); done {
			l.plain.fcache("run", "--key", l.key+"-run", "--", "false").want(0, checkedValue(l.key+"-run", l.version, size))
		}
	case "evict":
		key := strconv.Itoa(l.random.IntN(40))
		l.runAndKill(l.limited, op, checkedValue(key, l.version, size), "set", ttl, key)
	case "purge":
		l.plain.sh(`cd $FCACHE_DIR; for i in {10..40}; do echo x >$i.cache; done; touch -t 200001010000 ??.cache`).want(0, "")
		l.runAndKill(l.plain, op, "", "purge")
		l.runAndKill(l.limited, "shrink", "", "purge", "--max-entries=5")
	}
}

// read checks every value once. A lane's own key must be no older than its last acknowledged set.
func (l *killLane) read(plain, limited *filecache.Cache) (reads int64, err error) {
	least := l.acked.Load()
	checked := func(cache *filecache.Cache, key string) (version int64) {
		value, fault := cache.Get(key)
		if fault == nil {
			reads++
			version, fault = versionOf(key, string(value))
		}
		if !errors.Is(fault, filecache.ErrMiss) || errors.Is(fault, filecache.ErrDamaged) {
			err = errors.Join(err, fault)
		}
		return version
	}
	if version := checked(plain, l.key); version < least {
		err = fmt.Errorf("%s has version %d, after %d was acknowledged", l.key, version, least)
	}
	checked(plain, l.key+"-run")
	for i := range 40 {
		checked(limited, strconv.Itoa(i))
	}
	return reads, err
}

func TestKills(t *testing.T) {
	t.Parallel()
	goal := int64(120)
	if *long {
		goal = 10_000
	}
	plain, limited := newBox(t).with("FCACHE_TIMEOUT=1d"), newBox(t).with("FCACHE_MAX_ENTRIES=10", "FCACHE_POLICY=auto")
	plain.fcache("set", "first", "v").want(0, "")
	var kills, reads atomic.Int64
	var group sync.WaitGroup
	var lanes []*killLane
	going := func() bool { return kills.Load() < goal && !t.Failed() }
	for i := range uint64(2) {
		k := killer{rand.New(rand.NewPCG(*seed, i)), map[string]time.Duration{}, &kills}
		lane := &killLane{killer: k, key: fmt.Sprint("lane", i), plain: plain, limited: limited}
		lanes = append(lanes, lane)
		group.Go(func() {
			for going() {
				lane.step()
			}
		})
	}
	plainCache, limitedCache := plain.openCache(filecache.Options{}), limited.openCache(filecache.Options{})
	for ; going(); time.Sleep(10 * time.Millisecond) {
		for _, lane := range lanes {
			n, err := lane.read(plainCache, limitedCache)
			if reads.Add(n); err != nil {
				t.Error(err)
			}
		}
	}
	group.Wait()

	for _, b := range []*box{plain, limited} {
		for _, lane := range lanes { // a stuck lock would hang these
			b.sh("fcache incr " + lane.key + "-count && fcache set " + lane.key + " v && fcache remove " + lane.key + "-run && fcache run --key " + lane.key + "-run -- true").wantSuccess()
		}
		b.sh("fcache purge; fcache verify").want(0, "")
		known := []string{"lock", "tidied", "tmp", "totals", "usage", "usage.log"}
		litter := slices.DeleteFunc(b.cacheFiles(".fcache/*"), func(path string) bool { return slices.Contains(known, filepath.Base(path)) })
		if litter = append(litter, b.cacheFiles(".fcache/tmp/*")...); len(litter) > 0 {
			t.Errorf("left after a purge: %v", litter)
		}
	}
	if n := len(limited.cacheFiles("*.cache")); n > 10 || reads.Load() == 0 {
		t.Errorf("%d entries under a limit of 10; %d values read", n, reads.Load())
	}
	t.Logf("seed %d: %d kills in %d operations, %d values checked", *seed, kills.Load(), lanes[0].version+lanes[1].version, reads.Load())
}
