//go:build unix

package e2e

import (
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/iotest"

	"fcache/filecache"
	"fcache/filecache/remote"
)

// lacks says which features a server or its policy does not give.
type lacks struct {
	conditions, listing, overwrites, deletes bool
	// absences is set if the server refuses to say that a key is absent.
	absences bool
	// conditionsOnAbsent is set if the server ignores If-Match on an absent object, which doctor must then report.
	conditionsOnAbsent bool
}

// knownLacks has the servers of conditionalServers that are not quite whole.
var knownLacks = map[string]lacks{"MinIO": {conditionsOnAbsent: true}}

// TestEveryDriverKeepsTheContract checks each promise in the doc comments of filecache.Remote.
// A server that lacks a feature must refuse that feature, and keep every other promise.
func TestEveryDriverKeepsTheContract(t *testing.T) {
	t.Parallel()
	for name, start := range conditionalServers {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			wantContractKept(t, start(t), knownLacks[name])
		})
	}
	cached := func(start func(testing.TB) *objectServer) func(testing.TB) *objectServer {
		return func(t testing.TB) *objectServer { return start(t).behindNginxCache("") }
	}
	s3Under := func(p policy) func(testing.TB) *objectServer {
		return func(t testing.TB) *objectServer { return startS3(t).under(p) }
	}
	for name, c := range map[string]struct {
		start func(testing.TB) *objectServer
		lacks lacks
	}{
		"nginx":                         {startNginx, lacks{conditions: true, listing: true}},
		"Apache":                        {startApache, lacks{conditions: true}},
		"lighttpd behind a cache":       {cached(startLighttpd), lacks{}},
		"S3 behind a cache":             {cached(startS3), lacks{}},
		"S3 without ListBucket":         {s3Under(withoutListBucket), lacks{listing: true, absences: true}},
		"S3 without deletes":            {s3Under(withoutDeletes), lacks{deletes: true}},
		"S3 that is written once":       {s3Under(writeOnce), lacks{conditions: true, overwrites: true, deletes: true}},
		"S3 that demands If-None-Match": {s3Under(demandingIfNoneMatch), lacks{conditions: true, overwrites: true}},
		"S3 that demands a condition":   {s3Under(demandingACondition), lacks{}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			wantContractKept(t, c.start(t).url, c.lacks)
		})
	}
}

func wantContractKept(t *testing.T, url string, lacking lacks) {
	// Each rule's test gets two clients of one server.
	for rule, test := range map[string]func(a, b driver){
		"entries come back whole":         keepsEntries,
		"a failed upload changes nothing": hidesFailedUploads,
		"of two swaps one is made":        comparesAndSwaps,
		"each head is listed once":        listsHeads,
		"one has the lease":               grantsOneLease,
	} {
		t.Run(rule, func(t *testing.T) {
			// The prefix keeps the rules apart, and has characters that a driver must escape.
			prefix := "fcache:" + rule + "/é*"
			test(openDriver(t, url, prefix, lacking), openDriver(t, url, prefix, lacking))
		})
	}
}

// driver is a client under test.
type driver struct {
	*remote.Client
	t         *testing.T
	lacks     lacks
	largeSize int // a size of body that the driver does not send in one piece
}

func openDriver(t *testing.T, url, prefix string, lacking lacks) driver {
	client, err := remote.OpenWith(url, remote.Options{Prefix: prefix, Timeout: hangTimeout / 4})
	check(t, err)
	t.Cleanup(func() { _ = client.Close() })
	d := driver{Client: client, t: t, lacks: lacking, largeSize: 9 << 20}
	if strings.HasPrefix(url, "redis") {
		d.largeSize = 1100 << 10
	}
	return d
}

// wantRefusal wants an error that is no outage.
func (d driver) wantRefusal(what string, err error) {
	d.t.Helper()
	if !errors.Is(err, filecache.ErrNotOffered) {
		d.t.Fatalf("%s gives %v; want a refusal", what, err)
	}
}

