package filecache

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"time"

	"fcache/filecache/evict"
	"fcache/filecache/internal/cachedir"
	"fcache/filecache/internal/osfs"
	"fcache/filecache/internal/usage"
	"fcache/internal/units"
	"fcache/keyhash"
)

const (
	// Never is the lifetime of what does not expire.
	Never = units.Never
	// Unlimited is no limit, whatever the config file says.
	Unlimited = -1
)

const (
	defaultTimeout = 10 * time.Minute
	defaultBuffer  = 0.1
)

// Options configure a Cache. The zero value works.
type Options struct {
	// Dir defaults to "fcache" in the user's cache directory.
	Dir string

	// Timeout is the lifetime of entries that have no TTL. Default: 10 minutes.
	Timeout time.Duration
	// MaxSize limits the sum of the entry files' lengths. Default: Unlimited.
	MaxSize int64
	// MaxEntries limits the number of entries. Default: Unlimited.
	MaxEntries int64
	// Policy chooses what leaves when a limit is passed. Default: evict.LRU.
	Policy evict.Policy
	// Buffer is how far below a limit one eviction goes, as a share of the limit from 0 to below 1. Default: 0.1.
	Buffer *float64
	// Sync is whether a write waits for the disk, and so survives a power loss. Default: true.
	Sync *bool
	// Naming gives keys their file names. Default: keyhash.Base64URL.
	Naming keyhash.Scheme

	// Job is a name under which the keys that are read or written are remembered, for Filter.Job.
	Job string
	// Shared trusts a directory that is world-writable or another user's, and
	// makes new files group-writable.
	Shared bool
	// Disable makes reads miss and writes store nothing. Removals still remove.
	Disable bool

	// Remote is a server that shares entries among machines. It is asked when the directory misses.
	Remote Remote
	// RemoteReadOnly keeps this cache from changing the Remote.
	RemoteReadOnly bool

	// Now replaces the clock. Files are then dated by it, and their ctime,
	// which only the OS can set, is not consulted.
	Now func() time.Time
	// Warn is told of trouble that the cache works around, such as a dead Remote.
	Warn func(error)
	// Progress is called now and then, one call at a time, by the methods that visit
	// many entries. total is zero when it is not known.
	Progress func(done, total int)
}

// DefaultDir returns the directory of a cache whose Options name none.
// For root, that is never a new directory in another user's home.
func DefaultDir() (string, error) {
	base, err := userCacheDir()
	if err != nil {
		return "", noDirectoryError(err)
	}
	dir, err := cachedir.OutsideOthersHomes(filepath.Join(base, "fcache"))
	if err != nil {
		return "", noDirectoryError(err)
	}
	return dir, nil
}

func noDirectoryError(cause error) error {
	return fmt.Errorf("no cache directory: %w; name one with --dir or FCACHE_DIR", cause)
}

// userCacheDir is os.UserCacheDir, but ignores a relative XDG_CACHE_HOME where that function fails.
func userCacheDir() (string, error) {
	dir, err := os.UserCacheDir()
	if err == nil {
		return dir, nil
	}
	home := os.Getenv("HOME")
	if home == "" || runtime.GOOS == "windows" {
		return "", err
	}
	return filepath.Join(home, ".cache"), nil
}

// directory opens the cache directory that o names, or else the default one.
func (o *Options) directory() (dir *cachedir.Dir, err error) {
	path := o.Dir
	if path == "" {
		path, err = DefaultDir()
		if err != nil {
			return nil, err
		}
	}
	path, err = osfs.Absolute(path)
	if err != nil {
		return nil, err
	}
	dir = cachedir.New(path, o.Shared)
	dir.RenewLock()
	return dir, nil
}

// resolve fills what o leaves open from the config file, then from the defaults, and checks the result.
func (o Options) resolve(dir *cachedir.Dir) (Options, error) {
	var file Options
	if _, err := file.loadConfig(dir); err != nil {
		return o, err
	}
	o.Dir = dir.Path()
	o.Timeout = cmp.Or(o.Timeout, file.Timeout, defaultTimeout)
	o.MaxSize = cmp.Or(o.MaxSize, file.MaxSize, Unlimited)
	o.MaxEntries = cmp.Or(o.MaxEntries, file.MaxEntries, Unlimited)
	o.Policy = cmp.Or(o.Policy, file.Policy, evict.LRU)
	o.Naming = cmp.Or(o.Naming, file.Naming, keyhash.Base64URL)
	// These two are copied, so that the caller's variables cannot change an open Cache.
	buffer := *cmp.Or(o.Buffer, file.Buffer, new(defaultBuffer))
	o.Buffer = &buffer
	sync := *cmp.Or(o.Sync, file.Sync, new(true))
	o.Sync = &sync
	return o, o.check()
}

// check returns the first fault of options that have every default filled in.
func (o *Options) check() error {
	bufferInRange := *o.Buffer >= 0 && *o.Buffer < 1 // false for NaN too
	switch {
	case o.Timeout < 0:
		return errors.New("the timeout is negative")
	case o.MaxSize < Unlimited || o.MaxEntries < Unlimited:
		return errors.New("a limit is negative")
	case !bufferInRange:
		return errors.New("the buffer must be from 0 to below 1")
	}
	return nil
}

// limits returns the limits as package usage takes them, with zero for Unlimited.
func (o *Options) limits() usage.Limits {
	return usage.Limits{Bytes: max(o.MaxSize, 0), Entries: max(o.MaxEntries, 0), Buffer: *o.Buffer}
}
