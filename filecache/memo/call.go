package memo

import (
	"cmp"
	"errors"
	"os"
	"slices"

	"fcache/filecache"
	"fcache/filecache/memo/internal/glob"
)

// Call is a command with its key worked out. It is for one goroutine at a time.
type Call struct {
	plan *plan
	// Exactly one of key and uncached is set. uncached says why the call cannot use the cache.
	key      *key
	uncached error
	cleaner  cleaner

	// Only these two fields change after Prepare.
	latest lookup // what the latest lookup found; its record may have been closed
	warned bool
}

// Prepare reads the inputs that make up the key. The Call must be closed.
func Prepare(cache *filecache.Cache, spec Spec) (*Call, error) {
	p, err := makePlan(cache, spec)
	if err != nil {
		return nil, err
	}
	k, uncached := makeKey(p)
	if errors.Is(uncached, glob.ErrInvalid) { // the caller's mistake, not a fault of the cache
		p.close()
		return nil, uncached
	}
	cleaner, err := makeCleaner(p, k.matchedFiles())
	if err != nil {
		p.close()
		return nil, err
	}
	// A caller that has no cache knows so, and needs no warning.
	return &Call{plan: p, key: k, uncached: uncached, cleaner: cleaner, warned: p.cache == nil}, nil
}

// Close releases what was read of Stdin.
func (c *Call) Close() { c.plan.close() }

// Startable returns ErrNotFound or ErrNotExecutable if the command could not run.
func (c *Call) Startable() error { return c.plan.program.Err }

// Marker returns the NAME=value that a Function should pass to the processes it
// starts, so that a nested call with this key does not wait for its own caller.
func (c *Call) Marker() string {
	if c.uncached != nil {
		return heldMarker("")
	}
	return heldMarker(c.key.name)
}

// Input returns what was read of Stdin, as a file for another process to
// Refresh with, or nil without KeyStdin. The Call closes it.
func (c *Call) Input() (*os.File, error) {
	keyed := c.plan.keyedStdin
	if keyed == nil {
		return nil, nil //nolint:nilnil // no input is no error
	}
	if keyed.overflow != nil {
		return nil, keyed.overflow
	}
	if keyed.file != nil {
		return keyed.file.File, nil
	}
	return keyed.spool.File()
}

// HasInput reports whether there is more to read on a Stdin that is no terminal and is not keyed on.
func (c *Call) HasInput() bool { return c.plan.hasUnkeyedStdin() }

// Forget removes the command's record.
func (c *Call) Forget() error {
	if c.uncached != nil {
		return c.uncached
	}
	if err := removeFailure(c.plan, c.key); err != nil {
		return err
	}
	if c.plan.Trace {
		return forgetTraced(c.plan, c.key)
	}
	return errors.Join(c.plan.cache.Remove(c.key.name), removeFormerRecord(c.plan, c.key))
}

// Recorded reports whether this machine has a record under the call's key, fresh or not.
func (c *Call) Recorded() bool {
	if c.uncached != nil {
		return false
	}
	names := []string{c.key.name, cmp.Or(c.key.formerName(), c.key.name)}
	if c.plan.Trace {
		names = []string{c.key.manifestName(), c.key.rosterName()}
	}
	return slices.ContainsFunc(names, func(name string) bool {
		path, _ := c.plan.cache.Path(name)
		_, err := os.Lstat(path)
		return err == nil
	})
}

// Check reports whether Run would hit.
func (c *Call) Check() (bool, error) {
	lacksProgram := c.uncached != nil && c.plan.program.Err != nil
	if c.plan.cache == nil || lacksProgram {
		return false, nil // with no cache or no program, it is a plain miss
	}
	found := c.lookUp(query{})
	found.close()
	return found.record != nil, found.fault()
}

// lookUp is the lookup stage, for a call that may have no key.
func (c *Call) lookUp(q query) lookup {
	if c.uncached != nil {
		return lookup{err: c.uncached}
	}
	c.latest = lookUp(c.plan, c.key, q)
	return c.latest
}

// warnOnce keeps a call to one warning, however many things go wrong with the cache.
func (c *Call) warnOnce(err error) {
	if !c.warned {
		c.warn(err)
	}
}

func (c *Call) warn(err error) {
	c.warned = true
	if c.plan.Warn != nil {
		c.plan.Warn(err)
	}
}
