package remote

import (
	"cmp"
	"errors"
	"io"
	"time"

	"fcache/filecache"
	"fcache/filecache/internal/sharing"
	"fcache/filecache/remote/internal/web"
)

// A section is the entries that have one prefix.
type section struct {
	prefix string
	driver
}

// Fetch implements filecache.Remote. It gives the first fresh entry of the client's own prefix and its read
// prefixes, or else the first expired one. The Version is always that of the own prefix, where a Store will go.
func (r *Redis) Fetch(key string) (filecache.RemoteEntry, error) {
	best, refusal := r.fetchFrom(r.own, key)
	hasFailed := refusal != nil && !errors.Is(refusal, web.ErrMaybeAbsent)
	if len(*r.readOnlySections) == 0 || hasFailed || isFresh(best) {
		return best, refusal
	}
	for _, other := range *r.readOnlySections {
		entry, err := r.fetchFrom(other, key)
		if err != nil && !errors.Is(err, filecache.ErrNotOffered) {
			closeBody(best)
			return filecache.RemoteEntry{}, err
		}
		refusal = cmp.Or(err, refusal)
		entry.Version = best.Version
		if isFresh(entry) || best.Head == nil {
			best, entry = entry, best
		}
		closeBody(entry)
		if isFresh(best) {
			break
		}
	}
	if best.Head != nil {
		return best, nil
	}
	return best, refusal
}

func (r *Redis) fetchFrom(from section, key string) (filecache.RemoteEntry, error) {
	entry, err := from.Fetch(key)
	if err != nil || r.keys == nil {
		return entry, err
	}
	return r.keys.Verify(from.prefix, key, entry)
}

func isFresh(e filecache.RemoteEntry) bool { return sharing.IsFresh(e.Head, time.Now()) }

func closeBody(e filecache.RemoteEntry) {
	if closer, isCloser := e.Body.(io.Closer); isCloser {
		_ = closer.Close()
	}
}