// remove deletes a key's entry, and reports whether the server is one that allows that.
func (d driver) remove(key string) (allowed bool) {
	d.t.Helper()
	err := d.Delete(key)
	if d.lacks.deletes {
		d.wantRefusal("a delete", err)
		return false
	}
	check(d.t, err)
	return true
}

func remoteEntry(head, body string) filecache.RemoteEntry {
	return filecache.RemoteEntry{Head: []byte(head), Body: strings.NewReader(body), Size: int64(len(body))}
}

// put stores an entry with no condition.
func (d driver) put(key string, entry filecache.RemoteEntry) {
	d.t.Helper()
	stored, err := d.Store(key, entry, nil)
	if err != nil || !stored {
		d.t.Fatalf("%.20q: stored %v, %v", key, stored, err)
	}
}

// swap stores an entry if the key has this version, and reports whether it did.
func (d driver) swap(key, version string, entry filecache.RemoteEntry) bool {
	d.t.Helper()
	stored, err := d.Store(key, entry, &version)
	check(d.t, err)
	return stored
}

// wantEntry wants the key to have this head and body, and returns the entry's version.
func (d driver) wantEntry(key, head, body string) (version string) {
	d.t.Helper()
	entry, err := d.Fetch(key)
	check(d.t, err)
	var got []byte
	if entry.Body != nil {
		got, err = io.ReadAll(entry.Body)
		check(d.t, err)
	}
	if string(entry.Head) != head || string(got) != body {
		d.t.Fatalf("%.20q has the head %.20q and %d bytes; want %.20q and %d", key, entry.Head, len(got), head, len(body))
	}
	return entry.Version
}

func (d driver) wantAbsent(key string) {
	d.t.Helper()
	if d.lacks.absences {
		_, err := d.Fetch(key)
		d.wantRefusal("an absent key", err)
		return
	}
	d.wantEntry(key, "", "")
}

// wantGranted wants to get a key's lease, and returns the lease's round. A server without conditional writes may refuse instead.
func (d driver) wantGranted(key string) (round string) {
	d.t.Helper()
	lease, err := d.Lease(key)
	if d.lacks.conditions && err != nil {
		d.wantRefusal("a lease", err)
		return ""
	}
	if err != nil || !lease.Held {
		d.t.Fatalf("want the lease, got %+v, %v", lease, err)
	}
	return lease.Round
}

// wantDenied wants a key's lease to be another client's. Without conditional writes, no client is kept waiting.
func (d driver) wantDenied(key string) {
	d.t.Helper()
	if d.lacks.conditions {
		d.wantGranted(key)
		return
	}
	lease, err := d.Lease(key)
	if err != nil || lease.Held {
		d.t.Fatalf("want no lease, got %+v, %v", lease, err)
	}
}

