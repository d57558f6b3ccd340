//go:build unix

package e2e

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"syscall"
	"testing"
	"time"

	"fcache/filecache"
	"fcache/filecache/memory"
)

func BenchmarkHit(t *testing.B) {
	b := newBox(t)
	check(t, exec.Command(repoRoot+"/scripts/build", binDir).Run()) // Earlier benchmarks may have pushed fcache out of the page cache.
	b.sh("fcache set k hello; fcache run -- uname").wantSuccess()
	empty, libraries := b.buildBaseline("empty"), b.buildBaseline("libraries")
	contenders := []contender{
		b.program("empty Go program", empty),
		b.program("the required libraries alone", libraries),
		b.program("fcache get", "fcache", "get", "k"),
		b.program("fcache run", "fcache", "run", "--", "uname"),
		b.with("FCACHE_REMOTE=redis://127.0.0.1:"+freePort(t)).program("fcache run, with a remote set", "fcache", "run", "--", "uname"),
	}
	if isInstalled("bkt") {
		contenders = append(contenders, b.program("bkt", "bkt", "--cache-dir", b.workDir, "--ttl", "1h", "--", "uname"))
	}
	if isInstalled("cachecmd") {
		contenders = append(contenders, b.program("cachecmd", "cachecmd", "-cache_dir", b.path("cc"), "-ttl", "1h", "uname"))
	}
	compare("A small hit, as installed", 501, contenders...)
	b.sh("sync; for p in "+empty+" "+libraries+" $(type -P fcache bkt cachecmd); do dd if=$p iflag=nocache count=0 status=none; done").want(0, "")
	compare("The same after the programs have been dropped from the page cache, as by a reboot", 501, contenders...)
}

// BenchmarkHitAgainstRelease is the measure for new features: a hit may take 1.05 times as long as lastRelease's.
// Where system calls are cheap, zstd's start-up alone exceeds that budget; package headstart says why.
func BenchmarkHitAgainstRelease(t *testing.B) {
	b := newBox(t)
	// Each program is timed in several fresh copies. Where a copy lies in the page cache changes its time by more than the difference to be measured.
	built := map[string]string{"released": b.buildLastRelease(), "now": filepath.Join(binDir, "fcache")}
	const copies = 8
	copied := func(name string, args ...string) contender {
		var contenders []contender
		for i := range copies {
			path := b.path(fmt.Sprint(name, args[0], i))
			b.with("FROM="+built[name], "COPY="+path).sh("dd bs=16M status=none if=$FROM of=$COPY; chmod +x $COPY; $COPY set k hello; $COPY run -- uname").wantSuccess()
			contenders = append(contenders, b.program(name, path, args...))
		}
		return contender{name, func() time.Duration { return contenders[rand.IntN(copies)].run() }}
	}
	for _, args := range [][]string{{"run", "--", "uname"}, {"get", "k"}} {
		compare("A "+args[0]+" hit, against the last release", 2001, copied("released", args...), copied("now", args...))
	}
}

func BenchmarkShellLoop(t *testing.B) {
	b := newBox(t)
	for _, shell := range []string{"bash", "zsh"} {
		loop := func(name, body string, n int) contender {
			return contender{name, func() time.Duration {
				script := fmt.Sprintf(`[ -z "$ZSH_NAME" ] || zmodload zsh/datetime; eval "$(fcache shell %[1]s)"
					fcache_set k hello; %[2]s; %[2]s # These first calls warm up, and are not timed.
					start=$EPOCHREALTIME; for ((i = 0; i < %[3]d; i++)); do %[2]s || exit; done; echo $start $EPOCHREALTIME`, shell, body, n)
				var start, end float64
				_, err := fmt.Sscan(b.command(shell, "-c", script).start().wait().output(), &start, &end)
				check(t, err)
				return time.Duration((end - start) * 1e9 / float64(n))
			}}
		}
		compare("A hit in a "+shell+" loop", 7, loop("v=$(empty Go program)", "v=$("+b.buildBaseline("empty")+")", 200),
			loop("fcache_get", "fcache_get v k", 2000), loop("fcache_run", "fcache_run v -- uname", 2000))
	}
}

