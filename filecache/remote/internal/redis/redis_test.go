package redis

import (
	"bufio"
	"errors"
	"io"
	"net"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"fcache/filecache"
	"fcache/internal/skiplog"
)

// largeBody takes two chunks.
var largeBody = strings.Repeat("0123456789", chunkSize/10+1)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// startServer starts a Redis server on loopback, and returns its URL.
func startServer(t *testing.T) string {
	t.Helper()
	if _, err := exec.LookPath("redis-server"); err != nil {
		skiplog.Skip(t, "needs redis-server")
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	check(t, listener.Close())
	_, port, err := net.SplitHostPort(listener.Addr().String())
	check(t, err)

	server := exec.CommandContext(t.Context(), "redis-server", "--bind", "127.0.0.1", "--port", port, "--save", "", "--dir", t.TempDir())
	stdout, err := server.StdoutPipe()
	check(t, err)
	check(t, server.Start())
	t.Cleanup(func() { _ = server.Wait() })
	log := bufio.NewScanner(stdout)
	for log.Scan() {
		if strings.Contains(log.Text(), "Ready to accept connections") {
			return "redis://127.0.0.1:" + port
		}
	}
	t.Fatal("redis-server did not start")
	return ""
}

func connect(t *testing.T, url, prefix string) *Redis {
	t.Helper()
	r, err := Open(url, prefix, time.Minute)
	check(t, err)
	t.Cleanup(func() { _ = r.Close() })
	return r
}

// store stores an entry for two hours under the key "k". Its head is the remote's prefix.
func store(t *testing.T, r *Redis, body string, ifVersion *string) bool {
	t.Helper()
	stored, err := r.Store("k", filecache.RemoteEntry{Head: []byte(r.prefix), Body: strings.NewReader(body), TTL: 2 * time.Hour}, ifVersion)
	check(t, err)
	return stored
}

func fetch(t *testing.T, r *Redis) (version, body string) {
	t.Helper()
	entry, err := r.Fetch("k")
	check(t, err)
	data, err := io.ReadAll(entry.Body)
	check(t, err)
	return entry.Version, string(data)
}

func wantKeyCount(t *testing.T, r *Redis, want int) []string {
	t.Helper()
	keys, err := r.client.Keys(t.Context(), "*").Result()
	if len(keys) != want || err != nil {
		t.Fatalf("the server has %q, %v; want %d keys", keys, err, want)
	}
	return keys
}

func TestChunksLastExactlyAsLongAsTheirEntry(t *testing.T) {
	r := connect(t, startServer(t), "p")
	for range 2 {
		store(t, r, largeBody, nil)
	}
	if _, body := fetch(t, r); body != largeBody {
		t.Errorf("%d bytes came back as %d", len(largeBody), len(body))
	}
	for _, key := range wantKeyCount(t, r, 3) {
		if ttl := r.client.TTL(t.Context(), key).Val(); ttl <= uncommittedTTL {
			t.Errorf("%s expires in %v", key, ttl)
		}
	}

	store(t, r, largeBody, new("a version that it does not have"))
	broken := io.MultiReader(strings.NewReader(largeBody), iotest.ErrReader(errors.New("broken")))
	if stored, err := r.Store("k", filecache.RemoteEntry{Body: broken}, nil); stored || err == nil {
		t.Errorf("a body that failed: stored %v, %v", stored, err)
	}
	wantKeyCount(t, r, 3)

	check(t, r.Delete("k"))
	wantKeyCount(t, r, 0)
}

func TestALostChunkIsAMiss(t *testing.T) {
	r := connect(t, startServer(t), "p")
	store(t, r, largeBody, nil)
	entry, err := r.Fetch("k")
	check(t, err)
	check(t, r.client.Del(t.Context(), r.entryKey("k")+":"+entry.Version+":1").Err())
	if _, err := io.ReadAll(entry.Body); !errors.Is(err, filecache.ErrMiss) {
		t.Error(err)
	}
}

func TestOnlyTheCurrentVersionIsSwapped(t *testing.T) {
	r := connect(t, startServer(t), "p")
	if !store(t, r, "1", new("")) || store(t, r, "x", new("")) {
		t.Error("a key was not created exactly once")
	}
	first, _ := fetch(t, r)
	if !store(t, r, "2", &first) || store(t, r, "x", &first) {
		t.Error("a version was not replaced exactly once")
	}
	if _, body := fetch(t, r); body != "2" {
		t.Errorf("the body is %q", body)
	}
}

func TestHeadsListsOnlyTheEntriesOfItsPrefix(t *testing.T) {
	url := startServer(t)
	r := connect(t, url, "a*")
	store(t, r, largeBody, nil)
	store(t, connect(t, url, "ab"), "body", nil)
	var heads []string
	check(t, r.Heads(func(head []byte) { heads = append(heads, string(head)) }))
	if !slices.Equal(heads, []string{"a*"}) {
		t.Errorf("%q", heads)
	}
}

func TestALeaseHasOneHolderAndANewRoundWhenItFinishes(t *testing.T) {
	const finished = true
	url := startServer(t)
	a, b := connect(t, url, "p"), connect(t, url, "p")
	wantLease := func(r *Redis, want filecache.Lease) {
		t.Helper()
		if got, err := r.Lease("k"); got != want || err != nil {
			t.Fatalf("got %+v, %v; want %+v", got, err, want)
		}
	}
	wantLease(a, filecache.Lease{Held: true})
	wantLease(b, filecache.Lease{})
	check(t, a.Close())
	wantLease(b, filecache.Lease{Held: true})
	token := b.leases["k"].token
	b.Release("k", finished)
	wantLease(b, filecache.Lease{Held: true, Round: token})
}

func TestAnErrorNeverShowsAPassword(t *testing.T) {
	r := &Redis{hosts: "host:1", secrets: []string{"hunter2", ""}}
	if err := r.describe(errors.New("unknown command AUTH hunter2")); err.Error() != "host:1: unknown command AUTH ***" {
		t.Error(err)
	}
}

func TestANodeWithNoUsableAddressIsOnTheSeedsHost(t *testing.T) {
	for _, c := range []struct{ node, seed, want string }{
		{"node:1", "seed", "node:1"},
		{"?:1", "seed", "seed:1"},
		{":1", "seed", "seed:1"},
		{"127.0.0.2:1", "seed", "seed:1"},
		{"127.0.0.2:1", "127.0.0.1", "127.0.0.2:1"},
	} {
		if got := reachableAddr(c.node, c.seed); got != c.want {
			t.Errorf("%+v: %s", c, got)
		}
	}
}
