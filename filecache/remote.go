package filecache

import (
	"io"
	"time"

	"fcache/filecache/internal/sharing"
)

// ErrRemote matches the failure of an operation that cannot do without the Remote.
var ErrRemote = sharing.ErrFailed

// ErrNotOffered matches the error for what a Remote's server cannot do or refuses to do,
// such as a conditional write. That is no outage, and the Remote stays in use.
var ErrNotOffered = sharing.ErrNotOffered

// ErrUnverified is for a Remote's entry that is not as a trusted key signed it. It matches ErrNotOffered.
// A read takes such an entry for a miss, and an atomic change of it fails.
var ErrUnverified = sharing.ErrUnverified

// Remote is a store that many machines share. Package remote has them for Redis, HTTP, and the clouds' object stores.
//
// It keeps entries as opaque bytes, which the Cache verifies. Every method must
// give up after a short silence, and be safe for concurrent use.
//
// A Remote may also have the method ReadOnly() bool. If that returns true, New sets Options.RemoteReadOnly.
//
// A Remote that checks signatures should have the method Verifies() bool. Its Fetch returns ErrUnverified, and
// the entry's Version, for a bad head. Reading a bad Body gives that error before the Body's last byte.
//
// A Remote that expires entries by itself should have the method Prolong(keys []string, ttl time.Duration) error,
// which gives those of the entries that it has a new TTL. Without that, a saved folder's use does not renew it there.
type Remote interface {
	// Address tells this remote from others, and a changed password from the
	// old one. The Cache stores 16 bits of its hash, to remember a failure.
	Address() string

	// Fetch returns a key's entry, or the zero RemoteEntry if it has none. If
	// some of the Body is lost, reading it gives an error that matches ErrMiss.
	// A Body that is an io.Closer is closed, whether or not it was read.
	Fetch(key string) (RemoteEntry, error)
	// Store makes e the key's entry, all at once, and ignores e.Version. Unless
	// ifVersion is nil, it stores only if the key's current entry has that Version.
	// An empty Version stands for no entry.
	Store(key string, e RemoteEntry, ifVersion *string) (stored bool, err error)
	// Delete removes a key's entry, if it has one.
	Delete(key string) error
	// Heads visits the Head of each entry once.
	Heads(visit func(head []byte)) error

	// Lease tries once to take the key's lease, and keeps it until Release or
	// the death of this process.
	Lease(key string) (Lease, error)
	// Release gives a lease up, and starts a new Round if finished is set. It has no
	// error to report, since a lease that is not renewed runs out.
	Release(key string, finished bool)
}

// ObjectRemote is a Remote whose server may only keep objects, as S3 does.
type ObjectRemote interface {
	Remote
	// CheckConditions returns ErrNotOffered if Store cannot honour an ifVersion.
	CheckConditions() error
	// Tidy removes what old leases have left. Purge calls it.
	Tidy() error
}

// RemoteEntry is an entry on its way to or from a Remote.
type RemoteEntry struct {
	Head    []byte // at most 80 KiB
	Body    io.Reader
	TTL     time.Duration // for Store: how long to keep it; zero is for ever
	Version string        // from Fetch: new with each Store
	Size    int64         // for Store: the Body's length, if it is known
}

// Lease is the answer to Remote.Lease.
type Lease struct {
	Held bool
	// Round changes when a holder finishes, and not when one dies. It may fall
	// back to "" after a while.
	Round string
}
