package filecache

import (
	"errors"
	"slices"
	"strings"
	"time"

	"fcache/filecache/internal/entry"
	"fcache/filecache/internal/jobs"
	"fcache/filecache/internal/usage"
	"fcache/internal/quote"
)

// Filter chooses entries. An entry must pass every field that is set, so the
// zero Filter chooses all.
type Filter struct {
	Expired bool
	// KeyCached chooses the touched keys, which are those that this Cache value has
	// read or written. Untouched chooses the other keys. Either fails with
	// ErrNothingTouched if no key has been touched.
	//
	// After the first 65,536 keys, a key counts as touched only if it had an entry
	// when it was touched, and has one still.
	KeyCached, Untouched bool
	// Job makes KeyCached and Untouched go by what any process touched under this Options.Job.
	Job    string
	Prefix string
	// Scope chooses the records that have this scope. It may hold several, as
	// Record.Scope does, and then any one of them will do.
	Scope     string
	OlderThan time.Duration
	// UnusedFor chooses the entries that have been neither read nor written for so long. A read with Peek does not count.
	// Only the reads of this directory are known, so it does not go with AlsoRemote.
	UnusedFor time.Duration
	Command   string // the first words of a record's command, as a shell would split them
}

// RemoveOptions say how a bulk removal goes about it.
type RemoveOptions struct {
	DryRun     bool // report, and remove nothing
	AlsoRemote bool // apply the same filter to the Remote
	// OnRemove is called for each entry removed, one call at a time. It must not use the Cache.
	OnRemove func(Info)
}

// Report is the outcome of a bulk removal.
type Report struct {
	Removed int64 // entries; an entry that is both here and on the Remote counts twice
	Bytes   int64
	// Errors has one error for each file that could not be dealt with.
	Errors []error
}

// RemoveAll removes the entries that pass the filter. It goes on past a file
// that it cannot remove; the error then joins the Errors of the Report.
//
// Each entry is tested and removed under its lock. So a value that is written
// meanwhile is removed only if that new value passes the filter.
func (c *Cache) RemoveAll(filter Filter, opts RemoveOptions) (Report, error) {
	switch {
	case filter.OlderThan < 0:
		return Report{}, errors.New("OlderThan is negative")
	case filter.UnusedFor < 0:
		return Report{}, errors.New("UnusedFor is negative")
	case filter.UnusedFor > 0 && opts.AlsoRemote:
		return Report{}, errors.New("nothing removed: a remote does not tell when its entries were last used; drop --also-remote, or go by --older-than")
	}
	var uses *usage.State
	if filter.UnusedFor > 0 {
		uses = c.usage.read()
	}
	var touched jobs.Set
	if filter.KeyCached || filter.Untouched {
		var err error
		touched, err = c.touchedBy(filter.Job)
		if err != nil {
			return Report{}, err
		}
	}
	choose := func(found *scannedEntry, key func() string) (bool, error) {
		if !filter.passesByKey(found.id, key, touched) || filter.wasUsedLately(found, uses) {
			return false, nil
		}
		return filter.passesByHeader(found)
	}
	removal := &bulkRemoval{c: c, opts: opts, choose: choose}
	err := removal.run()
	if err == nil {
		removal.dropUsageOfRemoved()
		err = removal.err()
	}
	if filter.Prefix != "" {
		c.warnOfKeyless(removal.keyless)
	}
	return removal.report, err
}

// passesByKey tests the fields of the filter that need only an entry's ID and key.
func (f *Filter) passesByKey(id uint64, key func() string, touched jobs.Set) bool {
	_, isTouched := touched[id]
	switch {
	case f.KeyCached && !isTouched:
		return false
	case f.Untouched && isTouched:
		return false
	}
	return f.Prefix == "" || strings.HasPrefix(key(), f.Prefix)
}

// wasUsedLately goes by the usage, which is nil unless the filter has UnusedFor.
func (f *Filter) wasUsedLately(found *scannedEntry, uses *usage.State) bool {
	if uses == nil {
		return false
	}
	row := uses.Find(found.id)
	return row != nil && addDuration(row.LastUse, f.UnusedFor) > found.now
}

// passesByHeader tests the fields of the filter that need an entry's header. If none
// of them is set, even a file that cannot be read passes.
func (f *Filter) passesByHeader(found *scannedEntry) (bool, error) {
	leastAge := max(f.OlderThan, f.UnusedFor)
	asksAboutAge := f.Expired || leastAge != 0
	asksAboutRecord := f.Scope != "" || f.Command != ""
	switch {
	case !asksAboutAge && !asksAboutRecord:
		return true, nil
	case found.headerIsUnknown():
		return false, found.readErr
	case f.Expired && !found.life.isOver(found.now):
		return false, nil
	case leastAge != 0 && !found.life.hasReachedAge(leastAge, found.now):
		return false, nil
	}
	return matchesRecord(&found.file.Header, f.Scope, f.Command), nil
}

// matchesRecord tests an entry against a Filter's Scope and Command. Any entry matches if both are empty.
func matchesRecord(header *entry.Header, scope, command string) bool {
	if scope != "" && !shareAScope(header.Scope, scope) {
		return false
	}
	return command == "" || quote.StartsWith(header.Command, command)
}

// shareAScope reports whether two lists of scopes, as in Record.Scope, have a scope in common.
func shareAScope(some, others string) bool {
	const separator = "\x00"
	otherScopes := strings.Split(others, separator)
	for scope := range strings.SplitSeq(some, separator) {
		if scope != "" && slices.Contains(otherScopes, scope) {
			return true
		}
	}
	return false
}
