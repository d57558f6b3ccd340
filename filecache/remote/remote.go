// Package remote puts a shared store behind a cache directory, so that many
// machines use one cache: Redis or Valkey, S3, Google Cloud Storage, Azure Blob Storage, or an HTTP server that takes PUT.
// docs/reference/format.md gives what it writes there.
package remote

import (
	"cmp"
	"errors"
	"io"
	"net/http"
	"slices"
	"strings"
	"time"

	"fcache/filecache"
	"fcache/filecache/remote/internal/azure"
	"fcache/filecache/remote/internal/gcs"
	"fcache/filecache/remote/internal/object"
	"fcache/filecache/remote/internal/redis"
	"fcache/filecache/remote/internal/s3"
	"fcache/filecache/remote/internal/signing"
	"fcache/filecache/remote/internal/web"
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
//
// Its lists are strings, since programs may compare Options with ==.
type Options struct {
	// Prefix keeps projects apart on one server. Default: DefaultPrefix.
	Prefix string
	// Timeout is how long the server may be silent. Default: 1.2 seconds.
	Timeout time.Duration
	// Token is sent to an HTTP server as a bearer token, unless the URL has a password.
	Token string
	// Headers are more for each HTTP request, as "Name: value", one on each line. Redis has no use for them.
	Headers string
	// ReadPrefixes, one on each line, are looked at after Prefix, in order, and are never written.
	ReadPrefixes string
	// SignKey, from NewKey, signs each entry that is stored. It is trusted too.
	SignKey string
	// TrustKeys, with commas between them, are the only keys whose entries are fetched or listed. With them and no SignKey, the client is read-only.
	TrustKeys string
}

// NewKey returns a new key for Options.SignKey, which is a secret, and the one for Options.TrustKeys that checks it.
func NewKey() (signKey, trustKey string) { return signing.NewKey() }

// Client is a filecache.Remote of any kind.
type Client = Redis

// Redis is another name for Client. Despite the name, it may be a remote of any kind.
type Redis struct {
	address          string
	own              section
	readOnlySections *[]section    // a pointer keeps the type comparable, as it was released
	keys             *signing.Keys // nil if the client neither signs nor verifies
	readOnly         bool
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
//	s3://BUCKET[/PREFIX][?endpoint=URL&region=R&addressing=virtual|path&anonymous=true&profile=NAME]
//	gs://BUCKET[/PATH][?endpoint=URL]
//	azblob://CONTAINER[/PATH][?account=NAME&endpoint=URL]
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
	opts.Timeout = min(cmp.Or(opts.Timeout, defaultTimeout), maxTimeout)
	keys, err := signing.ParseKeys(opts.SignKey, opts.TrustKeys)
	if err != nil {
		return nil, err
	}
	client := &Client{address: url, keys: keys, readOnly: keys != nil && !keys.CanSign()}
	driverFor, err := client.openServer(url, opts)
	if err != nil {
		return nil, err
	}
	readPrefixes := strings.FieldsFunc(opts.ReadPrefixes, func(char rune) bool { return char == '\n' })
	var sections []section
	for _, prefix := range slices.Concat([]string{opts.Prefix}, readPrefixes) {
		next := section{prefix: cmp.Or(prefix, DefaultPrefix)}
		if slices.ContainsFunc(sections, func(s section) bool { return s.prefix == next.prefix }) {
			continue
		}
		if next.driver, err = driverFor(next.prefix); err != nil {
			return nil, err
		}
		sections = append(sections, next)
	}
	client.own, client.readOnlySections = sections[0], new(sections[1:])
	return client, nil
}

// openServer returns what makes the driver for each prefix.
func (r *Redis) openServer(url string, opts Options) (driverFor func(prefix string) (driver, error), err error) {
	scheme, _, _ := strings.Cut(strings.ToLower(url), "://")
	if strings.HasPrefix(scheme, "redis") {
		return func(prefix string) (driver, error) { return redis.Open(url, prefix, opts.Timeout) }, nil
	}
	header, err := web.ParseHeaders(strings.Split(opts.Headers, "\n"))
	if err != nil {
		return nil, err
	}
	bucket, err := r.openBucket(scheme, url, opts)
	if err != nil {
		return nil, err
	}
	bucket.AddHeaders(header)
	r.address += opts.Headers // a header may hold a password too
	return func(prefix string) (driver, error) { return objectDriver(bucket, prefix), nil }, nil
}

// webBucket is a Bucket that is reached through a web.Client, as all are.
type webBucket interface {
	object.Bucket
	AddHeaders(header http.Header)
}

func (r *Redis) openBucket(scheme, url string, opts Options) (webBucket, error) {
	switch scheme {
	case "s3":
		bucket, err := s3.Open(url, opts.Timeout)
		if err != nil {
			return nil, err
		}
		r.readOnly = r.readOnly || bucket.IsAnonymous()
		return bucket, nil
	case "gs":
		return gcs.Open(url, opts.Timeout)
	case "azblob":
		return azure.Open(url, opts.Timeout)
	case "http", "https":
		if opts.Token != "" { // a new token, like a new password, ends the pause after a failure
			r.address += " " + opts.Token
		}
		return webdav.Open(url, opts.Token, opts.Timeout)
	}
	return nil, errors.New("the remote's URL must start redis://, rediss://, s3://, gs://, azblob://, http:// or https://")
}

// objectDriver leaves out the default prefix, since the URL's path already sets the cache's objects apart.
func objectDriver(bucket object.Bucket, prefix string) driver {
	if prefix == DefaultPrefix {
		prefix = ""
	}
	return object.NewStore(bucket, prefix)
}

// Close gives up any leases, and disconnects.
func (r *Redis) Close() error {
	err := r.own.Close()
	for _, other := range *r.readOnlySections {
		err = errors.Join(err, other.Close())
	}
	return err
}

// Address implements filecache.Remote. The address includes any password or token.
func (r *Redis) Address() string { return r.address }

// String says where the remote is, and shows no secret. For S3 it names the endpoint in force.
func (r *Redis) String() string {
	if r.keys == nil {
		return r.own.String()
	}
	return r.own.String() + " (" + r.keys.String() + ")"
}

// ReadOnly reports whether every change is ruled out, by anonymous=true or by the lack of a signing key. See filecache.Remote.
func (r *Redis) ReadOnly() bool { return r.readOnly }

// Verifies reports whether the client takes only signed entries. See filecache.Remote.
func (r *Redis) Verifies() bool { return r.keys != nil }

// Store implements filecache.Remote. To be signed, the entry's Body must be an io.Seeker, as a Cache's is.
func (r *Redis) Store(key string, e filecache.RemoteEntry, ifVersion *string) (stored bool, err error) {
	if r.keys != nil {
		if e, err = r.keys.Sign(r.own.prefix, key, e); err != nil {
			return false, err
		}
	}
	e.Body = wholeOnly{e.Body}
	return r.own.Store(key, e, ifVersion)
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
func (r *Redis) Delete(key string) error { return r.own.Delete(key) }

// Prolong gives some entries a new lifetime on a server that expires them by itself. See filecache.Remote.
func (r *Redis) Prolong(keys []string, ttl time.Duration) error { return r.own.Prolong(keys, ttl) }

// Heads implements filecache.Remote. It leaves out the read prefixes, and what is not signed with a trusted key.
func (r *Redis) Heads(visit func(head []byte)) error {
	if r.keys == nil {
		return r.own.Heads(visit)
	}
	return r.own.Heads(func(sealed []byte) {
		if head := r.keys.VerifyHead(r.own.prefix, sealed); head != nil {
			visit(head)
		}
	})
}

// Lease implements filecache.Remote.
func (r *Redis) Lease(key string) (filecache.Lease, error) { return r.own.Lease(key) }

// Release implements filecache.Remote.
func (r *Redis) Release(key string, finished bool) { r.own.Release(key, finished) }

// CheckConditions implements filecache.ObjectRemote.
func (r *Redis) CheckConditions() error { return r.own.CheckConditions() }

// Tidy implements filecache.ObjectRemote.
func (r *Redis) Tidy() error { return r.own.Tidy() }