var allNoise = sync.OnceValue(func() string {
	data := make([]byte, 9<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	return string(data)
})

// noise returns bytes that do not compress.
func noise(size int) string { return allNoise()[len(allNoise())-size:] }

func keepsEntries(a, b driver) {
	for _, c := range []struct {
		key                string
		headSize, bodySize int
	}{
		{"empty", 1, 0},
		{"../\x00\xff %2f?", 80 << 10, 1},
		{strings.Repeat("long", 1<<14), 9, 300 << 10},
		{"in pieces", 9, a.largeSize},
	} {
		head, body := noise(c.headSize), noise(c.bodySize)
		b.wantAbsent(c.key)
		b.remove(c.key)
		if !a.lacks.overwrites {
			a.put(c.key, remoteEntry("old", "old"))
			b.wantEntry(c.key, "old", "old")
		}
		a.put(c.key, remoteEntry(head, body))
		if a.lacks.overwrites {
			_, err := a.Store(c.key, remoteEntry("late", body), nil)
			a.wantRefusal("an overwrite", err)
		}
		b.wantEntry(c.key, head, body)
		if b.remove(c.key) {
			a.wantAbsent(c.key)
		}
	}
	a.put("k", filecache.RemoteEntry{Head: []byte("unknown size"), Body: strings.NewReader(noise(a.largeSize))})
	b.wantEntry("k", "unknown size", noise(a.largeSize))
}

func hidesFailedUploads(a, b driver) {
	a.put("k", remoteEntry("old", "old"))
	for _, size := range []int{10, a.largeSize} {
		for message, fault := range map[string]error{"the disk failed": errors.New("the disk failed"), "cut short": io.ErrUnexpectedEOF} {
			body := io.MultiReader(strings.NewReader(noise(size)), iotest.ErrReader(fault))
			stored, err := a.Store("k", filecache.RemoteEntry{Head: []byte("new"), Body: body, Size: int64(size) + 1}, nil)
			if stored || !strings.Contains(fmt.Sprint(err), message) {
				a.t.Errorf("after %d bytes and %v: stored %v, %v", size, fault, stored, err)
			}
			b.wantEntry("k", "old", "old")
		}
	}
}

func comparesAndSwaps(a, b driver) {
	version := "" // An absent key has the empty version.
	if a.lacks.conditions {
		_, err := a.Store("k", remoteEntry("h", ""), &version)
		a.wantRefusal("a swap", err)
		a.wantRefusal("CheckConditions", a.CheckConditions())
		b.wantAbsent("k")
		return
	}
	var replaced []string
	// A swap must make a new version even if it writes the same bytes again.
	for _, body := range []string{"same", "same", "same", noise(a.largeSize), "same"} {
		if !a.swap("k", version, remoteEntry("a", body)) {
			a.t.Fatal("the first swap was refused")
		}
		replaced = append(replaced, version)
		for _, old := range replaced {
			if b.swap("k", old, remoteEntry("b", "late")) {
				a.t.Fatalf("version %q was swapped twice", old)
			}
		}
		version = b.wantEntry("k", "a", body)
	}
	if !a.remove("k") {
		return
	}
	if swapped := b.swap("k", version, remoteEntry("b", "late")); swapped != a.lacks.conditionsOnAbsent {
		a.t.Errorf("a swap of a removed version gives %v", swapped)
	}
}

func listsHeads(a, b driver) {
	var want, got []string
	if a.lacks.listing {
		a.put("k", remoteEntry("head", "body"))
		a.wantRefusal("a listing", b.Heads(func([]byte) {}))
		return
	}
	check(b.t, b.Heads(func([]byte) { b.t.Error("a head is listed before any is stored") }))
	for i := range 30 {
		head := fmt.Sprintf("%02d", i) + strings.Repeat("h", i*i*10)
		a.put(head, remoteEntry(head, "body"))
		want = append(want, head)
	}
	a.wantGranted("no entry") // A lease must not be listed.
	err := b.Heads(func(head []byte) { got = append(got, string(head)) })
	check(a.t, err)
	slices.Sort(got)
	if !slices.Equal(got, want) {
		a.t.Errorf("the %d heads listed are not the %d stored", len(got), len(want))
	}
}

func grantsOneLease(a, b driver) {
	const finished, abandoned = true, false
	firstRound := a.wantGranted("k")
	b.wantDenied("k")
	b.wantGranted("other")

	a.Release("k", abandoned)
	if round := b.wantGranted("k"); round != firstRound {
		a.t.Errorf("an abandoned lease changed the round from %q to %q", firstRound, round)
	}
	a.Release("k", finished) // The lease is b's now, so this must do nothing.
	a.wantDenied("k")

	b.Release("k", finished)
	if round := a.wantGranted("k"); round == firstRound && !a.lacks.conditions {
		a.t.Errorf("a finished lease left the round at %q", round)
	}
	check(a.t, a.Close()) // Closing a client releases its leases.
	b.wantGranted("k")
}