func BenchmarkLargeHit(t *testing.B) {
	b := newBox(t)
	b.sh("head -c 256M /dev/urandom >big; fcache run -- cat big >/dev/null; sync").want(0, "")
	commands := []namedScript{{"cat", "cat big"}, {"fcache run", "fcache run -- cat big"}}
	if isInstalled("bkt") {
		commands = append(commands, namedScript{"bkt", "bkt --cache-dir . --ttl 1h -- cat big"})
	}
	var contenders []contender
	for _, c := range commands {
		contenders = append(contenders, b.program(c.name, "sh", "-c", c.script+" | cat"))
	}
	compare("256 MiB into a pipe", 11, contenders...)
	for _, c := range commands {
		b.sh(withPeakMemory("peak")+c.script+" | wc -c").want(0, "268435456\n")
		b.printPeak(c.name, "peak")
	}
}

func BenchmarkMemory(t *testing.B) {
	b := newBox(t)
	fmt.Println("\n1 GiB in and out")
	const gib = "head -c 1G /dev/zero"
	for _, c := range []struct{ name, script, want string }{
		{"set", gib + " | " + withPeakMemory("peak") + "fcache set --ttl 1h k", ""},
		{"get", withPeakMemory("peak") + "fcache get k | cmp - <(" + gib + ")", ""},
		{"export", withPeakMemory("peak") + "fcache export >saved; fcache remove k", ""},
		{"import", withPeakMemory("peak") + "fcache import saved; fcache get k | cmp - <(" + gib + ")", ""},
		{"run, a miss", withPeakMemory("peak") + "fcache run -- " + gib + " | wc -c", "1073741824\n"},
		{"run, a hit", "fcache run --check -- " + gib + " && " + withPeakMemory("peak") + "fcache run -- " + gib + " | wc -c", "1073741824\n"},
	} {
		b.sh(c.script).want(0, c.want)
		b.printPeak(c.name, "peak")
	}
}

func BenchmarkLibraryGet(t *testing.B) {
	const keys, calls = 1000, 20_000
	b := newBox(t)
	cache := b.openCache(filecache.Options{})
	var names, paths [keys]string
	for i := range names {
		names[i] = strconv.Itoa(i)
		check(t, cache.Set(names[i], hundredBytes))
		path, err := cache.Path(names[i])
		check(t, err)
		paths[i] = path
	}
	must := func(err error) { // check calls Helper, which would be a large share of the time.
		if err != nil {
			t.Fatal(err)
		}
	}
	contenders := []contender{
		meanOfCalls("open, fstat, read, close: package os", calls, func(i int) {
			f, err := os.Open(paths[i%keys])
			must(err)
			info, _ := f.Stat()
			_, _ = f.Read(make([]byte, info.Size()))
			must(f.Close())
		}),
		meanOfCalls("the same as raw system calls", calls, func(i int) {
			fd, err := syscall.Open(paths[i%keys], syscall.O_RDONLY, 0)
			must(err)
			var stat syscall.Stat_t
			_ = syscall.Fstat(fd, &stat)
			_, _ = syscall.Read(fd, make([]byte, stat.Size))
			must(syscall.Close(fd))
		}),
		meanOfCalls("Get, usage recorded", calls, func(i int) {
			_, err := cache.Get(names[i%keys])
			must(err)
		}),
	}
	for _, python := range []string{"python3", "/usr/bin/python3"} {
		if exec.Command(python, "-c", "import diskcache").Run() == nil {
			contenders = append(contenders, b.diskcache(python))
			break
		}
	}
	compare("Library Get of 100 bytes", 15, contenders...)
}

