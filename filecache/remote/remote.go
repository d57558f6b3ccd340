// Package remote puts a shared store behind a cache directory, so that many
// machines use one cache: Redis or Valkey, S3, or an HTTP server that takes PUT.
// docs/format.md gives what it writes there.
package remote

import (
	"cmp"
	"errors"
	"io"
	"strings"
	"time"

	"fcache/filecache"
	"fcache/filecache/remote/internal/object"
	"fcache/filecache/remote/internal/redis"
	"fcache/filecache/remote/internal/s3"
	"fcache/filecache/remote/internal/webdav"
)

// DefaultPrefix starts every Redis key, unless Open is given another.
const DefaultPrefix = "fcache:"

const (
	defaultTimeout = 1200 * time.Millisecond
	// maxTimeout keeps the drivers' multiples of the timeout from overflowing.
	maxTimeout = 24 * time.Hour
)

// Options are what a URL does not say. The zero value works.
type Options struct {
	// Prefix keeps projects apart on one server. Default: DefaultPrefix.
	Prefix string
	// Timeout is how long the server may be silent. Default: 1.2 seconds.
	Timeout time.Duration
	// Token is sent to an HTTP server as a bearer token, unless the URL has a password.
	Token string
}

// Client is a filecache.Remote of any kind.
type Client = Redis

// Redis is another name for Client. Despite the name, it may be a remote of any kind.
type Redis struct {
	address  string
	driver   driver
	readOnly bool
}

// driver is what each kind of server implements: a filecache.ObjectRemote without its Address.
type driver interface {
	Fetch(key string) (filecache.RemoteEntry, error)
	Store(key string, e filecache.RemoteEntry, ifVersion *string) (bool, error)
	Delete(key string) error
	Heads(visit func(head []byte)) error
	Lease(key string) (filecache.Lease, error)
	Release(key string, finished bool)
	Prolong(keys []string, ttl time.Duration) error
	CheckConditions() error
	Tidy() error
	String() string
	io.Closer
}

var _ filecache.ObjectRemote = (*Client)(nil)

// Open returns the remote at a URL, and connects when it is first used.
//
//	redis://[USER:PASSWORD@]HOST[:PORT][/DB]
//	redis+cluster://[USER:PASSWORD@]HOST[:PORT][,HOST[:PORT]…]
//	redis+sentinel://[USER:PASSWORD@]HOST[:PORT][,…]/MASTER[/DB][?sentinel_username=…&sentinel_password=…]
//	s3://BUCKET[/PREFIX][?endpoint=URL&region=R&addressing=virtual|path&anonymous=true]
//	http[s]://[USER:PASSWORD@]HOST[:PORT]/PATH
//
// rediss in place of redis is TLS. Over TLS, the options ca, cert and key name PEM
// files. An empty prefix is DefaultPrefix. No error shows a secret.
func Open(url, prefix string) (*Redis, error) { return OpenWith(url, Options{Prefix: prefix}) }

// OpenWith is Open with more Options.
func OpenWith(url string, opts Options) (*Client, error) {
	if opts.Timeout < 0 {
		return nil, errors.New("the remote's timeout is negative")
	}
	timeout := min(cmp.Or(opts.Timeout, defaultTimeout), maxTimeout)
	prefix := cmp.Or(opts.Prefix, DefaultPrefix)
	scheme, _, _ := strings.Cut(strings.ToLower(url), "://")
	switch {
	case strings.HasPrefix(scheme, "redis"):
		server, err := redis.Open(url, prefix, timeout)
		if err != nil {
			return nil, err
		}
		return &Client{address: url, driver: server}, nil

	case scheme == "s3":
		bucket, err := s3.Open(url, timeout)
		if err != nil {
			return nil, err
		}
		return &Client{address: url, driver: objectDriver(bucket, prefix), readOnly: bucket.IsAnonymous()}, nil

	case scheme == "http" || scheme == "https":
		folder, err := webdav.Open(url, opts.Token, timeout)
		if err != nil {
			return nil, err
		}
		address := url
		if opts.Token != "" { // a new token, like a new password, ends the pause after a failure
			address += " " + opts.Token
		}
		return &Client{address: address, driver: objectDriver(folder, prefix)}, nil
	}
	return nil, errors.New("the remote's URL must start redis://, rediss://, s3://, http:// or https://")
}

// objectDriver leaves out the default prefix, since the URL's path already sets the cache's objects apart.
func objectDriver(bucket object.Bucket, prefix string) driver {
	if prefix == DefaultPrefix {
		prefix = ""
	}
	return object.NewStore(bucket, prefix)
}

// Close gives up any leases, and disconnects.
func (r *Redis) Close() error { return r.driver.Close() }

// Address implements filecache.Remote. The address includes any password or token.
func (r *Redis) Address() string { return r.address }

// String says where the remote is, and shows no secret. For S3 it names the endpoint in force.
func (r *Redis) String() string { return r.driver.String() }

// ReadOnly reports whether the URL rules out every change, as anonymous=true does. See filecache.Remote.
func (r *Redis) ReadOnly() bool { return r.readOnly }

// Fetch implements filecache.Remote.
func (r *Redis) Fetch(key string) (filecache.RemoteEntry, error) { return r.driver.Fetch(key) }

// Store implements filecache.Remote.
func (r *Redis) Store(key string, e filecache.RemoteEntry, ifVersion *string) (stored bool, err error) {
	e.Body = wholeOnly{e.Body}
	return r.driver.Store(key, e, ifVersion)
}

// wholeOnly replaces a body's own io.ErrUnexpectedEOF with another error. The drivers read
// with io.ReadFull, which gives that same error at a body's proper end, so they would
// otherwise store a body that was cut short as if it were whole.
type wholeOnly struct{ io.Reader }

func (w wholeOnly) Read(p []byte) (int, error) {
	n, err := w.Reader.Read(p)
	if errors.Is(err, io.ErrUnexpectedEOF) {
		err = errors.New("the value was cut short")
	}
	return n, err
}

// Delete implements filecache.Remote.
func (r *Redis) Delete(key string) error { return r.driver.Delete(key) }

// Prolong gives some entries a new lifetime on a server that expires them by itself. See filecache.Remote.
func (r *Redis) Prolong(keys []string, ttl time.Duration) error { return r.driver.Prolong(keys, ttl) }

// Heads implements filecache.Remote.
func (r *Redis) Heads(visit func(head []byte)) error { return r.driver.Heads(visit) }

// Lease implements filecache.Remote.
func (r *Redis) Lease(key string) (filecache.Lease, error) { return r.driver.Lease(key) }

// Release implements filecache.Remote.
func (r *Redis) Release(key string, finished bool) { r.driver.Release(key, finished) }

// CheckConditions implements filecache.ObjectRemote.
func (r *Redis) CheckConditions() error { return r.driver.CheckConditions() }

// Tidy implements filecache.ObjectRemote.
func (r *Redis) Tidy() error { return r.driver.Tidy() }
