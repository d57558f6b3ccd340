//go:build unix

package remotepipe

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"fcache/filecache"
	"fcache/internal/version"
)

// versionVariable gives the fcache-remote of a test another version.
const versionVariable = "REMOTEPIPE_TEST_VERSION"

// TestMain lets the test binary play fcache-remote, with a memoryBackend.
func TestMain(m *testing.M) {
	if !slices.Equal(os.Args[1:], []string{ServeFlag}) {
		m.Run()
		return
	}
	if other := os.Getenv(versionVariable); other != "" {
		version.Number = other
	}
	busyInterval = time.Microsecond // so that such replies come in between all the others
	_ = Serve(os.Stdin, os.Stdout, openMemoryBackend)
}

// newClient puts the test binary on PATH as fcache-remote.
func newClient(t *testing.T) *Client {
	self, err := os.Executable()
	check(t, err)
	dir := t.TempDir()
	check(t, os.Symlink(self, filepath.Join(dir, Program)))
	t.Setenv("PATH", dir)
	client := &Client{Settings: Settings{URL: "memory://", Prefix: "p\xff", Timeout: time.Hour}}
	t.Cleanup(client.Close)
	return client
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// memoryBackend keeps entries in a map. Where a method has no result to show
// which arguments arrived, it spells them out in a version or a round.
type memoryBackend struct {
	settings    string
	entries     map[string]memoryEntry
	lastRelease string
	closed      bool
}

func (*memoryBackend) String() string { return "in memory" }

type memoryEntry struct {
	head, body []byte
	version    string
}

// bodyErrors holds the keys whose fetched body fails after its first bytes.
var bodyErrors = map[string]error{
	"evicted":   fmt.Errorf("a chunk is gone: %w", filecache.ErrMiss),
	"cut short": io.ErrUnexpectedEOF,
}

func openMemoryBackend(s Settings) (Backend, error) {
	if s.URL != "memory://" {
		return nil, errors.New("the URL is bad")
	}
	return &memoryBackend{settings: fmt.Sprintf("%q %v", s.Prefix, s.Timeout), entries: map[string]memoryEntry{}}, nil
}

func (b *memoryBackend) Fetch(key string) (filecache.RemoteEntry, error) {
	if err := bodyErrors[key]; err != nil {
		return filecache.RemoteEntry{Head: []byte("head"), Body: failingBody(err)}, nil
	}
	entry := b.entries[key]
	return filecache.RemoteEntry{Head: entry.head, Body: bytes.NewReader(entry.body), Version: entry.version}, nil
}

func (b *memoryBackend) Store(key string, entry filecache.RemoteEntry, ifVersion *string) (bool, error) {
	if ifVersion != nil && *ifVersion != b.entries[key].version {
		return false, nil
	}
	body, err := io.ReadAll(entry.Body)
	if err != nil {
		return false, err
	}
	b.entries[key] = memoryEntry{head: entry.Head, body: body, version: fmt.Sprint(entry.TTL, entry.Size)}
	return true, nil
}

func (b *memoryBackend) Delete(key string) error {
	delete(b.entries, key)
	return nil
}

func (b *memoryBackend) Heads(visit func(head []byte)) error {
	for _, entry := range b.entries {
		visit(entry.head)
	}
	return nil
}

func (b *memoryBackend) Lease(key string) (filecache.Lease, error) {
	return filecache.Lease{Held: true, Round: b.settings + " " + key + " " + b.lastRelease}, nil
}

func (b *memoryBackend) Release(key string, finished bool) {
	b.lastRelease = fmt.Sprintf("%s=%v", key, finished)
}

func (*memoryBackend) CheckConditions() error {
	return fmt.Errorf("no conditions: %w", filecache.ErrNotOffered)
}

func (*memoryBackend) Tidy() error                           { return errors.New("the server is down") }
func (*memoryBackend) Prolong([]string, time.Duration) error { return nil }
func (*memoryBackend) Address() string                       { return "memory://" }

func (b *memoryBackend) Close() error {
	b.closed = true
	return nil
}

func failingBody(err error) io.Reader {
	return io.MultiReader(strings.NewReader("the start"), iotest.ErrReader(err))
}

func store(t *testing.T, client *Client, key, body string, ifVersion *string) bool {
	t.Helper()
	entry := filecache.RemoteEntry{Head: []byte(key), Body: strings.NewReader(body), TTL: time.Minute, Size: int64(len(body))}
	stored, err := client.Store(key, entry, ifVersion)
	check(t, err)
	return stored
}

func TestAnEntryOfAnySizeComesBackWhole(t *testing.T) {
	client := newClient(t)
	const key = "not UTF-8: \xff"
	for _, size := range []int{0, 1, pieceSize, pieceSize + 1, 2*maxFrame + 3} {
		want := strings.Repeat("0123456", size/7+1)[:size]
		if !store(t, client, key, want, nil) {
			t.Fatalf("%d bytes were not stored", size)
		}
		entry, err := client.Fetch(key)
		check(t, err)
		got, err := io.ReadAll(entry.Body)
		check(t, err)
		if string(got) != want || string(entry.Head) != key || entry.Version != fmt.Sprint(time.Minute, size) {
			t.Errorf("%d bytes came back as %d, with the head %q and the version %q", size, len(got), entry.Head, entry.Version)
		}
	}
}

func TestAConditionIsPassedOnEvenIfItIsEmpty(t *testing.T) {
	client := newClient(t)
	absent := ""
	if !store(t, client, "k", "first", &absent) {
		t.Error("an absent key was not stored")
	}
	if store(t, client, "k", "second", &absent) {
		t.Error("a key that is there was replaced")
	}
}

func TestHeadsListsWhatIsNotDeleted(t *testing.T) {
	client := newClient(t)
	for _, key := range []string{"a", "b", "c"} {
		store(t, client, key, "v", nil)
	}
	check(t, client.Delete("b"))
	var heads []string
	check(t, client.Heads(func(head []byte) { heads = append(heads, string(head)) }))
	slices.Sort(heads)
	if !slices.Equal(heads, []string{"a", "c"}) {
		t.Errorf("got %q", heads)
	}
}

func TestSettingsAndLeasesReachTheBackend(t *testing.T) {
	client := newClient(t)
	_, err := client.Lease("a")
	check(t, err)
	client.Release("a", true)
	lease, err := client.Lease("b")
	if want := (filecache.Lease{Held: true, Round: `"p\xff" 1h0m0s b a=true`}); lease != want {
		t.Errorf("got %+v, %v", lease, err)
	}
}

func TestAnErrorKeepsItsKind(t *testing.T) {
	client := newClient(t)
	if err := client.CheckConditions(); !errors.Is(err, filecache.ErrNotOffered) || !strings.HasPrefix(err.Error(), "no conditions") {
		t.Errorf("a refusal became %v", err)
	}
	if err := client.Tidy(); err == nil || errors.Is(err, errors.ErrUnsupported) || errors.Is(err, filecache.ErrNotOffered) {
		t.Errorf("an outage became %v", err)
	}
	entry, err := client.Fetch("evicted")
	check(t, err)
	if _, err := io.ReadAll(entry.Body); !errors.Is(err, filecache.ErrMiss) {
		t.Errorf("a lost chunk became %v", err)
	}
}

func TestABodyThatIsCutShortDoesNotPassForAWholeOne(t *testing.T) {
	client := newClient(t)
	stored, err := client.Store("k", filecache.RemoteEntry{Body: failingBody(io.ErrUnexpectedEOF)}, nil)
	if stored || err == nil {
		t.Errorf("the upload gave %v, %v", stored, err)
	}
	entry, err := client.Fetch("cut short")
	check(t, err)
	if got, err := io.ReadAll(entry.Body); err == nil {
		t.Errorf("the download gave %q and no error", got)
	}
}

func TestAFaultOfTheSetUpIsNamedAndIsNoOutage(t *testing.T) {
	for want, spoil := range map[string]func(*testing.T, *Client){
		"neither beside fcache nor on PATH": func(t *testing.T, _ *Client) { t.Setenv("PATH", "") },
		"is version 0.0.0":                  func(t *testing.T, _ *Client) { t.Setenv(versionVariable, "0.0.0") },
		"the URL is bad":                    func(_ *testing.T, client *Client) { client.URL = "bad" },
	} {
		t.Run(want, func(t *testing.T) {
			client := newClient(t)
			spoil(t, client)
			if err := client.Delete("k"); !errors.Is(err, errors.ErrUnsupported) || !strings.Contains(err.Error(), want) {
				t.Errorf("got %v", err)
			}
		})
	}
}

func TestADeathMidwayIsNotTheEndOfABodyAndTheNextCallStartsAfresh(t *testing.T) {
	client := newClient(t)
	store(t, client, "k", "v", nil)
	entry, err := client.Fetch("k")
	check(t, err)
	check(t, client.process.Process.Kill())
	if got, err := io.ReadAll(entry.Body); err == nil || errors.Is(err, io.EOF) {
		t.Errorf("the body was %q, %v", got, err)
	}
	check(t, client.Delete("k"))
}

func TestAnUploadThatFcacheAbandonsIsNotStoredAndTheBackendIsClosed(t *testing.T) {
	var requests bytes.Buffer
	fcache := newWire(nil, &requests)
	check(t, sendMessage(fcache, request{Op: opHello}))
	check(t, sendMessage(fcache, request{Op: opStore, Key: []byte("k")}))
	check(t, fcache.sendFrame([]byte("the start")))
	backend := &memoryBackend{entries: map[string]memoryEntry{}}
	check(t, Serve(&requests, io.Discard, func(Settings) (Backend, error) { return backend, nil }))
	if len(backend.entries) > 0 || !backend.closed {
		t.Errorf("the backend is %+v", backend)
	}
}

func TestAFrameOverTheLimitIsRefused(t *testing.T) {
	var pipe bytes.Buffer
	both := newWire(&pipe, &pipe)
	check(t, both.sendFrame(make([]byte, maxFrame+1)))
	if _, err := both.receiveFrame(); err == nil {
		t.Error("the frame was received")
	}
}

func TestTheHelloSaysWhereTheRemoteIs(t *testing.T) {
	if location, err := newClient(t).Locate(); location != "in memory" || err != nil {
		t.Errorf("%q, %v", location, err)
	}
}

func TestOnlyAnAnonymousBucketIsReadOnly(t *testing.T) {
	for url, want := range map[string]bool{
		"s3://b?anonymous=true":               true,
		"S3://b/p?region=auto&anonymous=true": true,
		"s3://b?anonymous=false":              false,
		"s3://b/anonymous=true":               false,
		"http://127.0.0.1/p?anonymous=true":   false,
	} {
		if got := (&Client{Settings: Settings{URL: url}}).ReadOnly(); got != want {
			t.Errorf("%s: %v", url, got)
		}
	}
}
