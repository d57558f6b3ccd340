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
	"fcache/internal/units"
	"fcache/keyhash"
)

const (
	// Never is the lifetime of what does not expire.
	Never = units.Never
	// Unlimited is no limit, whatever the config file says.
	Unlimited = -1
)

// Options configure a Cache. The zero value works.
type Options struct {
	// Dir defaults to "fcache" in the user's cache directory.
	Dir string

	// Timeout is the lifetime of entries that have no TTL. Default: 10 minutes.
	Timeout time.Duration
	// MaxSize limits the sum of the entry files' lengths. Default: Unlimited.
	MaxSize int64
	// MaxEntries limits their number. Default: Unlimited.
	MaxEntries int64
	// Policy chooses what leaves when a limit is passed. Default: evict.LRU.
	Policy evict.Policy
	// Buffer is how far below a limit one eviction goes, from 0 to below 1. Default: 0.1.
	Buffer *float64
	// Sync is whether a write waits for the disk, and so survives a power loss. Default: true.
	Sync *bool
	// Naming gives keys their file names. Default: keyhash.Base64URL.
	Naming keyhash.Scheme

	// Job is a name under which touched keys are remembered, for Filter.Job.
	Job string
	// Shared trusts a directory that is world-writable or another user's, and
	// makes new files group-writable.
	Shared bool
	// Disable makes reads miss and writes store nothing. Removals still remove.
	Disable bool

	// Remote is a shared tier behind the directory.
	Remote Remote
	// RemoteReadOnly keeps this cache from changing the Remote.
	RemoteReadOnly bool

	// Now replaces the clock. Files are then dated by it, and their ctime,
	// which only the OS can set, is not consulted.
	Now func() time.Time
	// Warn is told of trouble that the cache works around, such as a dead Remote.
	Warn func(error)
	// Progress is called now and then, one call at a time, by whatever visits
	// many entries. total is zero when it is not known.
	Progress func(done, total int)
}

// DefaultDir returns the directory of a cache whose Options name none.
// For root it is never a new one in another user's home.
func DefaultDir() (string, error) {
	base, err := os.UserCacheDir()
	if home := os.Getenv("HOME"); err != nil && home != "" && runtime.GOOS != "windows" { // a relative XDG_CACHE_HOME is to be ignored
		base, err = filepath.Join(home, ".cache"), nil
	}
	var dir string
	if err == nil {
		dir, err = cachedir.OutsideOthersHomes(filepath.Join(base, "fcache"))
	}
	if err != nil {
		return "", fmt.Errorf("no cache directory: %w; name one with --dir or FCACHE_DIR", err)
	}
	return dir, nil
}

func (o *Options) directory() (*cachedir.Dir, error) {
	path, err := o.Dir, error(nil)
	if path == "" {
		path, err = DefaultDir()
	}
	if err == nil {
		path, err = osfs.Absolute(path)
	}
	return cachedir.New(path, o.Shared), err
}

// resolve fills what o leaves open from the config file, then the defaults.
func (o Options) resolve(dir *cachedir.Dir) (Options, error) {
	var file Options
	if _, err := file.load(dir); err != nil {
		return o, err
	}
	o.Dir = dir.Path()
	o.Timeout = cmp.Or(o.Timeout, file.Timeout, 10*time.Minute)
	o.MaxSize = cmp.Or(o.MaxSize, file.MaxSize, Unlimited)
	o.MaxEntries = cmp.Or(o.MaxEntries, file.MaxEntries, Unlimited)
	o.Policy = cmp.Or(o.Policy, file.Policy, evict.LRU)
	o.Buffer = new(*cmp.Or(o.Buffer, file.Buffer, new(0.1)))
	o.Sync = new(*cmp.Or(o.Sync, file.Sync, new(true)))
	o.Naming = cmp.Or(o.Naming, file.Naming, keyhash.Base64URL)
	switch {
	case o.Timeout < 0:
		return o, errors.New("the timeout is negative")
	case o.MaxSize < Unlimited || o.MaxEntries < Unlimited:
		return o, errors.New("a limit is negative")
	case !(*o.Buffer >= 0 && *o.Buffer < 1):
		return o, errors.New("the buffer must be from 0 to below 1")
	}
	return o, nil
}

// A ReadOption changes what a read accepts or records.
type ReadOption func(readOptions) readOptions

type readOptions struct {
	maxAge, grace            time.Duration
	peek, local, remoteFirst bool
}

// MaxAge makes an entry expire at age d, for this read, if that is sooner than
// its own lifetime. Zero adds no bound.
func MaxAge(d time.Duration) ReadOption {
	return func(o readOptions) readOptions { o.maxAge = d; return o }
}

// AcceptExpired serves an entry until d past its expiry. Info.Expired tells if it did.
//
// It is exported for package memo, which may replay an old record if a command fails.
func AcceptExpired(d time.Duration) ReadOption {
	return func(o readOptions) readOptions { o.grace = max(d, 0); return o }
}

// Peek leaves usage and statistics alone.
func Peek() ReadOption { return func(o readOptions) readOptions { o.peek = true; return o } }

// LocalOnly does not ask the Remote.
func LocalOnly() ReadOption { return func(o readOptions) readOptions { o.local = true; return o } }

// RemoteFirst takes the Remote's entry if that is newer than the local one.
//
// It is exported for package memo, whose machines add to one list of traced paths.
func RemoteFirst() ReadOption {
	return func(o readOptions) readOptions { o.remoteFirst = true; return o }
}

// A WriteOption changes what a write stores.
type WriteOption func(writeOptions) writeOptions

type writeOptions struct {
	ttl      time.Duration
	ifAbsent bool
	record   *Record
	began    time.Time
}

// TTL gives the entry its own lifetime, in place of the cache's Timeout. Zero gives it none.
func TTL(d time.Duration) WriteOption {
	return func(o writeOptions) writeOptions { o.ttl = d; return o }
}

// IfAbsent makes Set, SetFrom or Commit fail with ErrExists if the key has a fresh entry.
func IfAbsent() WriteOption {
	return func(o writeOptions) writeOptions { o.ifAbsent = true; return o }
}

// AsRecord makes the entry a command's record; see [Writer.Attach].
//
// It is exported for package memo, which defines what a record holds.
func AsRecord(r Record) WriteOption {
	return func(o writeOptions) writeOptions { o.record = &r; return o }
}

// Began says when a record's run began. The record is then dated by the end of
// that run, and Commit fails with ErrExists if the key holds something that began later.
//
// It is exported for package memo, since of two runs the one that began later must win.
func Began(t time.Time) WriteOption {
	return func(o writeOptions) writeOptions { o.began = t; return o }
}

func apply[T any, F ~func(T) T](options []F) (all T) {
	for _, option := range options {
		all = option(all)
	}
	return all
}
