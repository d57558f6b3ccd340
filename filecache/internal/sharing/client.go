// Package sharing holds the rules for using a remote, whatever kind of server it is.
//
// A remote that fails is paused: for 30 seconds every process that uses the cache
// directory skips it, so that a dead remote costs one time-out in all, not one per call.
//
// A refusal of one request is no such failure. It matches ErrNotOffered, and starts no pause.
//
// An optional operation is one that a cache can do without: each Offer, Prolong, Forget and
// a Lease. It is skipped during a pause, and its failure is only a warning. All other
// operations are essential. They are tried even during a pause, and they fail with
// ErrFailed. Any success ends the pause.
//
// A read-only remote is never changed, and no lease is taken on it.
//
// Every Head that this package returns is intact, and the Head from Fetch is that of the
// key that was asked for. A body comes unchecked: the caller compares it with the
// Head's checksum, judges its freshness, and holds whatever local lock it needs.
package sharing

import (
	"errors"
	"fmt"
	"io"
	"sync/atomic"
	"time"

	"fcache/filecache/internal/cachedir"
)

var (
	// ErrFailed matches every failure of the remote.
	ErrFailed = errors.New("remote cache")
	// ErrNotOffered is for what the server cannot or will not do. It starts no pause.
	ErrNotOffered = errors.New("not possible there")
	// ErrUnverified is for an entry that is not as a trusted key signed it. It matches ErrNotOffered.
	ErrUnverified error = unverifiedError{}
	// ErrReadOnly is for a change that cannot be made without the remote.
	ErrReadOnly = errors.New("the remote is read-only, and this change has to be made there")
)

type unverifiedError struct{}

func (unverifiedError) Error() string {
	return "an entry there is not signed with a trusted key, or has been changed since it was signed"
}

func (unverifiedError) Is(target error) bool { return target == ErrNotOffered }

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

// Blob is an entry as a Backend sees it. filecache.RemoteEntry describes its fields.
type Blob struct {
	Head    []byte
	Body    io.Reader
	TTL     time.Duration
	Version string
	Size    int64
}

// Config is what a Client needs of its surroundings.
type Config struct {
	Dir      *cachedir.Dir // where other processes learn of a pause
	ReadOnly bool
	Now      func() int64 // Unix nanoseconds
	Warn     func(error)
	// Lost matches the error from reading a body of which the Backend has lost a piece.
	Lost error
	// CheckConditions and Tidy are the methods of a filecache.ObjectRemote, or nil.
	CheckConditions, Tidy func() error
	// Prolong is nil for a Backend that has no such method.
	Prolong func(keys []string, ttl time.Duration) error
}

// Client is a remote in use. It is safe for concurrent use.
type Client struct {
	backend Backend
	config  Config
	// lastPause is the pause that this process started last, or nil.
	lastPause atomic.Pointer[pause]

	hasWarnedOfUnverified atomic.Bool
}

// New returns a Client for a backend. It does no I/O.
func New(backend Backend, config Config) *Client { return &Client{backend: backend, config: config} }

// Download is what the remote has for a key.
type Download struct {
	Head    *Head // nil if the entry is absent, damaged or another key's
	Body    io.Reader
	version string
	closer  io.Closer
}

func downloadOf(key string, blob Blob) Download {
	download := Download{version: blob.Version}
	download.closer, _ = blob.Body.(io.Closer)
	if head, intact := parseHead(blob.Head); intact && head.Key == key {
		download.Head = &head
		download.Body = blob.Body
	}
	return download
}

// Close frees the connection of a Body that was not read to its end.
func (d Download) Close() {
	if d.closer != nil {
		_ = d.closer.Close()
	}
}

// Fetch returns a key's entry, which must be closed. If reading its Body fails, pass the error to BodyFailed.
func (c *Client) Fetch(key string) (Download, error) {
	blob, err := c.backend.Fetch(key)
	if err := c.updatePause(err); err != nil {
		return Download{}, err
	}
	return downloadOf(key, blob), nil
}

// BodyFailed judges an error from reading a Download's Body. If the body is only short or partly
// lost, that is a miss, and BodyFailed returns nil. Any other error is a failure of the remote.
func (c *Client) BodyFailed(err error) error {
	if errors.Is(err, c.config.Lost) || errors.Is(err, io.EOF) {
		return nil
	}
	return c.updatePause(err)
}

// Forget removes a key's entry, unless the remote is read-only. If it cannot, it
// warns, even during a pause, because the value will be served again.
func (c *Client) Forget(key string) {
	if c.config.ReadOnly {
		return
	}
	if c.Paused() {
		c.config.Warn(fmt.Errorf("%w: it failed a moment ago, so its copy of a removed key stays", ErrFailed))
		return
	}
	if err := c.Delete(key); err != nil {
		c.config.Warn(fmt.Errorf("%w; its copy of a removed key may stay", err))
	}
}

// Delete is Forget for a caller that must know whether it worked.
func (c *Client) Delete(key string) error {
	if c.config.ReadOnly {
		return ErrReadOnly
	}
	return c.updatePause(c.backend.Delete(key))
}

// Heads returns the heads of all entries but the damaged ones. If the listing
// fails, Heads returns the error and also the heads that it has got so far.
func (c *Client) Heads() (heads []Head, err error) {
	err = c.backend.Heads(func(data []byte) {
		if head, intact := parseHead(data); intact {
			heads = append(heads, head)
		}
	})
	return heads, c.updatePause(err)
}

// Tidy removes old leases from a server on which they do not expire by themselves.
func (c *Client) Tidy() error {
	if c.config.Tidy == nil || c.config.ReadOnly {
		return nil
	}
	return c.updatePause(c.config.Tidy())
}

// Prolong gives some entries a new ttl on a server that expires them by itself. Their heads stay as they are.
func (c *Client) Prolong(keys []string, ttl time.Duration) {
	if c.config.Prolong != nil && !c.config.ReadOnly {
		_ = c.runOptional("a saved folder may expire there though it is in use", func() error { return c.config.Prolong(keys, ttl) })
	}
}
