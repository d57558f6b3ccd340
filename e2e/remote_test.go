//go:build unix

package e2e

import (
	"bytes"
	"context"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"fcache/filecache"
	"fcache/filecache/remote"
)

// withConditions starts each kind of server that can compare and swap.
var withConditions = map[string]func(testing.TB) string{
	"Redis": func(t testing.TB) string { return startRedis(t).url() }, "cluster": startCluster, "sentinel": startSentinel, "TLS": startTLS,
	"S3":                     func(t testing.TB) string { return startS3(t).url },
	"lighttpd":               func(t testing.TB) string { return startLighttpd(t).url },
	"lighttpd with no types": func(t testing.TB) string { return startLighttpdWith(t, "").url },
}

func TestRemoteOperations(t *testing.T) {
	t.Parallel()
	for name, start := range withConditions {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			url := start(t)
			a, b := machine(t, url), machine(t, url)
			a.sh("fcache set k v; fcache set --ttl 1h empty ''; seq 300000 | fcache set big; fcache run --portable -- sh -c 'echo $$' >out").is(0, "")
			b.sh("fcache get k; fcache get empty; fcache get big | cmp - <(seq 300000); cat $FCACHE_DIR/aw.cache").is(0, "vv")
			b.fcache("run", "--portable", "--", "sh", "-c", "echo $$").is(0, a.sh("cat out").output())

			a.fcache("set", "--if-absent", "first", "a").is(0, "")
			b.fcache("set", "--if-absent", "first", "b").is(1, "")
			b.fcache("exchange", "first", "b").is(0, "a")
			a.fcache("touch", "--ttl", "1h", "first").is(0, "") // renews the fleet's value, not its own old copy
			a.fcache("exchange", "first", "c").is(0, "b")

			var counters []*process
			for range 4 {
				counters = append(counters, machine(t, url).command("sh", "-c", `yes '{"op":"incr","key":"n"}' | head -25 | fcache batch`).start())
			}
			for _, p := range counters {
				p.wait().output()
			}
			a.fcache("incr", "n", "0").is(0, "100\n")

			a.fcache("remove", "k").is(0, "")
			b.sh("fcache touch k && fcache get k").is(0, "v") // its local copy lives on, and stays local
			c := machine(t, url)
			c.fcache("get", "k").is(1, "")
			c.fcache("get", "--remote-prefix", "fcache:other*", "big").is(1, "")
			c.fcache("remove-all").is(0, "")
			c.fcache("remove-all", "--also-remote", "--prefix", "run:").is(0, "")
			c.fcache("list", "--also-remote").is(0, "big\nempty\nfirst\nn\n")
			c.sh("fcache export --also-remote --prefix n >saved; fcache remove-all --also-remote; fcache import --also-remote saved").is(0, "")
			machine(t, url).fcache("list", "--also-remote").is(0, "n\n")
		})
	}
}

func TestLibraryUsesTheRemoteFromManyGoroutines(t *testing.T) {
	t.Parallel()
	url := startRedis(t).url()
	shared, err := remote.Open(url, "")
	check(t, err)
	defer shared.Close()
	large := bytes.Repeat([]byte("large"), 200<<10)
	var group sync.WaitGroup
	for range 6 {
		cache := newBox(t).library(filecache.Options{Remote: shared, Warn: func(err error) { t.Error(err) }})
		group.Go(func() {
			value, err := cache.GetOrCompute(t.Context(), "k", func(context.Context) ([]byte, error) {
				_, err := cache.Incr("computed", 1)
				return large, err
			})
			if err != nil || !bytes.Equal(value, large) {
				t.Errorf("%d bytes, %v", len(value), err)
			}
		})
	}
	group.Wait()
	machine(t, url).fcache("get", "computed").is(0, "1")
}

func TestRemoteEntryKeepsItsAgeAndExpiresThere(t *testing.T) {
	t.Parallel()
	r := startRedis(t)
	written := time.Now().Add(-30 * time.Minute).UTC().Format(time.RFC3339)
	machine(t, r.url()).sh(`printf '{"key":"k","value":"%0600000d","ttl":"1h","written_at":"`+written+`"}' 0 | fcache import --also-remote`).is(0, "")
	keys := r.keys("fcache:*")
	if len(keys) != 3 {
		t.Fatalf("want a head and two chunks, got %v", keys)
	}
	for _, key := range keys {
		secondsLeft, err := strconv.Atoi(r.cli("ttl", key))
		check(t, err)
		if secondsLeft > 30*60 || secondsLeft < 28*60 {
			t.Errorf("%s lives %d s more", key, secondsLeft)
		}
	}
	b := machine(t, r.url())
	b.fcache("has", "--max-age", "29m", "k").is(1, "")
	b.fcache("has", "k").is(0, "")
	if list := b.fcache("list", "--json").output(); !strings.Contains(list, written) {
		t.Errorf("written at %s, but kept as %s", written, list)
	}
	b.fcache("set", "--ttl", "never", "k", "small").is(0, "")
	if keys := r.keys("*"); len(keys) != 1 || r.cli("ttl", keys[0]) != "-1" {
		t.Errorf("the old chunks or expiry stayed: %v", keys)
	}
}

