// Package remote puts Redis or Valkey behind a cache directory, so that many
// machines share one cache. docs/format.md gives the keys that it writes.
package remote

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"

	"fcache/filecache"
)

// DefaultPrefix starts every Redis key, unless Open is given another.
const DefaultPrefix = "fcache:"

// timeout bounds each exchange with the server, connecting included.
const timeout = 1200 * time.Millisecond

// Redis is a filecache.Remote.
type Redis struct {
	client  redis.UniversalClient
	url     string
	hosts   string
	secrets []string
	prefix  string
	failing atomic.Bool // the last exchange failed

	mu     sync.Mutex
	leases map[string]*lease
}

var _ filecache.Remote = (*Redis)(nil)

// Open returns the Redis at a URL, and connects when it is first used.
//
//	redis://[USER:PASSWORD@]HOST[:PORT][/DB]
//	redis+cluster://[USER:PASSWORD@]HOST[:PORT][,HOST[:PORT]…]
//	redis+sentinel://[USER:PASSWORD@]HOST[:PORT][,…]/MASTER[/DB][?sentinel_username=…&sentinel_password=…]
//
// rediss in place of redis is TLS, with the options ca, cert and key for PEM
// files. An empty prefix is DefaultPrefix. No error shows a password.
func Open(url, prefix string) (*Redis, error) {
	opts, err := parseURL(url)
	if err != nil {
		return nil, err
	}
	if strings.ContainsAny(prefix, "{}") {
		return nil, errors.New("the remote's prefix may hold no { or }: Redis Cluster routes by them")
	}
	return &Redis{
		client: redis.NewUniversalClient(opts), url: url, hosts: strings.Join(opts.Addrs, ","),
		secrets: []string{opts.Password, opts.SentinelPassword},
		prefix:  cmp.Or(prefix, DefaultPrefix), leases: map[string]*lease{},
	}, nil
}

// Close gives up any leases, and disconnects.
func (r *Redis) Close() error {
	for key, ok := r.anyLease(); ok; key, ok = r.anyLease() {
		r.Release(key, false)
	}
	return r.client.Close()
}

// Address implements filecache.Remote. It holds the password.
func (r *Redis) Address() string { return r.url }

// headKey starts all of an entry's Redis keys. The braces put them in one
// Cluster slot, which a script needs.
func (r *Redis) headKey(key string) string {
	sum := sha256.Sum256([]byte(key))
	return r.prefix + "{" + hex.EncodeToString(sum[:]) + "}"
}

// do makes one exchange with the server. It returns by the time-out even where
// the client would not, as in the TLS handshake or while asking Sentinels.
func do[T any](r *Redis, exchange func(context.Context) (T, error)) (T, error) {
	type answer struct {
		value T
		err   error
	}
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	answered := make(chan answer, 1)
	go func() {
		value, err := exchange(ctx)
		answered <- answer{value, err}
	}()
	var got answer
	select {
	case got = <-answered:
	case <-ctx.Done():
		got.err = ctx.Err()
	}
	if errors.Is(got.err, redis.Nil) {
		got.err = nil
	}
	if r.failing.Store(got.err != nil); got.err != nil {
		return got.value, r.describe(got.err)
	}
	return got.value, nil
}

func (r *Redis) describe(err error) error {
	text := err.Error()
	if netErr, ok := errors.AsType[net.Error](err); ok && netErr.Timeout() {
		text = fmt.Sprintf("no answer in %v", timeout)
	} else if strings.HasPrefix(text, "MOVED ") {
		text = "it is part of a cluster; start the URL redis+cluster://"
	} else if failed, ok := errors.AsType[*net.OpError](err); ok {
		text = failed.Err.Error()
	}
	for _, secret := range r.secrets { // a server may quote the command that it refuses
		if secret != "" {
			text = strings.ReplaceAll(text, secret, "***")
		}
	}
	text, _, _ = strings.Cut(text, " script: ")
	return fmt.Errorf("%s: %s", r.hosts, strings.TrimSuffix(text, "."))
}
