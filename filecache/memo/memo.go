// Package memo runs a command once and replays it afterwards: its stdout and
// stderr in the order they came, its exit code, and any files that it made.
//
// Whatever is wrong with the cache, the command still runs and its output comes
// through whole. Commands run in this process's directory and environment.
package memo

import (
	"cmp"
	"context"
	"errors"
	"io"
	"os"
	"syscall"
	"time"

	"fcache/filecache"
	"fcache/filecache/memo/internal/child"
	"fcache/filecache/memo/internal/glob"
	"fcache/filecache/memo/internal/inputs"
	"fcache/filecache/memo/internal/outputs"
	"fcache/filecache/memo/internal/paths"
	"fcache/filecache/memo/internal/stdin"
	"fcache/filecache/memo/internal/trace"
)

// Result is how a call ended.
type Result struct {
	ExitCode int // 128 plus the Signal, if there is one
	// Signal ended the command. It is SIGPIPE if the reader of its output left.
	Signal syscall.Signal
	Hit    bool          // a record was replayed, and the command did not run
	Age    time.Duration // of the record that was replayed or stood in
	Took   time.Duration // how long the command ran, now or when it was recorded
	Stored bool
	// NotStored is why the command ran and was not stored.
	NotStored error
}

// Errors of a command that cannot be started, for which shells exit 127 and 126.
var (
	ErrNotFound      = child.ErrNotFound
	ErrNotExecutable = child.ErrNotExecutable
)

// ErrStoodIn matches the warning that a record was served in place of a failed run.
var ErrStoodIn = errors.New("serving its last good output")

// Run replays the command if it can, and otherwise runs and records it. A
// command that fails is no error: see the Result. cache may be nil.
func Run(ctx context.Context, cache *filecache.Cache, spec Spec) (Result, error) {
	call, err := Prepare(cache, spec)
	if err != nil {
		return Result{}, err
	}
	defer call.Close()
	return call.Run(ctx)
}

// Call is a command with its key worked out. It is for one goroutine at a time.
type Call struct {
	cache     *filecache.Cache
	spec      Spec
	program   child.Program
	outputs   *outputs.Set // nil if there are none
	input     *input       // nil without KeyStdin
	source    stdin.Source // the caller's stdin, without KeyStdin
	knownUse  stdin.Use    // what the record that is being refreshed saw of piped input
	excludes  *inputs.Excludes
	key       string
	parts     []part
	recordKey string // where the last lookup found a record; key, unless the call is traced
	// A traced call has these.
	checker *trace.Checker
	sets    []pathSet      // all that have been met
	index   *stored        // their entry, closed
	reading *trace.Reading // the one that the last lookup went by
	// uncached is why the cache cannot be used for this call.
	uncached error
	warned   bool
}

var errNoCache = errors.New("the cache is disabled, or cannot be opened")

// Prepare reads the inputs that make up the key. The Call must be closed.
func Prepare(cache *filecache.Cache, spec Spec) (*Call, error) {
	if err := spec.check(); err != nil {
		return nil, err
	}
	spec.Stdout, spec.Stderr = cmp.Or(spec.Stdout, io.Discard), cmp.Or(spec.Stderr, io.Discard)
	spec.LockTimeout = cmp.Or(spec.LockTimeout, 10*time.Minute)
	if spec.CacheExit == nil {
		spec.CacheExit = func(code int) bool { return code == 0 }
	}
	if spec.Drain {
		spec.Stdout, spec.Stderr = &drained{Writer: spec.Stdout}, &drained{Writer: spec.Stderr}
	}
	c := &Call{cache: cache, spec: spec}
	if !spec.KeyStdin {
		c.source = stdin.Inspect(spec.Stdin)
	}
	if spec.Function == nil {
		c.program = child.Find(spec.Args[0])
	}
	disabled := cache == nil || cache.Options().Disable
	if disabled {
		c.uncached, c.warned = errNoCache, true
	}
	if err := c.declareOutputs(); err != nil {
		return nil, err
	}
	if len(spec.Excludes) > 0 && (!disabled || spec.Clean) {
		var err error
		if c.excludes, err = inputs.ParseExcludes(sorted(spec.Excludes)); err != nil {
			return nil, err
		}
	}
	if !disabled {
		if spec.ExpiresFrom != "" {
			spec.TTL = cmp.Or(spec.TTL, filecache.Never)
		}
		c.spec.TTL = cmp.Or(spec.TTL, cache.Options().Timeout)
		c.uncached = c.makeKey()
	}
	if errors.Is(c.uncached, errStdin) || errors.Is(c.uncached, glob.ErrInvalid) {
		c.Close()
		return nil, c.uncached
	}
	if spec.Clean {
		if err := c.allowCleaning(); err != nil {
			c.Close()
			return nil, err
		}
	}
	return c, nil
}

// cacheDir is empty if the call has no cache, and is not told where one would be.
func (c *Call) cacheDir() string {
	if c.cache == nil {
		return c.spec.CacheDir
	}
	return c.cache.Options().Dir
}

func (c *Call) realCacheDir() string {
	if c.cacheDir() == "" {
		return ""
	}
	return paths.Resolve(c.cacheDir())
}

// Close releases what was read of Stdin.
func (c *Call) Close() {
	if c.input != nil {
		c.input.Close()
	}
}

// Startable returns ErrNotFound or ErrNotExecutable if the command could not run.
func (c *Call) Startable() error { return c.program.Err }

// Forget removes the command's record.
func (c *Call) Forget() error {
	if c.uncached != nil {
		return c.uncached
	}
	if c.spec.Trace {
		return c.forgetTraced()
	}
	return c.cache.Remove(c.key)
}

// Recorded reports whether this machine has a record under the call's key, fresh or not.
func (c *Call) Recorded() bool {
	if c.uncached != nil {
		return false
	}
	key := c.key
	if c.spec.Trace {
		key = c.indexKey()
	}
	path, _ := c.cache.Path(key)
	_, err := os.Lstat(path)
	return err == nil
}

// Check reports whether Run would hit.
func (c *Call) Check() (bool, error) {
	if errors.Is(c.uncached, errNoCache) || c.uncached != nil && c.program.Err != nil {
		return false, nil //nolint:nilerr // with no cache or no program, it is a plain miss
	}
	r, err := c.lookup(anywhere)
	if err != nil {
		return false, unlessMiss(err)
	}
	r.close()
	return true, nil
}

func unlessMiss(err error) error {
	if errors.Is(err, filecache.ErrMiss) {
		return nil
	}
	return err
}

func (c *Call) warn(err error) {
	if !c.warned && c.spec.Warn != nil {
		c.warned = true
		c.spec.Warn(err)
	}
}

func (c *Call) hint(text string) {
	if c.spec.Hint != nil {
		c.spec.Hint(text)
	}
}

func (c *Call) now() time.Time {
	if clock := c.cache.Options().Now; clock != nil {
		return clock()
	}
	return time.Now()
}
