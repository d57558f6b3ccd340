// Package redis is the remote for Redis and Valkey: a single server, a Cluster,
// or a master that Sentinels name. docs/reference/format.md gives the keys that it writes.
//
// An entry is a Redis hash, which holds the entry's head, a random version, and a small body.
// A large body is kept in chunks, each under a Redis key of its own. The chunks are
// uploaded first, and one script then writes the hash, so the entry appears all at once.
//
// Only the server's own nil reply means "absent". Every other failure is an
// error, and no round trip takes longer than the timeout, unless it is large and keeps moving.
package redis

import (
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

var (
	errOddAnswer = errors.New("it does not answer as Redis does")
	errSilent    = errors.New("no answer")
)

// Redis is a remote on a Redis server. It is safe for concurrent use.
type Redis struct {
	client  redis.UniversalClient
	timeout time.Duration // of each round trip, connecting included
	conns   *openConns
	hosts   string   // names the server in errors
	secrets []string // must not appear in errors
	prefix  string
	failing atomic.Bool // the last round trip failed

	leasesMu sync.Mutex
	leases   map[string]*lease // those that this process holds, by the cache's key
}

// Open takes the URLs that remote.Open documents. The remote connects when it is first used.
func Open(url, prefix string, timeout time.Duration) (*Redis, error) {
	s, err := parseURL(url, timeout)
	if err != nil {
		return nil, err
	}
	if strings.ContainsAny(prefix, "{}") {
		return nil, errors.New("the remote's prefix may hold no { or }: Redis Cluster routes by them")
	}
	return &Redis{
		client:  s.newClient(),
		timeout: timeout,
		conns:   &s.open,
		hosts:   strings.Join(s.Addrs, ","),
		secrets: []string{s.Password, s.SentinelPassword},
		prefix:  prefix,
		leases:  map[string]*lease{},
	}, nil
}

// Close gives up any leases, and disconnects.
func (r *Redis) Close() error {
	const finished = false
	for _, key := range r.leasedKeys() {
		r.Release(key, finished)
	}
	return r.client.Close()
}

// String names the server, and shows no secret.
func (r *Redis) String() string { return "Redis at " + r.hosts }

// CheckConditions has nothing to check: scripts are atomic.
func (*Redis) CheckConditions() error { return nil }

// Tidy has nothing to do: leases expire by themselves.
func (*Redis) Tidy() error { return nil }

// entryKey returns the Redis key of an entry's hash. The entry's other Redis keys start with
// it. The braces put all of them in one Cluster slot, so that one script can use them.
func (r *Redis) entryKey(key string) string {
	sum := sha256.Sum256([]byte(key))
	return r.prefix + "{" + hex.EncodeToString(sum[:]) + "}"
}

// answer is the result of a request that was made on another goroutine.
type answer[T any] struct {
	value T
	err   error
}

// roundTrip makes a request. It gives a nil reply as the zero T, with no error.
//
// The request runs on another goroutine, so that roundTrip returns by the timeout even
// where the client library would not: in the TLS handshake, or while it asks Sentinels.
func roundTrip[T any](r *Redis, request func(context.Context) (T, error)) (T, error) {
	ctx, cancel := context.WithTimeout(context.Background(), r.timeout)
	defer cancel()
	answered := make(chan answer[T], 1)
	go func() {
		value, err := request(ctx)
		answered <- answer[T]{value, err}
	}()
	got := await(r, answered)
	failed := got.err != nil && !isNilReply(got.err)
	r.failing.Store(failed && !isRefusal(got.err))
	if failed {
		return got.value, r.describe(got.err)
	}
	return got.value, nil
}

// await waits for the timeout, and beyond it for as long as a large transfer moves.
func await[T any](r *Redis, answered <-chan answer[T]) answer[T] {
	for wait := r.timeout; wait > 0; wait = r.conns.patience() {
		select {
		case got := <-answered:
			return got
		case <-time.After(wait):
		}
	}
	return answer[T]{err: context.DeadlineExceeded}
}

// isNilReply does not match a wrapped redis.Nil, which would be the answer to
// some other request that the client library made on the way.
func isNilReply(err error) bool { return err == redis.Nil } //nolint:errorlint // as the comment says

// describe rewords an error for the user. It names the server, and hides the passwords.
func (r *Redis) describe(err error) error {
	if netErr, ok := errors.AsType[net.Error](err); ok && netErr.Timeout() {
		return fmt.Errorf("%s: %w in %v", r.hosts, errSilent, r.timeout)
	}
	text := causeOf(err)
	for _, secret := range r.secrets { // a server may quote the command that it refuses
		if secret != "" {
			text = strings.ReplaceAll(text, secret, "***")
		}
	}
	// An error in a script ends with the script's hash and line, which mean nothing to the user.
	text = strings.Replace(text, "ACL failure in script: ", "", 1)
	text, _, _ = strings.Cut(text, " script: ")
	text = r.hosts + ": " + strings.TrimSuffix(text, ".")
	if isRefusal(err) {
		return refusalError(text)
	}
	return errors.New(text)
}

// isRefusal reports whether the server turned one command down, and may well serve reads.
func isRefusal(err error) bool {
	// Within a script, a command that the user may not run has no code of its own. Redis 7.0 says the first, and later servers the second.
	deniedInScript := strings.Contains(err.Error(), "The user executing the script") || strings.Contains(err.Error(), "ACL failure in script")
	return deniedInScript || redis.IsPermissionError(err) || redis.IsReadOnlyError(err) || redis.IsOOMError(err)
}

// refusalError matches filecache.ErrNotOffered, so that the cache goes on using the server.
type refusalError string

func (e refusalError) Error() string      { return string(e) }
func (refusalError) Is(target error) bool { return target == filecache.ErrNotOffered }

func causeOf(err error) string {
	if strings.HasPrefix(err.Error(), "MOVED ") {
		return "it is part of a cluster; start the URL redis+cluster://"
	}
	if opErr, ok := errors.AsType[*net.OpError](err); ok {
		return opErr.Err.Error()
	}
	return err.Error()
}
