//go:build unix

package e2e

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/iotest"

	"fcache/filecache"
	"fcache/filecache/remote"
)

// TestEveryDriverKeepsTheContract goes through the doc comments of filecache.Remote.
func TestEveryDriverKeepsTheContract(t *testing.T) {
	t.Parallel()
	servers := maps.Clone(conditionalServers)
	servers["nginx"] = func(t testing.TB) string { return startNginx(t).url }
	for name, start := range servers {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			url := start(t)
			for rule, test := range map[string]func(driver, driver){
				"entries come back whole": keepsEntries, "a failed upload changes nothing": hidesFailedUploads,
				"of two swaps one is made": comparesAndSwaps, "each head is listed once": listsHeads, "one has the lease": grantsOneLease,
			} {
				t.Run(rule, func(t *testing.T) {
					open := func() driver {
						r, err := remote.OpenWith(url, remote.Options{Prefix: "fcache:" + rule + "/é*", Timeout: hangTimeout / 4})
						check(t, err)
						t.Cleanup(func() { _ = r.Close() })
						if strings.HasPrefix(url, "redis") {
							return driver{r, t, false, 1100 << 10}
						}
						return driver{r, t, name == "nginx", 9 << 20}
					}
					test(open(), open())
				})
			}
		})
	}
}

type driver struct {
	*remote.Client
	t     *testing.T
	plain bool // its server has no conditions, and no listing
	large int  // a size that it does not send in one piece
}

func (d driver) store(key, head, body string, ifVersion *string) bool {
	d.t.Helper()
	stored, err := d.Store(key, filecache.RemoteEntry{Head: []byte(head), Body: strings.NewReader(body), Size: int64(len(body))}, ifVersion)
	check(d.t, err)
	if ifVersion == nil && !stored {
		d.t.Fatalf("%.20q was not stored, though there was no condition", key)
	}
	return stored
}

func (d driver) has(key, head, body string) (version string) {
	d.t.Helper()
	e, err := d.Fetch(key)
	check(d.t, err)
	var got []byte
	if e.Body != nil {
		got, err = io.ReadAll(e.Body)
	}
	if err != nil || string(e.Head) != head || string(got) != body {
		d.t.Fatalf("%.20q has the head %.20q and %d bytes, %v; want %.20q and %d", key, e.Head, len(got), err, head, len(body))
	}
	return e.Version
}

var allNoise = sync.OnceValue(func() string {
	data := make([]byte, 9<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	return string(data)
})

func noise(size int) string { return allNoise()[len(allNoise())-size:] }

func keepsEntries(a, b driver) {
	for key, c := range map[string][2]int{"empty": {1, 0}, "../\x00\xff %2f?": {80 << 10, 1}, strings.Repeat("long", 1<<14): {9, 300 << 10}, "in parts": {9, a.large}} {
		head, body := noise(c[0]), noise(c[1])
		b.has(key, "", "")
		check(b.t, b.Delete(key))
		a.store(key, "old", "old", nil)
		a.store(key, head, body, nil)
		b.has(key, head, body)
		check(b.t, b.Delete(key))
		a.has(key, "", "")
	}
	_, err := a.Store("k", filecache.RemoteEntry{Head: []byte("unknown size"), Body: strings.NewReader(noise(a.large))}, nil)
	check(a.t, err)
	b.has("k", "unknown size", noise(a.large))
}

func hidesFailedUploads(a, b driver) {
	a.store("k", "old", "old", nil)
	for _, size := range []int64{10, int64(a.large)} {
		for message, fault := range map[string]error{"the disk failed": errors.New("the disk failed"), "cut short": io.ErrUnexpectedEOF} {
			body := io.MultiReader(strings.NewReader(noise(int(size))), iotest.ErrReader(fault))
			stored, err := a.Store("k", filecache.RemoteEntry{Head: []byte("new"), Body: body, Size: size + 1}, nil)
			if stored || !strings.Contains(fmt.Sprint(err), message) {
				a.t.Errorf("after %d bytes and %v: stored %v, %v", size, fault, stored, err)
			}
			b.has("k", "old", "old")
		}
	}
}

func comparesAndSwaps(a, b driver) {
	version := ""
	if a.plain {
		_, err := a.Store("k", filecache.RemoteEntry{Head: []byte("h"), Body: strings.NewReader("")}, &version)
		if !errors.Is(err, filecache.ErrNotOffered) || !errors.Is(a.CheckConditions(), filecache.ErrNotOffered) {
			a.t.Error(err)
		}
		b.has("k", "", "")
		return
	}
	var past []string
	for _, body := range []string{"same", "same", "same", noise(a.large), "same"} {
		if !a.store("k", "a", body, &version) {
			a.t.Fatal("the first swap was refused")
		}
		past = append(past, version)
		for _, old := range past {
			if b.store("k", "b", "late", &old) {
				a.t.Fatalf("version %q was swapped twice", old)
			}
		}
		version = b.has("k", "a", body)
	}
	check(a.t, a.Delete("k"))
	if b.store("k", "b", "late", &version) {
		a.t.Error("a removed version was swapped")
	}
}

func listsHeads(a, b driver) {
	var want, got []string
	for i := range 30 {
		want = append(want, fmt.Sprintf("%02d", i)+strings.Repeat("h", i*i*10))
		a.store(want[i], want[i], "body", nil)
	}
	_, err := a.Lease("no entry")
	check(a.t, err)
	err = b.Heads(func(head []byte) { got = append(got, string(head)) })
	if slices.Sort(got); a.plain && !errors.Is(err, filecache.ErrNotOffered) || !a.plain && (err != nil || !slices.Equal(got, want)) {
		a.t.Errorf("%d heads, %v", len(got), err)
	}
}

func grantsOneLease(a, b driver) {
	ask := func(d driver, key string, want bool) (round string) {
		d.t.Helper()
		lease, err := d.Lease(key)
		if err != nil || lease.Held != (want || d.plain) {
			d.t.Fatalf("%+v, %v", lease, err)
		}
		return lease.Round
	}
	first := ask(a, "k", true)
	ask(b, "k", false)
	ask(b, "other", true)
	a.Release("k", false)
	abandoned := ask(b, "k", true)
	a.Release("k", true) // which is no longer a's to do
	ask(a, "k", false)
	b.Release("k", true)
	if finished := ask(a, "k", true); abandoned != first || finished == first && !a.plain {
		a.t.Errorf("rounds %q, %q and %q", first, abandoned, finished)
	}
	check(a.t, a.Close())
	ask(b, "k", true)
}
