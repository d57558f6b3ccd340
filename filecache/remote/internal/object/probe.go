package object

import (
	"crypto/rand"
	"errors"
	"strings"

	"fcache/filecache"
	"fcache/filecache/remote/internal/web"
)

// A flaw is a reason why a server's conditional writes cannot be used, in words for the user.
type flaw string

const (
	ignoresConditions flaw = "it ignores conditional writes (If-Match and If-None-Match)"
	refusesValidWrite flaw = "it refuses a conditional write that it should take"
	givesNoETag       flaw = "it gives no ETag"
)

func (s *Store) noAtomicChanges(why flaw) error {
	return s.bucket.Errorf("%s, so an atomic change is %w", why, filecache.ErrNotOffered)
}

// conditionSupport is what the probe has found out about a server's conditional writes.
type conditionSupport struct {
	flaw flaw // empty if they work
	// needsUnquotedETags is for a server that matches an ETag only without its quotes, as Ceph 16 does.
	needsUnquotedETags bool
}

func unquoted(c Condition) Condition {
	c.ETag = strings.Trim(c.ETag, `"`)
	return c
}

// put is the Bucket's Put, with the condition spelled as this server needs it.
func (s *Store) put(name string, content Content, condition Condition) error {
	if support := s.support.Load(); support != nil && support.needsUnquotedETags {
		condition = unquoted(condition)
	}
	return s.bucket.Put(name, content, condition)
}

// CheckConditions implements filecache.ObjectRemote. The first call runs the probe, which costs six requests.
func (s *Store) CheckConditions() error {
	s.probeMu.Lock()
	defer s.probeMu.Unlock()
	if s.support.Load() == nil {
		if err := s.runProbe(); err != nil {
			return err
		}
	}
	if why := s.support.Load().flaw; why != "" {
		return s.noAtomicChanges(why)
	}
	return nil
}

// runProbe sets s.support, unless the server fails.
func (s *Store) runProbe() error {
	p := probe{bucket: s.bucket, name: s.nameOf(rand.Text(), probeSuffix)}
	support, err := p.run()
	if err != nil {
		return err
	}
	// A refusal is no failure here: a writer need not have the right to delete, and Tidy removes the object later.
	if err := s.bucket.Delete(p.name); errors.Is(err, web.ErrSilent) {
		return err
	}
	s.support.Store(&support)
	return nil
}

// A probe writes a scratch object under conditions that hold, and under conditions that do not.
type probe struct {
	bucket Bucket
	name   string
}

const wrongETag = `"00000000000000000000000000000000"`

func (p probe) run() (conditionSupport, error) {
	ignores, err := p.acceptsFalseCondition()
	if ignores || errors.Is(err, ErrNoConditions) {
		return conditionSupport{flaw: ignoresConditions}, nil
	}
	if err != nil {
		return conditionSupport{}, err
	}
	etag, err := p.etag()
	if err != nil {
		return conditionSupport{}, err
	}
	if etag == "" {
		return conditionSupport{flaw: givesNoETag}, nil
	}
	accepted, err := p.accepts(Condition{ETag: etag})
	if accepted || err != nil {
		return conditionSupport{}, err
	}
	return p.tryUnquoted(etag)
}

// acceptsFalseCondition makes the object, and reports whether the server then
// overwrites it under either kind of condition that does not hold.
func (p probe) acceptsFalseCondition() (bool, error) {
	if _, err := p.accepts(Condition{Absent: true}); err != nil {
		return false, err
	}
	if accepted, err := p.accepts(Condition{Absent: true}); accepted || err != nil {
		return accepted, err
	}
	return p.accepts(Condition{ETag: wrongETag})
}

// tryUnquoted goes on with a server that has refused the object's own ETag.
func (p probe) tryUnquoted(etag string) (conditionSupport, error) {
	acceptsWrong, err := p.accepts(unquoted(Condition{ETag: wrongETag}))
	if err != nil {
		return conditionSupport{}, err
	}
	if acceptsWrong {
		return conditionSupport{flaw: ignoresConditions}, nil
	}
	acceptsRight, err := p.accepts(unquoted(Condition{ETag: etag}))
	if err != nil {
		return conditionSupport{}, err
	}
	if !acceptsRight {
		return conditionSupport{flaw: refusesValidWrite}, nil
	}
	return conditionSupport{needsUnquotedETags: true}, nil
}

// accepts reports whether the server writes the object under a condition.
func (p probe) accepts(condition Condition) (bool, error) {
	err := p.bucket.Put(p.name, Content{Start: []byte("probe")}, condition)
	if errors.Is(err, ErrConflict) || errors.Is(err, ErrUnsure) {
		return false, nil
	}
	return err == nil, err
}

func (p probe) etag() (string, error) {
	o, err := p.bucket.Get(p.name, Whole)
	if o == nil {
		return "", err
	}
	o.Close()
	if o.ETag != "" {
		return o.ETag, nil
	}
	return p.bucket.ETag(p.name)
}
