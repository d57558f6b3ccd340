package object

import (
	"crypto/rand"
	"errors"
	"io"
	"strings"
	"time"

	"fcache/filecache"
	"fcache/filecache/remote/internal/web"
)

// A flaw is a reason why a server's conditional writes cannot be used, in words for the user.
type flaw string

const (
	ignoresConditions flaw = "it ignores conditional writes (If-Match and If-None-Match)"
	refusesValidWrite flaw = "it refuses a conditional write that it should take"
	givesNoETag       flaw = "it gives no ETag"
	givesWeakETag     flaw = "it gives a weak ETag, which If-Match never matches (Apache's are weak for a second after each write)"
)

func (s *Store) noAtomicChanges(why flaw) error {
	return s.bucket.Errorf("%s, so an atomic change is %w", why, filecache.ErrNotOffered)
}

// refusalLifetime is how long a Store goes by a refusal that the probe met. The server's owner may mend it meanwhile.
const refusalLifetime = time.Minute

// conditionSupport is what the probe has found out about a server's conditional writes.
// They work if there is neither a flaw nor a refusal.
type conditionSupport struct {
	flaw flaw
	// refusal is the answer that ended the probe, at the time refusedAt.
	refusal   error
	refusedAt time.Time
	// needsUnquotedETags is for a server that matches an ETag only without its quotes, as Ceph 16 does.
	needsUnquotedETags bool
	// allowsReads is set if the probe read its own object. A 403 for another object then means that it is absent.
	allowsReads bool
	// servesStale is set if the probe read its object as it was before a write. The refusal says so.
	servesStale bool
}

// knownSupport returns nil if the probe has not run, or is due to run again.
func (s *Store) knownSupport() *conditionSupport {
	support := s.support.Load()
	isOutdated := support != nil && support.refusal != nil && time.Since(support.refusedAt) > refusalLifetime
	if isOutdated {
		return nil
	}
	return support
}

// get is the Bucket's Get, in the light of what the probe has found.
func (s *Store) get(name string, limit int) (*Object, error) {
	support := s.knownSupport()
	if support != nil && support.servesStale {
		return nil, support.refusal
	}
	o, err := s.bucket.Get(name, limit)
	if support != nil && support.allowsReads && errors.Is(err, web.ErrMaybeAbsent) {
		return nil, nil //nolint:nilnil // as Bucket.Get has it
	}
	return o, err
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

// CheckConditions implements filecache.ObjectRemote. The first call runs the probe, which costs seven requests.
func (s *Store) CheckConditions() error {
	why, err := s.findFlaw()
	if why != "" {
		return s.noAtomicChanges(why)
	}
	return err
}

// findFlaw runs the probe if need be. It returns an error if the probe met a refusal or an outage.
func (s *Store) findFlaw() (flaw, error) {
	s.probeMu.Lock()
	defer s.probeMu.Unlock()
	if _, isSure := s.bucket.(Conditional); isSure {
		return "", nil
	}
	support := s.knownSupport()
	if support == nil {
		found, err := s.runProbe()
		if err != nil {
			return "", throttlingAsRefusal(err)
		}
		support = &found
		s.support.Store(support)
	}
	return support.flaw, support.refusal
}

// throttlingAsRefusal is for the requests of the probe and of leases. A server may throttle
// them for rewriting one object quickly, and still take every entry.
func throttlingAsRefusal(err error) error {
	if errors.Is(err, web.ErrThrottled) {
		return web.Refusal(err)
	}
	return err
}

// runProbe returns an error if the server fails, or is too busy to tell.
func (s *Store) runProbe() (conditionSupport, error) {
	p := &probe{bucket: s.bucket, name: s.nameOf(rand.Text(), probeSuffix)}
	support, err := p.run()
	if errors.Is(err, filecache.ErrNotOffered) {
		support.refusal = err
		support.refusedAt = time.Now()
		err = nil
	}
	support.allowsReads = p.hasRead
	failedBeforeAnyWrite := err != nil && p.content == ""
	if failedBeforeAnyWrite || errors.Is(err, web.ErrSilent) {
		return support, err
	}
	// A refusal is no failure here: a writer need not have the right to delete, and Tidy removes the object later.
	if err := s.bucket.Delete(p.name); errors.Is(err, web.ErrSilent) {
		return support, err
	}
	return support, err
}

// A probe writes a scratch object under conditions that hold, and under conditions that do not.
type probe struct {
	bucket  Bucket
	name    string
	content string // of the last write that the server accepted
	hasRead bool
}

const wrongETag = `"00000000000000000000000000000000"`

func (p *probe) run() (conditionSupport, error) {
	ignores, err := p.acceptsFalseCondition()
	if err != nil {
		return conditionSupport{}, err
	}
	if ignores {
		return conditionSupport{flaw: ignoresConditions}, nil
	}
	support, err := p.tryTrueCondition()
	if support.flaw != "" || err != nil {
		return support, err
	}
	// The object has been read and then replaced. A cache that keeps quiet about itself shows now.
	content, _, err := p.read()
	if err == nil && content != p.content {
		support.servesStale = true
		err = web.Refusal(p.bucket.Errorf("it serves an object that has been replaced, as a proxy's cache does; %s", web.StaleAdvice))
	}
	return support, err
}

// tryTrueCondition replaces the object under its own ETag.
func (p *probe) tryTrueCondition() (conditionSupport, error) {
	etag, err := p.etag()
	switch {
	case err != nil:
		return conditionSupport{}, err
	case etag == "":
		return conditionSupport{flaw: givesNoETag}, nil
	}
	accepted, err := p.accepts(Condition{ETag: etag})
	switch {
	case accepted || err != nil:
		return conditionSupport{}, err
	case strings.HasPrefix(etag, "W/"):
		return conditionSupport{flaw: givesWeakETag}, nil
	}
	return p.tryUnquoted(etag)
}

// acceptsFalseCondition makes the object, and reports whether the server then
// overwrites it under either kind of condition that does not hold.
func (p *probe) acceptsFalseCondition() (bool, error) {
	if _, err := p.accepts(Condition{Absent: true}); err != nil {
		return false, err
	}
	if accepted, err := p.accepts(Condition{Absent: true}); accepted || err != nil {
		return accepted, err
	}
	return p.accepts(Condition{ETag: wrongETag})
}

// tryUnquoted goes on with a server that has refused the object's own ETag.
func (p *probe) tryUnquoted(etag string) (conditionSupport, error) {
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
func (p *probe) accepts(condition Condition) (bool, error) {
	content := rand.Text()
	err := p.bucket.Put(p.name, Content{Start: []byte(content)}, condition)
	if errors.Is(err, ErrConflict) || errors.Is(err, ErrUnsure) {
		return false, nil
	}
	if err != nil {
		return false, err
	}
	p.content = content
	return true, nil
}

// read returns the object's content, and the ETag that came with it. Both are empty if it is absent.
func (p *probe) read() (content, etag string, err error) {
	const maxSize = 1 << 10
	o, err := p.bucket.Get(p.name, Whole)
	if o == nil {
		return "", "", err
	}
	defer o.Close()
	p.hasRead = true
	data, err := io.ReadAll(io.LimitReader(o.Body, maxSize))
	return string(data), o.ETag, err
}

func (p *probe) etag() (string, error) {
	_, etag, err := p.read()
	if etag != "" || err != nil {
		return etag, err
	}
	return p.bucket.ETag(p.name)
}
