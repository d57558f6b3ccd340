package filecache

import (
	"errors"
	"slices"
	"strings"
	"time"

	"fcache/filecache/internal/entry"
	"fcache/filecache/internal/jobs"
	"fcache/internal/quote"
)

// Filter chooses entries. An entry must pass every field that is set, so the
// zero Filter chooses all.
type Filter struct {
	Expired bool
	// KeyCached chooses the keys that this Cache value has read or written,
	// and Untouched the others. If there are none, either is ErrNothingTouched.
	// Past 65,536 keys, one counts as touched only if it had an entry then, and has one still.
	KeyCached, Untouched bool
	// Job makes those two go by what any process touched under this Options.Job.
	Job       string
	Prefix    string
	Scope     string // of a command's record; of several, as in Record.Scope, any one will do
	OlderThan time.Duration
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
	Removed int64 // entries; one that is both here and on the Remote counts twice
	Bytes   int64
	// Errors has one error for each file that could not be dealt with.
	Errors []error
}

// RemoveAll removes the entries that pass the filter. It goes on past a file
// that it cannot remove; the error then joins those of the Report.
//
// Each entry is judged and removed under its lock, so a value written meanwhile
// is judged for itself.
func (c *Cache) RemoveAll(filter Filter, opts RemoveOptions) (Report, error) {
	if filter.OlderThan < 0 {
		return Report{}, errors.New("OlderThan is negative")
	}
	var touched jobs.Set
	if filter.KeyCached || filter.Untouched {
		var err error
		if touched, err = c.touchedBy(filter.Job); err != nil {
			return Report{}, err
		}
	}
	s := &sweep{c: c, opts: opts, choose: func(it *item, key func() string) (bool, error) {
		return filter.passes(it, key, touched)
	}}
	if filter.Prefix != "" {
		defer func() { c.warnNameless(s.nameless) }()
	}
	if err := s.run(); err != nil {
		return s.report, err
	}
	s.forgetRemoved()
	return s.result()
}

func (f *Filter) passes(it *item, key func() string, touched jobs.Set) (bool, error) {
	_, isTouched := touched[it.id]
	if f.KeyCached && !isTouched || f.Untouched && isTouched ||
		f.Prefix != "" && !strings.HasPrefix(key(), f.Prefix) {
		return false, nil
	}
	if !f.Expired && f.Scope == "" && f.Command == "" && f.OlderThan == 0 {
		return true, nil
	}
	if it.err != nil || errors.Is(it.file.Fault, ErrNewerFormat) { // its header might say otherwise
		return false, it.err
	}
	return (!f.Expired || it.life.expires <= it.now) &&
		isRecordOf(&it.file.Header, f.Scope, f.Command) &&
		(f.OlderThan == 0 || after(it.life.written, f.OlderThan) <= it.now), nil
}

// isRecordOf is true of any entry if scope and command are both empty.
func isRecordOf(h *entry.Header, scope, command string) bool {
	return (scope == "" || shareScope(h.Scope, scope)) && (command == "" || quote.StartsWith(h.Command, command))
}

func shareScope(some, others string) bool {
	return slices.ContainsFunc(strings.Split(some, "\x00"), func(scope string) bool {
		return scope != "" && slices.Contains(strings.Split(others, "\x00"), scope)
	})
}