func TestRemoteNeverGoesBackToAnOlderValue(t *testing.T) {
	t.Parallel()
	url := startRedis(t).url()
	machine(t, url).fcache("set", "k", "old").is(0, "")
	saved := machine(t, url).sh("fcache has k; fcache export").output()

	b := machine(t, url).with("FCACHE_REMOTE_READ_ONLY=1")
	b.sh("fcache set --ttl 1ns k mine; fcache get k").is(1, "")

	machine(t, url).fcache("set", "k", "new").is(0, "")
	b = machine(t, url)
	b.write("saved", saved)
	b.sh("fcache import --also-remote saved; fcache get k").is(0, "new")
}

func TestMachinesWithDifferentTimeoutsAgree(t *testing.T) {
	t.Parallel()
	url := startRedis(t).url()
	machine(t, url).sh("fcache --timeout 1m set brief v; fcache set lock a; fcache incr n 100").is(0, "100\n")
	brief := machine(t, url).with("FCACHE_TIMEOUT=1ns")
	brief.fcache("get", "lock").is(1, "")
	brief.fcache("set", "--if-absent", "lock", "b").is(1, "")
	brief.sh("fcache purge --also-remote; fcache incr n").is(0, "101\n")

	patient := machine(t, url)
	patient.sh("fcache get brief; fcache get lock").is(0, "va")
	patient.age(2 * time.Minute)
	patient.fcache("list").is(0, "lock\n")
}

func TestLostOrChangedPartIsAMiss(t *testing.T) {
	t.Parallel()
	r := startRedis(t)
	for _, spoil := range []func(head string, chunks []string){
		func(_ string, chunks []string) { r.cli("del", chunks[1]) },
		func(_ string, chunks []string) { r.cli("setrange", chunks[1], "100", "changed") },
		func(_ string, chunks []string) { r.cli("copy", chunks[0], chunks[1], "replace") },
		func(head string, _ []string) { r.cli("hset", head, "chunks", "1") },
		func(head string, _ []string) { r.cli("hset", head, "head", "garbage") },
	} {
		r.cli("flushall")
		machine(t, r.url()).sh("seq 300000 | fcache set k").is(0, "")
		spoil(r.keys("*}")[0], r.keys("*}:*"))
		b := machine(t, r.url())
		b.fcache("get", "k").is(1, "")
		wantNoRecord(b)
		b.fcache("set", "--if-absent", "k", "v").is(0, "")
	}
}

func TestRedisEvictingChunksGivesWholeValuesOrMisses(t *testing.T) {
	t.Parallel()
	r := startRedis(t, "--maxmemory", "8mb", "--maxmemory-policy", "allkeys-random")
	source := newBox(t)
	source.sh("head -c 2000000 /dev/urandom >value").is(0, "")
	value := source.sh("cat value").output()
	// While Redis has room, a value of this size does come back.
	machine(t, r.url()).sh("fcache set first <"+source.path("value")).is(0, "")
	machine(t, r.url()).fcache("get", "first").is(0, value)
	for key := range 8 {
		if o := machine(t, r.url()).sh("fcache set " + strconv.Itoa(key) + " <" + source.path("value")); o.code != 0 {
			t.Fatal(o)
		}
	}
	misses := 0
	for key := range 8 {
		if o := machine(t, r.url()).fcache("get", strconv.Itoa(key)); o.code == 0 {
			o.is(0, value)
		} else {
			o.is(1, "")
			misses++
		}
	}
	if misses == 0 {
		t.Error("Redis evicted nothing")
	}
}

