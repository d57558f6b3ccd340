package memo

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"syscall"

	"fcache/filecache"
	"fcache/filecache/memo/internal/outputs"
	"fcache/filecache/memo/internal/record"
	"fcache/filecache/memo/internal/stdin"
	"fcache/internal/oserr"
)

// stored is an open entry that holds a run.
type stored struct {
	entry *filecache.Reader
	info  filecache.Info
	*record.Record
	plan *outputs.Plan // set by lookup, if there are outputs
}

// fingerprint is enough of a part for Explain to tell that it changed.
func (p part) fingerprint() record.Part {
	return record.Part{Name: p.name, Fingerprint: digest(p.value)[:4]}
}

// Where lookup may look.
const anywhere, onlyHere = false, true

// lookup opens the call's record if it may be replayed. It counts as no use.
func (c *Call) lookup(local bool, options ...filecache.ReadOption) (*stored, error) {
	if c.uncached != nil {
		return nil, c.uncached
	}
	if options = append([]filecache.ReadOption{filecache.MaxAge(c.spec.TTL)}, options...); local {
		options = append(options, filecache.LocalOnly())
	}
	if c.recordKey = c.key; c.spec.Trace {
		return c.lookupTraced(local, options)
	}
	return c.lookupAt(c.key, options)
}

func (c *Call) lookupAt(key string, options []filecache.ReadOption) (*stored, error) {
	r, err := c.open(key, options...)
	if err != nil {
		return nil, err
	}
	switch {
	case !c.spec.CacheExit(r.ExitCode):
		err = fmt.Errorf("the record has exit code %d, which this call does not replay", r.ExitCode)
	case !slices.Equal(r.Outputs, c.outputNames()):
		err = errors.New("the record has other outputs than this call declares")
	case c.spec.Key != "" && c.spec.scopeLabel() != "" && r.info.Record.Scope != c.spec.scopeLabel():
		err = errors.New("the record was made in another scope")
	case c.spec.Key != "" && c.input != nil && r.Stdin != c.input.digest:
		err = errors.New("the record was made with other input on stdin")
	case c.spec.ExpiresFrom != "" && r.ExpiresFrom != c.spec.ExpiresFrom:
		err = errors.New("the record's lifetime was not taken from that field")
	case c.spec.Key != "" && c.spec.Columns > 0 && !slices.Contains(r.Parts, c.terminalPart().fingerprint()):
		err = errors.New("the record was not made on a terminal of this width")
	case !c.suitsInput(stdin.Use(r.InputUse)):
		err = errors.New("input is piped in, and the command has not been seen to leave it unread")
	case c.outputs != nil:
		r.plan, err = c.outputs.Plan(r.Record)
	}
	if err == nil {
		return r, nil
	}
	r.close()
	return nil, unusable{err}
}

// unusable is a miss on an entry that is there.
type unusable struct{ error }

func (unusable) Is(target error) bool { return target == filecache.ErrMiss }
func (u unusable) Unwrap() error      { return u.error }

func (c *Call) open(key string, options ...filecache.ReadOption) (*stored, error) {
	entry, err := c.cache.Open(key, append(options, filecache.Peek())...)
	if err != nil {
		return nil, err
	}
	r := &stored{entry: entry, info: entry.Info()}
	if r.info.Record == nil {
		err = errors.New("the key holds a plain value, not a command's record")
	} else if r.Record, err = record.Parse(entry.Attachment(), r.info.Size); err == nil {
		return r, nil
	}
	r.close()
	return nil, unusable{err}
}

func (r *stored) close() {
	if r != nil {
		_ = r.entry.Close()
	}
}

func (c *Call) countHit(r *stored) {
	if c.cache.CountHit(r.entry); c.index != nil {
		c.cache.CountUse(c.index.entry)
	}
}

// restore puts the record's files in place.
func (r *stored) restore(ctx context.Context) error {
	if r.plan == nil {
		return nil
	}
	return r.plan.Restore(ctx)
}

// replay writes the record's output to the caller.
func (c *Call) replay(r *stored) (Result, error) {
	result := Result{ExitCode: r.ExitCode, Hit: true, Age: c.now().Sub(r.info.Written), Took: r.info.Record.Cost}
	err := r.Replay(func(size int64) error { _, err := r.entry.CopyN(c.spec.Stdout, size); return err }, c.spec.Stderr)
	if err == nil && c.source.Origin == stdin.Unknown {
		c.hintWithheld()
	}
	return afterWriting(result, err)
}

// afterWriting turns a reader that left into the end the command would have met.
func afterWriting(result Result, err error) (Result, error) {
	if oserr.ReaderLeft(err) {
		result.Signal, result.ExitCode = syscall.SIGPIPE, 128+int(syscall.SIGPIPE)
		return result, nil
	}
	return result, err
}
