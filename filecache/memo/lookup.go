package memo

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"time"

	"fcache/filecache"
	"fcache/filecache/memo/internal/after"
	"fcache/filecache/memo/internal/outputs"
	"fcache/filecache/memo/internal/record"
	"fcache/filecache/memo/internal/stdin"
)

// query says which records a lookup may accept. The zero query accepts any that is fresh.
type query struct {
	localOnly  bool
	maxAge     time.Duration // if set, it replaces the call's TTL
	expiredFor time.Duration // how long past its expiry a record still counts
}

// lookup is what a lookup found. Exactly one of record and err is set.
type lookup struct {
	record *openRecord
	err    error  // it matches filecache.ErrMiss, unless the cache is at fault
	name   string // the key of the entry that was found, or looked for

	// The lookup of a traced call has these as well.
	nearest        *attempt  // the one that found the record, or else differs least; nil with no manifest
	manifest       *manifest // the last that was searched
	tried          []string  // the proofs of the runs that were of the call's very state
	outlived       []string  // those of tried whose records are gone or have expired
	hasAskedRoster bool
}

// openRecord is an open entry that holds a command's record.
type openRecord struct {
	*record.Record
	entry *filecache.Reader
	info  filecache.Info
	// A lookup sets these, if the record has declared outputs, an after or appends.
	outputsRestoration *outputs.Restoration
	afterRestoration   *after.Restoration
	pendingAppends     []pendingAppend
}

// lookUp is the third stage. It opens the call's record if that may be replayed,
// and counts as no use of the record. The lookup must be closed.
func lookUp(p *plan, k *key, q query) lookup {
	if p.Trace {
		return lookUpTraced(p, k, q)
	}
	r, err := openSuitable(p, k.name, q, nil)
	found := lookup{record: r, err: err, name: k.name}
	if !found.lacksRecord() || k.formerName() == "" {
		return found
	}
	name := k.formerName()
	r, err = openSuitable(p, name, q, nil)
	if former := (lookup{record: r, err: err, name: name}); !former.lacksRecord() {
		return former
	}
	return found
}

func (l lookup) close() { l.record.close() }

// fault returns the lookup's error, unless that is a plain miss.
func (l lookup) fault() error {
	if errors.Is(l.err, filecache.ErrMiss) {
		return nil
	}
	return l.err
}

// lacksRecord reports whether the lookup missed because there is no record at all, not even an unusable one.
func (l lookup) lacksRecord() bool {
	return errors.Is(l.err, filecache.ErrMiss) && errors.Is(l.err, fs.ErrNotExist)
}

// reason is the text of a miss, without the words that every miss begins with.
func (l lookup) reason() string { return strings.TrimPrefix(l.err.Error(), "cache miss: ") }

func (q query) readOptions(ttl time.Duration) []filecache.ReadOption {
	options := []filecache.ReadOption{filecache.MaxAge(ttl)}
	if q.maxAge != 0 {
		options = append(options, filecache.MaxAge(q.maxAge))
	}
	if q.expiredFor != 0 {
		options = append(options, filecache.AcceptExpired(q.expiredFor))
	}
	if q.localOnly {
		options = append(options, filecache.LocalOnly())
	}
	return options
}

// openSuitable opens the record of one name, if that record may answer the call. checkFirst may be nil.
func openSuitable(p *plan, name string, q query, checkFirst func(*openRecord) error) (*openRecord, error) {
	r, err := open(p.cache, name, q.readOptions(p.TTL)...)
	if err != nil {
		return nil, err
	}
	if checkFirst != nil {
		err = checkFirst(r)
	}
	if err == nil {
		err = whyUnsuitable(p, r)
	}
	if err == nil && p.outputs != nil {
		r.outputsRestoration, err = p.outputs.Compare(r.Record)
	}
	if err != nil {
		r.close()
		return nil, unusableError{err}
	}
	return r, nil
}

// whyUnsuitable compares a record with what the call asks of it beyond its key.
func whyUnsuitable(p *plan, r *openRecord) error {
	if !p.CacheExit(r.ExitCode) {
		return fmt.Errorf("the record has exit code %d, which this call does not replay", r.ExitCode)
	}
	if p.NotEmpty && r.info.Size == 0 {
		return errors.New("the record has no output")
	}
	if !slices.Equal(r.Outputs, p.outputNames()) {
		return errors.New("the record has other outputs than this call declares")
	}
	if r.HasAfter && !p.Auto {
		return errors.New("the record was made with --auto")
	}
	if len(r.Appends) > 0 && !p.Trace {
		return errors.New("the record was made with --trace")
	}
	if p.Key != "" {
		if err := whyUnsuitableByName(p, r); err != nil {
			return err
		}
	}
	if p.ExpiresFrom != "" && r.ExpiresFrom != p.ExpiresFrom {
		return errors.New("the record's lifetime was not taken from that field")
	}
	if !p.suitsStdin(stdin.Use(r.InputUse)) {
		return errors.New("input is piped in, and the command has not been seen to leave it unread")
	}
	return nil
}

// whyUnsuitableByName is for a call with Spec.Key. It checks the parts that
// still count for such a call, though the key does not hold them.
func whyUnsuitableByName(p *plan, r *openRecord) error {
	switch scope := p.scopeLabel(); {
	case scope != "" && r.info.Record.Scope != scope:
		return errors.New("the record was made in another scope")
	case p.keyedStdin != nil && r.Stdin != p.keyedStdin.digest:
		return errors.New("the record was made with other input on stdin")
	case p.Columns > 0 && !slices.Contains(r.Parts, terminalPart(p.Columns).fingerprint()):
		return errors.New("the record was not made on a terminal of this width")
	}
	return nil
}

// unusableError is a miss on an entry that is there.
type unusableError struct{ error }

func (unusableError) Is(target error) bool { return target == filecache.ErrMiss }
func (u unusableError) Unwrap() error      { return u.error }

// open opens and parses a record, and counts as no use of it.
func open(cache *filecache.Cache, name string, options ...filecache.ReadOption) (*openRecord, error) {
	entry, err := cache.Open(name, append(options, filecache.Peek())...)
	if err != nil {
		return nil, err
	}
	r, err := parse(entry)
	if err != nil {
		_ = entry.Close()
	}
	return r, err
}

func parse(entry *filecache.Reader) (r *openRecord, err error) {
	r = &openRecord{entry: entry, info: entry.Info()}
	if r.info.Record == nil {
		return nil, unusableError{errors.New("the key holds a plain value, not a command's record")}
	}
	if r.Record, err = record.Parse(entry.Attachment(), r.info.Size); err != nil {
		return nil, unusableError{err}
	}
	return r, nil
}

// openAnyAge opens a local record even if it has expired, in order to explain a miss.
func openAnyAge(cache *filecache.Cache, name string) (*openRecord, error) {
	return open(cache, name, filecache.AcceptExpired(filecache.Never), filecache.LocalOnly())
}

func (r *openRecord) close() {
	if r != nil {
		_ = r.entry.Close()
	}
}
