package memo

import (
	"cmp"
	"errors"
	"io"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"fcache/filecache"
	"fcache/filecache/internal/statefile"
	"fcache/filecache/memo/internal/after"
	"fcache/filecache/memo/internal/child"
	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/glob"
	"fcache/filecache/memo/internal/inputs"
	"fcache/filecache/memo/internal/outputs"
	"fcache/filecache/memo/internal/paths"
	"fcache/filecache/memo/internal/record"
	"fcache/filecache/memo/internal/saved"
	"fcache/filecache/memo/internal/spool"
	"fcache/filecache/memo/internal/stdin"
	"fcache/internal/oserr"
)

const defaultLockTimeout = 10 * time.Minute

// plan is a checked Spec with its defaults filled in, and with its program found and its patterns parsed.
type plan struct {
	// Spec.CacheDir is filled in from the cache, even from a disabled one.
	Spec
	cache    *filecache.Cache // nil if the cache is disabled, or could not be opened
	program  child.Program    // zero for a Function
	outputs  *outputs.Set     // nil if none are declared
	excludes *inputs.Excludes
	// folderTTL is for the folders that the call carries. It is zero unless the call asks for more than their usual life.
	folderTTL time.Duration
	// realCacheDir gives "" if the call has no cache, and is not told where one would be.
	realCacheDir func() string

	// keyedStdin is set if the call has KeyStdin and a cache. unkeyedStdin is set if it has no KeyStdin.
	keyedStdin   *keyedStdin
	unkeyedStdin stdin.Source
}

// makePlan is the first stage. It fails only if the command must not run. The plan must be closed.
func makePlan(cache *filecache.Cache, spec Spec) (*plan, error) {
	if err := spec.check(); err != nil {
		return nil, err
	}
	p := &plan{Spec: withDefaults(spec, cache)}
	p.realCacheDir = sync.OnceValue(p.resolveCacheDir)
	if spec.TTL > saved.DefaultTTL {
		p.folderTTL = spec.TTL
	}
	if cache != nil && !cache.Options().Disable {
		p.cache = cache
	}
	if !p.KeyStdin {
		p.unkeyedStdin = stdin.Inspect(p.Stdin)
	}
	refreshFolders(slices.Concat(p.Files, p.ModTimes, p.Outputs))
	if p.Function == nil {
		p.program = child.Find(p.Args[0])
	}
	if p.Auto {
		if err := undoInterruptedHit(p); err != nil {
			return nil, err
		}
	}
	var err error
	if p.outputs, err = declareOutputs(p); err != nil {
		return nil, err
	}
	needsExcludes := p.cache != nil || p.Clean
	if len(p.Excludes) > 0 && needsExcludes {
		if p.excludes, err = inputs.ParseExcludes(sorted(p.Excludes)); err != nil {
			return nil, err
		}
	}
	if p.KeyStdin && p.cache != nil {
		p.keyedStdin = keyOnStdinFile(p)
	}
	if p.KeyStdin && p.cache != nil && p.keyedStdin == nil {
		if p.keyedStdin, err = readStdin(p.Stdin, p.newSpool()); err != nil {
			return nil, err
		}
	}
	return p, nil
}

func withDefaults(spec Spec, cache *filecache.Cache) Spec {
	spec.Stdout = cmp.Or(spec.Stdout, io.Discard)
	spec.Stderr = cmp.Or(spec.Stderr, io.Discard)
	if spec.Drain {
		spec.Stdout = &drainingWriter{Writer: spec.Stdout}
		spec.Stderr = &drainingWriter{Writer: spec.Stderr}
	}
	spec.Trace = spec.Trace || spec.Auto
	spec.LockTimeout = cmp.Or(spec.LockTimeout, defaultLockTimeout)
	if spec.CacheExit == nil {
		spec.CacheExit = func(code int) bool { return code == 0 }
	}
	if spec.ExpiresFrom != "" || spec.Until != nil {
		spec.TTL = cmp.Or(spec.TTL, filecache.Never)
	}
	if cache != nil {
		spec.TTL = cmp.Or(spec.TTL, cache.Options().Timeout)
		spec.CacheDir = cache.Options().Dir
	}
	return spec
}

