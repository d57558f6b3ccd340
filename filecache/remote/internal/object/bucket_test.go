package object

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"fcache/filecache/remote/internal/web"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

var errNotImplemented = web.Refusal(errors.New("501"))

// quirks are the ways in which real servers depart from HTTP, or barely keep to it.
type quirks struct {
	ignoresAbsent, ignoresETag bool
	refusesETag                bool
	rejectsConditions          bool
	unquotedETags              bool
	noETagInGet, noETagAtAll   bool
	etagIsSize                 bool
	noDates                    bool
	weakETags                  bool
	forbidsAbsent              bool // it answers 403 for an absent object
	cachesReads                bool // a Get gives the object as it was first read
}

// usableServers have conditional writes that work.
var usableServers = map[string]quirks{
	"plain":                 {},
	"unquoted ETags":        {unquotedETags: true},
	"no ETag in a GET":      {noETagInGet: true},
	"the ETag is the size":  {etagIsSize: true},
	"403 for an absent key": {forbidsAbsent: true},
}

// memoryBucket is a server in memory. The tests of packages s3 and webdav, and e2e, cover real requests.
type memoryBucket struct {
	quirks
	// aroundNextPut, if set, is called in place of the next Put, and is given the real one.
	aroundNextPut func(put func() error) error

	mu      sync.Mutex
	objects map[string]storedObject
	cached  map[string]storedObject
	writes  int
}

type storedObject struct {
	data    []byte
	etag    string
	written time.Time
}

func newBucket(q quirks) *memoryBucket {
	return &memoryBucket{quirks: q, objects: map[string]storedObject{}, cached: map[string]storedObject{}}
}

func (b *memoryBucket) object(name string) (storedObject, bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if old, isCached := b.cached[name]; isCached {
		return old, true
	}
	stored, exists := b.objects[name]
	if exists && b.cachesReads {
		b.cached[name] = stored
	}
	return stored, exists
}

func (b *memoryBucket) Get(name string, limit int) (*Object, error) {
	stored, exists := b.object(name)
	if !exists && b.forbidsAbsent {
		return nil, web.Refusal(web.ErrMaybeAbsent)
	}
	if !exists {
		return nil, nil //nolint:nilnil // as Bucket requires
	}
	data := stored.data
	if limit != Whole {
		data = data[:min(limit, len(data))]
	}
	header := http.Header{"Content-Type": {http.DetectContentType(data)}}
	if !b.noETagInGet && !b.noETagAtAll {
		header.Set("ETag", stored.etag)
	}
	if !b.noDates {
		header.Set("Date", time.Now().UTC().Format(http.TimeFormat))
		header.Set("Last-Modified", stored.written.UTC().Format(http.TimeFormat))
	}
	response := &http.Response{Header: header, ContentLength: int64(len(data)), Body: io.NopCloser(bytes.NewReader(data))}
	return NewObject(web.Response{Response: response}), nil
}

func (b *memoryBucket) ETag(name string) (string, error) {
	if b.noETagAtAll {
		return "", nil
	}
	stored, _ := b.object(name)
	return stored.etag, nil
}

func (b *memoryBucket) Put(name string, content Content, condition Condition) error {
	data := bytes.Clone(content.Start)
	if content.Rest != nil {
		rest, err := io.ReadAll(content.Rest)
		if err != nil {
			return err
		}
		data = append(data, rest...)
	}
	if content.Size != 0 && content.Size != int64(len(data)) {
		return fmt.Errorf("%d bytes were announced, and %d sent", content.Size, len(data))
	}
	if around := b.aroundNextPut; around != nil {
		b.aroundNextPut = nil
		return around(func() error { return b.write(name, data, condition) })
	}
	return b.write(name, data, condition)
}

func (b *memoryBucket) write(name string, data []byte, condition Condition) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.rejectsConditions && condition.IsSet() {
		return errNotImplemented
	}
	if !b.allows(name, condition) {
		return ErrConflict
	}
	b.writes++
	etag := fmt.Sprintf(`"%d"`, b.writes)
	if b.etagIsSize {
		etag = fmt.Sprintf(`"%d"`, len(data))
	}
	if b.weakETags {
		etag = "W/" + etag
	}
	b.objects[name] = storedObject{data: data, etag: etag, written: time.Now()}
	return nil
}

func (b *memoryBucket) allows(name string, condition Condition) bool {
	current, exists := b.objects[name]
	switch {
	case condition.Absent:
		return !exists || b.ignoresAbsent
	case condition.ETag == "" || b.ignoresETag:
		return true
	case b.refusesETag || b.weakETags:
		return false
	case b.unquotedETags:
		return `"`+condition.ETag+`"` == current.etag
	}
	return condition.ETag == current.etag
}

func (b *memoryBucket) Delete(name string) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	delete(b.objects, name)
	return nil
}

func (b *memoryBucket) List(prefix string, visit func([]Listed) error) error {
	var page []Listed
	b.mu.Lock()
	for name, stored := range b.objects {
		if strings.HasPrefix(name, prefix) {
			page = append(page, Listed{Name: name, Age: time.Since(stored.written)})
		}
	}
	b.mu.Unlock()
	return visit(page)
}

func (*memoryBucket) Errorf(format string, args ...any) error { return fmt.Errorf(format, args...) }

func (*memoryBucket) String() string { return "in memory" }

func (*memoryBucket) Close() error { return nil }

// loseAnswer is an aroundNextPut for a write that is made, and whose second try then conflicts with it.
func loseAnswer(put func() error) error {
	if err := put(); err != nil {
		return err
	}
	return ErrUnsure
}

// machine returns a Store that shares only the bucket with others. Its probe has run.
func (b *memoryBucket) machine(t *testing.T) *Store {
	t.Helper()
	s := NewStore(b, "")
	check(t, s.CheckConditions())
	t.Cleanup(func() { _ = s.Close() })
	return s
}
