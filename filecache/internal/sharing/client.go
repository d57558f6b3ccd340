// Package sharing is the rules for using a remote that many machines share.
//
// A remote that fails is paused: for 30 seconds every process that uses the
// directory skips it, so that a dead one costs one time-out and not one a call.
// What a cache can do without (Offer, Forget and a Lease) honours the pause,
// and only warns of a failure. The rest (Fetch, Update, Delete and Heads) tries
// during a pause too, and fails with ErrFailed. Any success ends the pause.
//
// A read-only remote is never changed, and no lease is taken on it.
//
// A Head that this package returns is whole, and Fetch's is the key's own. A
// body comes unchecked: the caller compares it with the Head's checksum, judges
// freshness, and holds whatever local lock it needs.
package sharing

import (
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"fcache/filecache/internal/cachedir"
)

// maxContention is how long an atomic change keeps losing to others before it gives up.
const maxContention = 30 * time.Second

var (
	// ErrFailed matches every failure of the remote.
	ErrFailed = errors.New("remote cache")
	// ErrNotOffered is for what the server cannot do. It starts no pause.
	ErrNotOffered = errors.New("not possible there")
	// ErrReadOnly is for a change that cannot be made without the remote.
	ErrReadOnly = errors.New("the remote is read-only, and this change has to be made there")
)

// Backend is the remote itself. filecache.Remote states its contract.
type Backend interface {
	Address() string
	Fetch(key string) (Blob, error)
	Store(key string, b Blob, ifVersion *string) (stored bool, err error)
	Delete(key string) error
	Heads(visit func(head []byte)) error
	Lease(key string) (held bool, round string, err error)
	Release(key string, finished bool)
}

// Blob is an entry as a Backend sees it.
type Blob struct {
	Head    []byte
	Body    io.Reader
	TTL     time.Duration
	Version string
	Size    int64
}

// Config is what a Client needs of its surroundings.
type Config struct {
	Dir      *cachedir.Dir // where a pause is recorded
	ReadOnly bool
	Now      func() int64 // Unix nanoseconds
	Warn     func(error)
	// Lost matches the error of a body that the Backend no longer has all of.
	Lost error
	// CheckConditions and Tidy are those of filecache.ObjectRemote, or nil.
	CheckConditions, Tidy func() error
}

// Client is a remote in use. It is safe for concurrent use.
type Client struct {
	backend Backend
	config  Config
	// pausedUntil is when the remote may be tried again, in Unix nanoseconds.
	pausedUntil atomic.Int64
}

// New returns the tier of a backend. It does no I/O.
func New(backend Backend, config Config) *Client { return &Client{backend: backend, config: config} }

// Download is what the remote has for a key.
type Download struct {
	Head    *Head // nil if the entry is absent, damaged or another key's
	Body    io.Reader
	version string
	closer  io.Closer
}

// Fetch returns a key's entry, which must be closed. If reading its Body fails, pass that to BodyFailed.
func (t *Client) Fetch(key string) (Download, error) {
	var blob Blob
	if err := t.use(func() (err error) { blob, err = t.backend.Fetch(key); return err }); err != nil {
		return Download{}, err
	}
	return downloadOf(key, blob), nil
}

func downloadOf(key string, blob Blob) Download {
	got := Download{version: blob.Version}
	got.closer, _ = blob.Body.(io.Closer)
	if head, whole := parseHead(blob.Head); whole && head.Key == key {
		got.Head, got.Body = &head, blob.Body
	}
	return got
}

// Close frees the connection of a Body that was not read to its end.
func (d Download) Close() {
	if d.closer != nil {
		_ = d.closer.Close()
	}
}

// BodyFailed judges an error from a Download's Body. It returns nil if the body
// is only short or partly lost, which is a miss and no reason for a pause.
func (t *Client) BodyFailed(err error) error {
	if errors.Is(err, t.config.Lost) || errors.Is(err, io.EOF) {
		return nil
	}
	return t.failed(err)
}

// Offer stores an entry over whatever its key has, if the remote can take it.
func (t *Client) Offer(u Upload) {
	if !t.config.ReadOnly {
		t.try(func() error {
			_, err := t.backend.Store(u.Head.Key, u.blob(t.config.Now()), nil)
			return err
		})
	}
}

