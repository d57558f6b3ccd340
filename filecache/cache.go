package filecache

import (
	"fmt"
	"path/filepath"
	"strings"
	"sync/atomic"
	"time"

	"fcache/filecache/internal/cachedir"
	"fcache/filecache/internal/entry"
	"fcache/filecache/internal/hash64"
	"fcache/filecache/internal/sharing"
	"fcache/filecache/internal/usage"
	"fcache/keyhash"
)

const suffix = ".cache"

// Cache is an open cache directory. It is safe for concurrent use.
type Cache struct {
	opts     Options // with every default filled in
	dir      *cachedir.Dir
	naming   atomic.Pointer[keyhash.Scheme] // nil until the volume is known to fold case or not
	activity activity
	limiter  limiter
	touched  touched
	tidied   atomic.Int64    // when the last pass is known to have ended
	remote   *sharing.Client // nil without a Remote
}

// New opens a cache. Options left at zero come from the directory's config
// file, or else have their defaults. The directory is made by the first write.
func New(opts Options) (*Cache, error) {
	dir, err := opts.directory()
	if err != nil {
		return nil, err
	}
	dir.Renew()
	if opts, err = opts.resolve(dir); err != nil {
		return nil, err
	}
	c := &Cache{opts: opts, dir: dir}
	limits := usage.Limits{Bytes: max(opts.MaxSize, 0), Entries: max(opts.MaxEntries, 0), Buffer: *opts.Buffer}
	c.activity.init(dir, opts.Policy, limits)
	c.limiter = limiter{dir: dir, limits: limits, activity: &c.activity, entries: c}
	if opts.Remote != nil {
		c.remote = c.newRemoteClient()
	}
	return c, nil
}

// Options returns the options in force, with every default filled in.
func (c *Cache) Options() Options { return c.opts }

// Flush saves the usage that is still in memory, so that other processes see it.
func (c *Cache) Flush() { c.activity.flush() }

// Close saves the usage that is still in memory. A program that skips it loses
// its last statistics, never a value. It does not close the Remote.
func (c *Cache) Close() error {
	c.Flush()
	return nil
}

// Path returns the file of a key's entry, whether or not it exists.
func (c *Cache) Path(key string) (string, error) {
	at, err := c.locate(key)
	return at.path, err
}

func (c *Cache) now() int64 {
	if c.opts.Now != nil {
		return c.opts.Now().UnixNano()
	}
	return time.Now().UnixNano()
}

func (c *Cache) warn(err error) {
	if c.opts.Warn != nil {
		c.opts.Warn(err)
	}
}

// place is where a key's entry lives.
type place struct {
	key, path string
	id        uint64
	// bare is whether a file with no header may stand there.
	bare bool
}

func (at place) stem() string { return strings.TrimSuffix(filepath.Base(at.path), suffix) }

func checkKey(key string) error {
	if key == "" {
		return fmt.Errorf("%w: it is empty", ErrBadKey)
	}
	if len(key) > entry.MaxKey {
		return fmt.Errorf("%w: it has %d bytes, and the most is %d", ErrBadKey, len(key), entry.MaxKey)
	}
	return nil
}

func (c *Cache) locate(key string) (place, error) {
	if err := checkKey(key); err != nil {
		return place{}, err
	}
	stem := c.opts.Naming.Name(key)
	scheme := c.scheme(stem)
	if scheme == keyhash.SHA256 {
		stem = scheme.Name(key)
	}
	at := place{key: key, id: hash64.Of(stem)}
	if scheme == keyhash.Base64URL || scheme == keyhash.Cache2File {
		at.bare = !hashed(stem)
	} else {
		if !filepath.IsLocal(stem) || strings.ContainsAny(stem, "/\\\x00") || len(stem+suffix) > 255 {
			return place{}, fmt.Errorf("%w: the naming scheme gives it %q, which is no file name", ErrBadKey, stem)
		}
		back, ok := scheme.Key(stem)
		at.bare = ok && back == key
	}
	at.path = c.pathOf(stem)
	return at, nil
}

func hashed(stem string) bool { return strings.HasPrefix(stem, "sha256.") }

func (c *Cache) pathOf(stem string) string {
	return c.dir.Path() + string(filepath.Separator) + stem + suffix
}

// scheme returns the naming in force. Where the volume folds case, base64 names
// would collide, so every key takes its SHA-256 name. stem is a likely entry,
// by which to tell if there is no .fcache yet.
func (c *Cache) scheme(stem string) keyhash.Scheme {
	if known := c.naming.Load(); known != nil {
		return *known
	}
	scheme := c.opts.Naming
	if scheme != keyhash.Cache2File {
		folds, known := c.dir.FoldsCase(stem + suffix)
		if !known {
			return scheme
		}
		if folds {
			scheme = keyhash.SHA256
		}
	}
	c.naming.Store(&scheme)
	return scheme
}

// locateForWrite is locate in a directory that is made, trusted, and has the
// .fcache by which its naming is settled.
func (c *Cache) locateForWrite(key string) (place, error) {
	if err := checkKey(key); err != nil {
		return place{}, err
	}
	if err := c.dir.Ready(); err != nil {
		return place{}, err
	}
	if c.naming.Load() == nil {
		if err := c.dir.MakeMeta(); err != nil {
			return place{}, err
		}
	}
	return c.locate(key)
}

// keyAt returns the key whose entry is this file, or "" if that cannot be told.
func (c *Cache) keyAt(stem string, f *entry.File) string {
	scheme := c.scheme(stem)
	if f.Header.Key == "" {
		key, _ := scheme.Key(stem)
		return key
	}
	if scheme.Name(f.Header.Key) != stem {
		return ""
	}
	return f.Header.Key
}
