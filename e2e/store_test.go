//go:build unix

package e2e

import (
	"encoding/binary"
	"encoding/json"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestNoUpdateIsLost(t *testing.T) {
	t.Parallel()
	newBox(t).sh("seq 200 | xargs -P8 -I{} fcache incr n >/dev/null; fcache get n").want(0, "200")
}

func TestRacingRemoversGivePlainMisses(t *testing.T) {
	t.Parallel()
	b := newBox(t)
	b.fcache("set", "k", "v").want(0, "")
	b.backdateEntries(time.Hour)
	var gets, purges []*process
	for i := range 20 {
		gets = append(gets, b.start("get", "k"))
		if i%5 == 0 {
			purges = append(purges, b.start("purge"))
		}
	}
	for _, p := range gets {
		p.wait().want(1, "")
	}
	for _, p := range purges {
		p.wait().want(0, "")
	}
	wantEmptyCache(b)
}

func TestPurgeClearsAKilledWritersFileAndSparesALiveOnes(t *testing.T) {
	t.Parallel()
	b := newBox(t)
	b.fcache("set", "k", "old").want(0, "")
	value := strings.Repeat("x", 1<<20)
	// startWriter leaves a set in the middle of its value, with its input still open.
	startWriter := func(key string) (*process, *os.File) {
		r, w, err := os.Pipe()
		check(t, err)
		defer r.Close()
		p := b.command("fcache", "set", key)
		p.Stdin = r
		p.start()
		_, err = w.WriteString(value)
		check(t, err)
		return p, w
	}
	doomed, doomedInput := startWriter("k")
	defer doomedInput.Close()
	live, liveInput := startWriter("live")
	check(t, doomed.Process.Kill())
	doomed.wait()
	b.fcache("get", "k").want(0, "old")
	before := len(b.cacheFiles(".fcache/tmp/*"))
	b.fcache("purge").want(0, "")
	if after := len(b.cacheFiles(".fcache/tmp/*")); before != 2 || after != 1 {
		t.Errorf("%d temp files, then %d", before, after)
	}
	b.fcache("set", "live", "meanwhile").want(0, "") // A writer holds no lock while it reads its input.
	check(t, liveInput.Close())
	live.wait().want(0, "")
	b.fcache("get", "live").want(0, value)
}

type statistics struct{ Entries, Bytes, Hits, Misses, Evictions int64 }

func (b *box) stats() (s statistics) {
	b.t.Helper()
	check(b.t, json.Unmarshal([]byte(b.fcache("stats", "--json").output()), &s))
	return s
}

func TestEightWritersEndWithinTheLimits(t *testing.T) {
	t.Parallel()
	b := newBox(t).with("FCACHE_MAX_ENTRIES=100", "FCACHE_MAX_SIZE=30kB", "FCACHE_SYNC=false")
	b.sh(`for w in 1 2 3 4 5 6 7 8; do
		for i in $(seq 250); do printf '{"op":"set","key":"%s-%s","value":"%0*d"}\n' $w $i $((i * 3)) 0; done | fcache batch &
	done | uniq`).want(0, `{"ok":true}`+"\n")
	var entries, size int64
	for _, file := range b.cacheFiles("*.cache") {
		info, err := os.Stat(file)
		check(t, err)
		entries++
		size += info.Size()
	}
	if entries > 100 || size > 30_000 {
		t.Errorf("%d entries of %d bytes are over the limits", entries, size)
	}
	const written = 8 * 250
	want := statistics{Entries: entries, Bytes: size, Evictions: written - entries}
	if got := b.stats(); got != want {
		t.Errorf("stats has %+v, want %+v", got, want)
	}
	// The running totals are the first two 64-bit numbers of their file.
	totals, err := os.ReadFile(b.cacheDir + "/.fcache/totals")
	check(t, err)
	totalEntries := int64(binary.LittleEndian.Uint64(totals))
	totalSize := int64(binary.LittleEndian.Uint64(totals[8:]))
	if totalEntries != entries || totalSize != size {
		t.Errorf("the totals say %d entries of %d bytes, and a recount %d of %d", totalEntries, totalSize, entries, size)
	}
}

func TestBatchAnswersAtOnceAndSeesOtherProcesses(t *testing.T) {
	t.Parallel()
	newBox(t).sh(`mkfifo in out; fcache batch <in >out & exec 3>in 4<out
		ask() { echo '{"op":"get","key":"k"}' >&3; head -1 <&4; }
		ask; fcache set k 1; ask; fcache set k 2; ask; rm -r "$FCACHE_DIR"; ask; fcache set k 3; ask`).want(0, `{"ok":true,"hit":false}
{"ok":true,"hit":true,"value":"1"}
{"ok":true,"hit":true,"value":"2"}
{"ok":true,"hit":false}
{"ok":true,"hit":true,"value":"3"}
`)
}

func TestSharesADirectoryWithCache2file(t *testing.T) {
	t.Parallel()
	need(t, "node")
	module := os.Getenv("CACHE2FILE")
	if module == "" {
		skipForLackOf(t, "CACHE2FILE, the folder of the npm package cache2file 0.2.1")
	}
	b := newBox(t).with("CACHE2FILE="+module, "NODE_NO_WARNINGS=1")
	b.write("peer.js", `const cache = new (require(process.env.CACHE2FILE))(process.env.FCACHE_DIR, 60000);
		const [key, value] = process.argv.slice(2);
		if (value) cache.set(key, value, 'utf8', err => process.exit(err ? 1 : 0));
		else cache.get(key, (err, data) => process.stdout.write(data), 'utf8');`)
	b.fcache("config", "naming", "cache2file").want(0, "")
	for _, key := range []string{"a", "bb", "user:1", "ÿ?>~ü/"} {
		b.command("node", "peer.js", key, "from node é").start().wait().want(0, "")
		b.fcache("get", key).want(0, "from node é")
		b.fcache("set", key, "from fcache é").want(0, "")
		b.command("node", "peer.js", key).start().wait().want(0, "from fcache é")
	}
	b.fcache("set", "--ttl", "1h", "a", "v").wantMessage(2, "", "bare files only")
	b.fcache("list").wantMessage(0, "", "do not give their keys back")
}

func TestFcacheLinksNoNetworkStack(t *testing.T) {
	t.Parallel()
	list := exec.Command("go", "list", "-deps", ".")
	list.Dir = repoRoot
	out, err := list.Output()
	check(t, err)
	if !strings.Contains(string(out), "fcache/filecache\n") {
		t.Fatalf("go list gave %q", out)
	}
	for dep := range strings.FieldsSeq(string(out)) {
		isNetworkCode := slices.Contains([]string{"net", "net/http", "crypto/tls"}, dep) || strings.Contains(dep, "redis")
		if isNetworkCode {
			t.Errorf("fcache imports %s", dep)
		}
	}
}
