package filecache

import (
	"errors"
	"time"

	"fcache/filecache/internal/sharing"
)

var errNoRemote = errors.New("there is no remote; set FCACHE_REMOTE")

// backend is a Remote in the terms of package sharing, which cannot import this one.
type backend struct{ Remote }

func (b backend) Fetch(key string) (sharing.Blob, error) {
	e, err := b.Remote.Fetch(key)
	return sharing.Blob(e), err
}

func (b backend) Store(key string, blob sharing.Blob, ifVersion *string) (stored bool, err error) {
	return b.Remote.Store(key, RemoteEntry(blob), ifVersion)
}

func (b backend) Lease(key string) (held bool, round string, err error) {
	lease, err := b.Remote.Lease(key)
	return lease.Held, lease.Round, err
}

func (c *Cache) newRemoteClient() *sharing.Client {
	config := sharing.Config{Dir: c.dir, ReadOnly: c.opts.RemoteReadOnly, Now: c.now, Warn: c.warn, Lost: ErrMiss}
	if objects, ok := c.opts.Remote.(ObjectRemote); ok {
		config.CheckConditions = objects.CheckConditions
		config.Tidy = objects.Tidy
	}
	if expiring, ok := c.opts.Remote.(prolonger); ok {
		config.Prolong = expiring.Prolong
	}
	return sharing.New(backend{c.opts.Remote}, config)
}

type prolonger interface {
	Prolong(keys []string, ttl time.Duration) error
}

func isReadOnly(remote Remote) bool {
	r, canTell := remote.(interface{ ReadOnly() bool })
	return canTell && r.ReadOnly()
}

// RemotePause returns how much longer the Remote is skipped after a failure, in this process or
// another, and the text of that failure if it is known. It returns zero if the Remote is in use.
func (c *Cache) RemotePause() (left time.Duration, cause string) {
	if c.remote == nil {
		return 0, ""
	}
	return c.remote.Pause()
}

// writesRemote reports whether there is a remote that this cache may change.
func (c *Cache) writesRemote() bool { return c.remote != nil && !c.opts.RemoteReadOnly }

// writesRemoteNow is writesRemote, but false while the remote is being skipped after a failure.
func (c *Cache) writesRemoteNow() bool { return c.writesRemote() && !c.remote.Paused() }