func TestFleetRunsACommandOnceAndOutlivesTheLeaseHolder(t *testing.T) {
	t.Parallel()
	r, shared := startRedis(t), newBox(t)
	script := "cd " + shared.work + "; echo >>n; " + gate + "; echo ok"
	holder := machine(t, r.url()).start(runArgs(script, "--portable")...)
	shared.untilLines("n", 1)
	var fleet []*process
	for range 15 {
		fleet = append(fleet, machine(t, r.url()).start(runArgs(script, "--portable", "--verbose")...))
	}
	for _, p := range fleet {
		shared.until("it waits", func() bool { return p.stderr.String() != "" })
	}
	if left, _ := strconv.Atoi(r.cli("pttl", r.keys("*:lease")[0])); shared.lines("n") != 1 || left <= 0 || left > 10_000 {
		t.Fatalf("%d runs, and the lease has %d ms left", shared.lines("n"), left)
	}
	// With its helper killed too, as on a lost machine, only the lease's expiry frees the others.
	helper, err := strconv.Atoi(strings.TrimSpace(shared.sh("pgrep -x fcache-remote -P " + strconv.Itoa(holder.Process.Pid)).output()))
	check(t, err)
	check(t, syscall.Kill(helper, syscall.SIGKILL))
	check(t, holder.killAll())
	killed := time.Now()
	holder.wait()
	shared.untilLines("n", 2)
	t.Logf("another took over after %v", time.Since(killed))
	shared.open()
	for _, p := range fleet {
		if o := p.wait(); o.code != 0 || o.stdout != "ok\n" {
			t.Error(o)
		}
	}
	if n := shared.lines("n"); n != 2 {
		t.Errorf("it ran %d times", n)
	}
}

func TestLeaseIsRenewedWhileTheCommandRuns(t *testing.T) {
	t.Parallel()
	r := startRedis(t)
	b := machine(t, r.url())
	p := b.start(runArgs("echo >>n; " + gate)...)
	b.untilLines("n", 1)
	lease := r.keys("*:lease")[0]
	// Only a renewal can give the lease an expiry again.
	if answer := r.cli("persist", lease); answer != "1" {
		t.Fatalf("the lease's expiry was not removed: %s", answer)
	}
	b.until("the lease is renewed", func() bool { time.Sleep(100 * time.Millisecond); return r.cli("ttl", lease) != "-1" })
	b.open()
	p.wait().is(0, "")
	if left := r.keys("*:lease"); len(left) > 0 {
		t.Error("the lease was not released")
	}
}

func TestReadOnlyRemoteIsNeverWritten(t *testing.T) {
	t.Parallel()
	r := startRedis(t)
	r.addDocumentedUser("untrusted", "pw")
	machine(t, r.url()).fcache("set", "k", "trusted").is(0, "")
	b := machine(t, "redis://untrusted:pw@"+r.address()).with("FCACHE_REMOTE_READ_ONLY=1")
	b.sh("fcache get k; fcache set k mine; fcache touch k; fcache remove k; fcache run -- echo; fcache list --also-remote --prefix k").is(0, "trusted\nk\n")
	b.fcache("incr", "n").says(2, "", "read-only")
	b.fcache("remove-all", "--also-remote").says(2, "", "read-only")
	b.fcache("set", "--remote-read-only=false", "k", "poison").says(0, "", "NOPERM")
	machine(t, r.url()).sh("fcache get k; fcache list --also-remote").is(0, "trustedk\n")
}

func TestPasswordIsInNoArgumentListOfOurs(t *testing.T) {
	t.Parallel()
	r := startRedis(t, "--user", "default", "on", ">warm-secret", "~*", "+@all")
	b := newBox(t)
	args := runArgs(`ps -o args= -p $PPID --ppid $PPID >seen; echo >>n`, "--portable", "--remote", "redis://:warm-secret@"+r.address())
	b.fcache(append([]string{"--warm"}, args...)...).is(0, "")
	b.untilLines("n", 1)
	b.sh("grep -c fcache-remote seen; ! grep warm-secret seen").is(0, "1\n")
	b.until("the record is on the remote", func() bool { return newBox(t).fcache(append([]string{"--check"}, args...)...).code == 0 })
}

func TestGoBuildIsRestoredInASecondCheckout(t *testing.T) {
	t.Parallel()
	r := startRedis(t)
	for _, want := range []string{"miss", "hit"} {
		b := machine(t, r.url()).withGo().with("CGO_ENABLED=0", "GOFLAGS=-trimpath")
		b.write("go.mod", "module app\n")
		b.write("main.go", "package main\n\nimport \"os\"\n\nfunc main() { os.Stdout.WriteString(\"built\") }\n")
		b.sh("mkdir src; mv go.mod main.go src; cd src; fcache run --verbose --portable --file . --output app -- go build -o app && ./app").says(0, "built", want)
	}
}
