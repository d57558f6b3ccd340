package memo

import (
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"syscall"

	"fcache/filecache"
)

const (
	recordVersion = 1
	maxText       = 1 << 20
)

var errGarbled = fmt.Errorf("%w: its record of the command is garbled", filecache.ErrDamaged)

// record is an open entry that holds a run.
type record struct {
	entry *filecache.Reader
	info  filecache.Info
	layout
}

// layout is what an attachment says; docs/format.md has its encoding.
type layout struct {
	exitCode int
	parts    []fingerprinted
	outputs  []string
	framesAt int64
	files    []packed
}

type fingerprinted struct{ name, fingerprint string }

// fingerprint is enough of a part for Explain to tell that it changed.
func (p part) fingerprint() string { return digest(p.value)[:4] }

// lookup opens the call's record if it may be replayed. It counts as no use.
func (c *Call) lookup(options ...filecache.ReadOption) (*record, error) {
	if c.uncached != nil {
		return nil, c.uncached
	}
	r, err := c.open(c.key, append([]filecache.ReadOption{filecache.MaxAge(c.spec.TTL)}, options...)...)
	if err != nil {
		return nil, err
	}
	switch {
	case !c.spec.CacheExit(r.exitCode):
		err = fmt.Errorf("the record has exit code %d, which this call does not replay", r.exitCode)
	case !slices.EqualFunc(r.outputs, c.outputs, func(name string, o output) bool { return name == o.name }):
		err = errors.New("the record has other outputs than this call declares")
	default:
		return r, nil
	}
	r.close()
	return nil, unusable{err}
}

// unusable is a miss on an entry that is there.
type unusable struct{ error }

func (unusable) Is(target error) bool { return target == filecache.ErrMiss }
func (u unusable) Unwrap() error      { return u.error }

func (c *Call) open(key string, options ...filecache.ReadOption) (*record, error) {
	entry, err := c.cache.Open(key, append(options, filecache.Peek())...)
	if err != nil {
		return nil, err
	}
	r := &record{entry: entry, info: entry.Info()}
	if r.info.Record == nil {
		err = errors.New("the key holds a plain value, not a command's record")
	} else if r.layout, err = parseRecord(entry.Attachment(), r.info.Size); err == nil {
		return r, nil
	}
	r.close()
	return nil, unusable{err}
}

func (r *record) close() { _ = r.entry.Close() }

// parseRecord checks all of an attachment before any of it is acted on. Its
// checksum is no proof: an import or another machine may have made it.
func parseRecord(attachment *io.SectionReader, stdoutSize int64) (l layout, err error) {
	in := newCursor(attachment, 0)
	if in.number(math.MaxInt32) != recordVersion {
		return l, filecache.ErrNewerFormat
	}
	l.exitCode = int(in.number(math.MaxUint32))
	for n := in.number(maxText); n > 0 && in.ok; n-- {
		l.parts = append(l.parts, fingerprinted{in.text(), in.text()})
	}
	for n := in.number(maxText); n > 0 && in.ok; n-- {
		l.outputs = append(l.outputs, in.text())
	}
	l.framesAt = in.offset
	for from, size := in.frame(); size > 0 && stdoutSize >= 0; from, size = in.frame() {
		if from == stdoutStream {
			stdoutSize -= size
		} else {
			in.skip(size)
		}
	}
	if l.files = parseFiles(in, len(l.outputs)); !in.ok || stdoutSize != 0 {
		return l, errGarbled
	}
	return l, nil
}

// replay writes the record's output to the caller.
func (c *Call) replay(r *record) (Result, error) {
	result := Result{ExitCode: r.exitCode, Hit: true, Age: c.now().Sub(r.info.Written), Took: r.info.Record.Cost}
	in := newCursor(r.entry.Attachment(), r.framesAt)
	var err error
	for from, size := in.frame(); size > 0 && err == nil; from, size = in.frame() {
		if from == stdoutStream {
			_, err = r.entry.CopyN(c.spec.Stdout, size)
		} else {
			err = in.copy(c.spec.Stderr, size)
		}
	}
	if err == nil && !in.ok {
		err = errGarbled
	}
	return afterWriting(result, err)
}

// afterWriting turns a reader that left into the end the command would have met.
func afterWriting(result Result, err error) (Result, error) {
	if errors.Is(err, syscall.EPIPE) {
		result.Signal, result.ExitCode = syscall.SIGPIPE, 128+int(syscall.SIGPIPE)
		return result, nil
	}
	return result, err
}
