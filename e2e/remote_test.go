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

// noExpiry is the answer of Redis's TTL command for a key that never expires.
const noExpiry = "-1"

func TestRemoteOperations(t *testing.T) {
	t.Parallel()
	for name, start := range conditionalServers {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			url := start(t)
			a, b := newMachine(t, url), newMachine(t, url)
			a.sh("fcache set k v; fcache set --ttl 1h empty ''; seq 300000 | fcache set big; fcache run --portable -- sh -c 'echo $$' >out").want(0, "")
			b.sh("fcache get k; fcache get empty; fcache get big | cmp - <(seq 300000)").want(0, "v")
			b.sh(`cat "$(fcache path k)"`).want(0, "v") // The local copy is a bare file.
			b.fcache("run", "--portable", "--", "sh", "-c", "echo $$").want(0, a.sh("cat out").output())

			a.fcache("set", "--if-absent", "first", "a").want(0, "")
			b.fcache("set", "--if-absent", "first", "b").want(1, "")
			b.fcache("exchange", "first", "b").want(0, "a")
			a.fcache("touch", "--ttl", "1h", "first").want(0, "") // This renews the remote's value, not a's older copy.
			a.fcache("exchange", "first", "c").want(0, "b")

			wantEachCountOnce(t, url, 4, 25)
			a.fcache("incr", "n", "0").want(0, "100\n")

			a.fcache("remove", "k").want(0, "")
			b.sh("fcache touch k && fcache get k").want(0, "v") // b's copy lives on, and touch does not send it back.
			c := newMachine(t, url)
			c.fcache("get", "k").want(1, "")
			c.fcache("get", "--remote-prefix", "fcache:other*", "big").want(1, "")
			c.fcache("remove-all").want(0, "")
			c.fcache("remove-all", "--also-remote", "--prefix", "run:").want(0, "")
			c.fcache("list", "--also-remote").want(0, "big\nempty\nfirst\nn\n")
			c.sh("fcache export --also-remote --prefix n >saved; fcache remove-all --also-remote; fcache import --also-remote saved").want(0, "")
			newMachine(t, url).fcache("list", "--also-remote").want(0, "n\n")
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
		cache := newBox(t).openCache(filecache.Options{Remote: shared, Warn: func(err error) { t.Error(err) }})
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
	newMachine(t, url).fcache("get", "computed").want(0, "1")
}

func TestRemoteEntryKeepsItsAgeAndExpiresThere(t *testing.T) {
	t.Parallel()
	r := startRedis(t)
	written := time.Now().Add(-30 * time.Minute).UTC().Format(time.RFC3339)
	newMachine(t, r.url()).sh(`printf '{"key":"k","value":"%0600000d","ttl":"1h","written_at":"`+written+`"}' 0 | fcache import --also-remote`).want(0, "")
	keys := r.keys("fcache:*")
	if len(keys) != 3 {
		t.Fatalf("want a head and two chunks, got %v", keys)
	}
	for _, key := range keys {
		secondsLeft := parseInt(t, r.cli("ttl", key))
		if secondsLeft > 30*60 || secondsLeft < 28*60 {
			t.Errorf("%s lives %d s more", key, secondsLeft)
		}
	}
	b := newMachine(t, r.url())
	b.fcache("has", "--max-age", "29m", "k").want(1, "")
	b.fcache("has", "k").want(0, "")
	if list := b.fcache("list", "--json").output(); !strings.Contains(list, written) {
		t.Errorf("written at %s, but kept as %s", written, list)
	}
	b.fcache("set", "--ttl", "never", "k", "small").want(0, "")
	if keys := r.keys("*"); len(keys) != 1 || r.cli("ttl", keys[0]) != noExpiry {
		t.Errorf("the old chunks or expiry stayed: %v", keys)
	}
}

func TestRemoteNeverGoesBackToAnOlderValue(t *testing.T) {
	t.Parallel()
	url := startRedis(t).url()
	newMachine(t, url).fcache("set", "k", "old").want(0, "")
	saved := newMachine(t, url).sh("fcache has k; fcache export").output()

	b := newMachine(t, url).with("FCACHE_REMOTE_READ_ONLY=1")
	b.sh("fcache set --ttl 1ns k mine; fcache get k").want(1, "")

	newMachine(t, url).fcache("set", "k", "new").want(0, "")
	b = newMachine(t, url)
	b.write("saved", saved)
	b.sh("fcache import --also-remote saved; fcache get k").want(0, "new")
}

func TestMachinesWithDifferentTimeoutsAgree(t *testing.T) {
	t.Parallel()
	url := startRedis(t).url()
	newMachine(t, url).sh("fcache --timeout 1m set brief v; fcache set lock a; fcache incr n 100").want(0, "100\n")
	brief := newMachine(t, url).with("FCACHE_TIMEOUT=1ns")
	brief.fcache("get", "lock").want(1, "")
	brief.fcache("set", "--if-absent", "lock", "b").want(1, "")
	brief.sh("fcache purge --also-remote; fcache incr n").want(0, "101\n")

	patient := newMachine(t, url)
	patient.sh("fcache get brief; fcache get lock").want(0, "va")
	patient.backdateEntries(2 * time.Minute)
	patient.fcache("list").want(0, "lock\n")
}

func TestLostOrChangedChunkIsAMiss(t *testing.T) {
	t.Parallel()
	r := startRedis(t)
	for _, damage := range []func(head string, chunks []string){
		func(_ string, chunks []string) { r.cli("del", chunks[1]) },
		func(_ string, chunks []string) { r.cli("setrange", chunks[1], "100", "changed") },
		func(_ string, chunks []string) { r.cli("copy", chunks[0], chunks[1], "replace") },
		func(head string, _ []string) { r.cli("hset", head, "chunks", "1") },
		func(head string, _ []string) { r.cli("hset", head, "head", "garbage") },
	} {
		r.cli("flushall")
		newMachine(t, r.url()).sh("seq 300000 | fcache set k").want(0, "")
		head := r.keys("*}")[0]
		chunks := r.keys("*}:*")
		damage(head, chunks)
		b := newMachine(t, r.url())
		b.fcache("get", "k").want(1, "")
		wantEmptyCache(b)
		b.fcache("set", "--if-absent", "k", "v").want(0, "")
	}
}

func TestRedisEvictingChunksGivesWholeValuesOrMisses(t *testing.T) {
	t.Parallel()
	r := startRedis(t, "--maxmemory", "8mb", "--maxmemory-policy", "allkeys-random")
	source := newBox(t)
	source.sh("head -c 2000000 /dev/urandom >value").want(0, "")
	value := source.sh("cat value").output()
	// While Redis has room, a value of this size does come back.
	newMachine(t, r.url()).sh("fcache set first <"+source.path("value")).want(0, "")
	newMachine(t, r.url()).fcache("get", "first").want(0, value)
	for key := range 8 {
		newMachine(t, r.url()).sh("fcache set "+strconv.Itoa(key)+" <"+source.path("value")).wantResult(0, "")
	}
	misses := 0
	for key := range 8 {
		if o := newMachine(t, r.url()).fcache("get", strconv.Itoa(key)); o.code == 0 {
			o.want(0, value)
		} else {
			o.want(1, "")
			misses++
		}
	}
	if misses == 0 {
		t.Error("Redis evicted nothing")
	}
}

func TestFleetRunsACommandOnceAndOutlivesTheLeaseHolder(t *testing.T) {
	t.Parallel()
	r := startRedis(t)
	shared := newBox(t)
	script := "cd " + shared.workDir + "; echo >>tally; " + waitAtGate + "; echo ok"
	holder := newMachine(t, r.url()).start(runArgs(script, "--portable")...)
	shared.waitForLines("tally", 1)
	var fleet []*process
	for range 15 {
		fleet = append(fleet, newMachine(t, r.url()).start(runArgs(script, "--portable", "--verbose")...))
	}
	for _, p := range fleet {
		shared.waitUntil("it waits", func() bool { return p.stderr.String() != "" })
	}
	shared.wantRuns(1)
	lease := r.keys("*:lease")[0]
	if millisLeft := parseInt(t, r.cli("pttl", lease)); millisLeft <= 0 || millisLeft > 10_000 {
		t.Fatalf("the lease has %d ms left", millisLeft)
	}
	// The holder's fcache-remote is killed too, as on a lost machine. Only the lease's expiry then frees the others.
	remotePID := parseInt(t, shared.sh("pgrep -x fcache-remote -P "+strconv.Itoa(holder.Process.Pid)).output())
	check(t, syscall.Kill(remotePID, syscall.SIGKILL))
	check(t, holder.killAll())
	killed := time.Now()
	holder.wait()
	shared.waitForLines("tally", 2)
	t.Logf("another took over after %v", time.Since(killed))
	shared.openGate()
	for _, p := range fleet {
		p.wait().wantResult(0, "ok\n")
	}
	shared.wantRuns(2)
}

func TestLeaseIsRenewedWhileTheCommandRuns(t *testing.T) {
	t.Parallel()
	r := startRedis(t)
	b := newMachine(t, r.url())
	p := b.start(runArgs("echo >>tally; " + waitAtGate)...)
	b.waitForLines("tally", 1)
	lease := r.keys("*:lease")[0]
	// Only a renewal can give the lease an expiry again.
	if answer := r.cli("persist", lease); answer != "1" {
		t.Fatalf("the lease's expiry was not removed: %s", answer)
	}
	b.waitUntil("the lease is renewed", func() bool { return r.cli("ttl", lease) != noExpiry })
	b.openGate()
	p.wait().want(0, "")
	if left := r.keys("*:lease"); len(left) > 0 {
		t.Error("the lease was not released")
	}
}

func TestReadOnlyRemoteIsNeverWritten(t *testing.T) {
	t.Parallel()
	r := startRedis(t)
	r.addDocumentedUser("untrusted", "pw")
	newMachine(t, r.url()).fcache("set", "k", "trusted").want(0, "")
	b := newMachine(t, "redis://untrusted:pw@"+r.address()).with("FCACHE_REMOTE_READ_ONLY=1")
	b.sh("fcache get k; fcache set k mine; fcache touch k; fcache remove k; fcache run -- echo; fcache list --also-remote --prefix k").want(0, "trusted\nk\n")
	b.fcache("incr", "n").wantMessage(2, "", "read-only")
	b.fcache("remove-all", "--also-remote").wantMessage(2, "", "read-only")
	b.fcache("set", "--remote-read-only=false", "k", "poison").wantMessage(0, "", "NOPERM")
	newMachine(t, r.url()).sh("fcache get k; fcache list --also-remote").want(0, "trustedk\n")
}

func TestPasswordIsInNoArgumentListOfOurs(t *testing.T) {
	t.Parallel()
	r := startRedis(t, "--user", "default", "on", ">warm-secret", "~*", "+@all")
	b := newBox(t)
	args := runArgs(`ps -o args= -p $PPID --ppid $PPID >seen; echo >>tally`, "--portable", "--remote", "redis://:warm-secret@"+r.address())
	b.fcache(append([]string{"--warm"}, args...)...).want(0, "")
	b.waitForLines("tally", 1)
	b.sh("grep -c fcache-remote seen; ! grep warm-secret seen").want(0, "1\n")
	b.waitUntil("the record is on the remote", func() bool { return newBox(t).fcache(append([]string{"--check"}, args...)...).code == 0 })
}

func TestGoBuildIsRestoredInASecondCheckout(t *testing.T) {
	t.Parallel()
	r := startRedis(t)
	for _, want := range []string{"miss", "hit"} {
		b := newMachine(t, r.url()).withGo().with("CGO_ENABLED=0", "GOFLAGS=-trimpath")
		b.write("go.mod", "module app\n")
		b.write("main.go", "package main\n\nimport \"os\"\n\nfunc main() { os.Stdout.WriteString(\"built\") }\n")
		b.sh("mkdir src; mv go.mod main.go src; cd src; fcache run --verbose --portable --file . --output app -- go build -o app && ./app").wantMessage(0, "built", want)
	}
}