// refreshFolders refreshes the folders that patterns name outright. The folders below those are listed, which refreshes them too.
func refreshFolders(patterns []string) {
	var prefixes []string
	for _, pattern := range patterns {
		if !glob.Has(pattern) {
			prefixes = append(prefixes, disk.PrefixOf(filepath.Dir(filepath.Clean(pattern))))
			continue
		}
		alternatives, _ := glob.ParseLoosely(pattern)
		for _, each := range alternatives {
			prefixes = append(prefixes, each.Lead)
		}
	}
	for _, prefix := range slices.Compact(sorted(prefixes)) {
		disk.Refresh(prefix)
	}
}

// undoInterruptedHit comes before anything reads the project, and is done even with no cache.
// A command that is run on half of its own result may give neither its old result nor a new one.
func undoInterruptedHit(p *plan) error {
	project, _ := paths.ProjectOf(paths.Resolve("."))
	err := after.Recover(project)
	if errors.Is(err, after.ErrHalfRestored) {
		return err
	}
	if err != nil {
		p.hint(err.Error())
	}
	return nil
}

func declareOutputs(p *plan) (*outputs.Set, error) {
	if len(p.Outputs) == 0 {
		return nil, nil //nolint:nilnil // no outputs are no error
	}
	opts := outputs.Options{CacheDir: p.realCacheDir(), Umask: disk.Umask()}
	if p.cache != nil {
		opts.State = p.stateFiles()
		outputsMayBeInputs := p.hasInputFiles() && p.Key == ""
		if outputsMayBeInputs {
			opts.History = opts.State.File("placed", paths.Resolve("."), record.Join(p.Args...))
		}
	}
	return outputs.Declare(p.Outputs, opts)
}

func (p *plan) close() {
	if p.keyedStdin != nil {
		p.keyedStdin.close()
	}
}

func (p *plan) resolveCacheDir() string {
	if p.CacheDir == "" {
		return ""
	}
	return paths.Resolve(p.CacheDir)
}

func (p *plan) outputNames() []string {
	if p.outputs == nil {
		return nil
	}
	return p.outputs.Names
}

func (p *plan) outputPatterns() []*glob.Path {
	if p.outputs == nil {
		return nil
	}
	return p.outputs.Patterns()
}

// write gives the caller a piece of the command's output.
func (p *plan) write(from child.Stream, data []byte) error {
	to := p.Stderr
	if from == child.Stdout {
		to = p.Stdout
	}
	_, err := to.Write(data)
	return err
}

func (p *plan) hint(text string) {
	if p.Hint != nil {
		p.Hint(text)
	}
}

// The methods from here on are only for a plan that has a cache.

func (p *plan) stateFiles() statefile.Dir {
	return statefile.In(p.CacheDir, p.cache.Options().Shared)
}

func (p *plan) newSpool() *spool.Spool {
	return spool.New(p.stateFiles().TempFolder())
}

func (p *plan) hasRemote() bool { return p.cache.Options().Remote != nil }

// now returns the time by the wall clock alone. Go's monotonic clock stands still while the machine sleeps, and a token's life does not.
func (p *plan) now() time.Time {
	clock := p.cache.Options().Now
	if clock == nil {
		clock = time.Now
	}
	return clock().Round(0)
}

// drainingWriter swallows what is written once its reader has left.
type drainingWriter struct {
	io.Writer
	readerLeft bool
}

func (d *drainingWriter) Write(data []byte) (int, error) {
	if d.readerLeft {
		return len(data), nil
	}
	n, err := d.Writer.Write(data)
	if oserr.ReaderLeft(err) {
		d.readerLeft = true
		return len(data), nil
	}
	return n, err
}