// OfferUnless is Offer, unless the key's entry isNewer. It reports whether that is so.
// upload is called for each try.
func (t *Client) OfferUnless(upload func() Upload, isNewer func(*Head) bool) (newer bool) {
	const tries = 3
	if t.config.ReadOnly {
		return false
	}
	key := upload().Head.Key
	store := func(ifVersion *string) (bool, error) {
		u := upload()
		return t.backend.Store(key, u.blob(t.config.Now()), ifVersion)
	}
	t.try(func() error {
		for range tries {
			blob, err := t.backend.Fetch(key)
			if err != nil {
				return err
			}
			current := downloadOf(key, blob)
			current.Close()
			newer = current.Head != nil && isNewer(current.Head)
			if newer {
				return nil
			}
			stored, err := store(&current.version)
			if errors.Is(err, ErrNotOffered) {
				break
			}
			if stored || err != nil {
				return err
			}
		}
		// The server cannot compare versions, so the last look has to do.
		_, err := store(nil)
		return err
	})
	return newer
}

// Decision makes a key's next entry out of its current one.
type Decision func(current Download) (Upload, error)

// Update replaces a key's entry by compare-and-swap. It asks decide again each
// time that another machine gets in between; an error from decide ends it.
func (t *Client) Update(key string, decide Decision) (stored bool, err error) {
	if t.config.ReadOnly {
		return false, ErrReadOnly
	}
	if t.config.CheckConditions != nil {
		if err := t.use(t.config.CheckConditions); err != nil {
			return false, err
		}
	}
	start := time.Now()
	for delay := time.Millisecond; time.Since(start) < maxContention; delay = min(2*delay, 100*time.Millisecond) {
		if stored, err = t.swap(key, decide, true); stored || err != nil {
			return stored, err
		}
		time.Sleep(rand.N(delay))
	}
	return false, fmt.Errorf("%w: others kept changing the key for %v", ErrFailed, maxContention)
}

// Overwrite is Update for a change that may as well come just after another
// machine's, and so can do without conditional writes.
func (t *Client) Overwrite(key string, decide Decision) (stored bool, err error) {
	if stored, err = t.Update(key, decide); errors.Is(err, ErrNotOffered) {
		return t.swap(key, decide, false)
	}
	return stored, err
}

func (t *Client) swap(key string, decide Decision, compare bool) (stored bool, err error) {
	current, err := t.Fetch(key)
	if err != nil {
		return false, err
	}
	next, err := decide(current)
	current.Close()
	if err != nil {
		return false, err
	}
	var ifVersion *string
	if compare {
		ifVersion = &current.version
	}
	err = t.use(func() (err error) {
		stored, err = t.backend.Store(key, next.blob(t.config.Now()), ifVersion)
		return err
	})
	return stored, err
}

// Forget removes a key's entry, if the remote can be changed.
func (t *Client) Forget(key string) {
	switch {
	case t.config.ReadOnly:
	case t.Paused(): // not silently: the value that was to go will be served again
		t.config.Warn(fmt.Errorf("%w: it failed a moment ago, so its copy of a removed key stays", ErrFailed))
	default:
		if err := t.Delete(key); err != nil {
			t.GoOnWithout(fmt.Errorf("%w, so its copy of a removed key may stay", err))
		}
	}
}

// Delete is Forget for a caller that must know whether it worked.
func (t *Client) Delete(key string) error {
	if t.config.ReadOnly {
		return ErrReadOnly
	}
	return t.use(func() error { return t.backend.Delete(key) })
}

// Heads returns the heads of all entries, less the damaged ones. With an error,
// it returns those that came before it.
func (t *Client) Heads() (heads []Head, err error) {
	err = t.use(func() error {
		return t.backend.Heads(func(data []byte) {
			if head, whole := parseHead(data); whole {
				heads = append(heads, head)
			}
		})
	})
	return heads, err
}

// Tidy removes what old leases have left, where they do not expire by themselves.
func (t *Client) Tidy() error {
	if t.config.Tidy == nil || t.config.ReadOnly {
		return nil
	}
	return t.use(t.config.Tidy)
}