// diskcache returns a contender whose time is the mean of 2,000 reads, as Python itself measures them.
func (b *box) diskcache(python string) contender {
	return contender{"python-diskcache, LRU", func() time.Duration {
		const script = `
import diskcache, time
cache = diskcache.Cache("diskcache", eviction_policy="least-recently-used")
keys = [str(i) for i in range(1000)]
for key in keys: cache.add(key, b"x" * 100)
start = time.perf_counter_ns()
for key in keys * 2: cache[key]
print((time.perf_counter_ns() - start) // 2000)`
		nanos := b.command(python, "-c", script).start().wait().output()
		return time.Duration(parseInt(b.t, nanos))
	}}
}

func BenchmarkMemoryTier(t *testing.B) {
	b := newBox(t)
	b.fillCache(1000, 0)
	cache := b.openCache(filecache.Options{})
	tier, err := memory.New(cache, 1<<20)
	check(t, err)
	defer tier.Close()
	var keys [1000]string
	for i := range keys {
		keys[i] = strconv.Itoa(i)
	}
	reads := func(get func(string) ([]byte, error)) func(int) {
		return func(i int) {
			if value, err := get(keys[i%len(keys)]); len(value) != len(hundredBytes) {
				t.Fatal(err)
			}
		}
	}
	compare("Get of 100 bytes, among 1,000 keys", 9,
		meanOfCalls("from memory", 2_000_000, reads(tier.Get)),
		meanOfCalls("from the file", 20_000, reads(func(key string) ([]byte, error) { return cache.Get(key) })))
}

func BenchmarkLibrarySet(t *testing.B) {
	for title, keys := range map[string]int{"new keys": math.MaxInt, "existing keys": 100} {
		b, bare := newBox(t), newBox(t)
		cache := b.openCache(filecache.Options{})
		compare("Library Set of 100 bytes, sync off, "+title, 21,
			meanOfCalls("create, write, rename", 1000, func(i int) {
				draft := bare.path("draft" + strconv.Itoa(i))
				writeErr := os.WriteFile(draft, hundredBytes, 0o600)
				renameErr := os.Rename(draft, bare.path(strconv.Itoa(i%keys)))
				check(t, errors.Join(writeErr, renameErr))
			}),
			meanOfCalls("Set", 1000, func(i int) { check(t, cache.Set(strconv.Itoa(i%keys), hundredBytes)) }))
	}
}

func BenchmarkPurge(t *testing.B) {
	comparePurge(t, 20_000, 7)
	comparePurge(t, 100_000, 3)
}

func comparePurge(t *testing.B, entries, rounds int) {
	b := newBox(t)
	refilled := func(s contender) contender {
		return contender{s.name, func() time.Duration {
			check(t, os.RemoveAll(b.cacheDir))
			b.fillCache(entries, time.Hour)
			took := s.run()
			if left := len(b.cacheFiles("*.cache")); left > 0 {
				t.Fatalf("%s left %d", s.name, left)
			}
			return took
		}}
	}
	compare(fmt.Sprint("Removing ", entries, " expired entries"), rounds,
		refilled(b.program("find -mmin +10 -delete", "find", b.cacheDir, "-type", "f", "-mmin", "+10", "-delete")),
		refilled(b.program("fcache purge", "fcache", "purge")))
}

func BenchmarkCrowdedGet(t *testing.B) {
	few, many := newBox(t).with("FCACHE_TIMEOUT=1d"), newBox(t).with("FCACHE_TIMEOUT=1d")
	few.fillCache(1000, 0)
	many.fillCache(1_000_000, 0)
	among := func(b *box, n int) contender {
		return contender{fmt.Sprint("among ", n), func() time.Duration { return b.program("", "fcache", "get", strconv.Itoa(rand.IntN(n))).run() }}
	}
	compare("fcache get of a random key", 401, among(few, 1000), among(many, 1_000_000))
}
