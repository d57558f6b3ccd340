package object

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"fcache/filecache"
)

// Every name ends in ".bin", since lighttpd's GET gives an ETag only for a file type that it knows.
const (
	entrySuffix = ".bin"
	leaseSuffix = ".lease.bin"
	probeSuffix = ".probe.bin"
)

// Store is a remote that keeps its entries in a Bucket. It is safe for concurrent use.
type Store struct {
	bucket Bucket
	prefix string // escaped

	failing atomic.Bool // the last request failed

	probeMu sync.Mutex                       // lets only one goroutine run the probe
	support atomic.Pointer[conditionSupport] // nil until the probe has run

	held    heldLeases
	watched watchedLeases
}

// NewStore returns a Store whose objects' names start with a prefix, which may be any text.
func NewStore(bucket Bucket, prefix string) *Store {
	return &Store{bucket: bucket, prefix: escapePrefix(prefix)}
}

// escapePrefix leaves only characters that are safe in any URL and on any file system.
func escapePrefix(prefix string) string {
	const safe = "abcdefghijklmnopqrstuvwxyz0123456789-"
	var escaped []byte
	for _, c := range []byte(prefix) {
		if strings.IndexByte(safe, c) >= 0 {
			escaped = append(escaped, c)
		} else {
			escaped = fmt.Appendf(escaped, "_%02x", c)
		}
	}
	return string(escaped)
}

func (s *Store) nameOf(key, suffix string) string {
	sum := sha256.Sum256([]byte(key))
	return s.prefix + hex.EncodeToString(sum[:]) + suffix
}

// noteResult remembers whether the server is failing, and returns err.
func (s *Store) noteResult(err error) error {
	s.failing.Store(err != nil && !errors.Is(err, filecache.ErrNotOffered))
	return err
}

// String says where the objects are, and shows no secret.
func (s *Store) String() string { return s.bucket.String() }

// Close gives up any leases, and disconnects.
func (s *Store) Close() error {
	const finished = false
	for _, name := range s.held.names() {
		s.release(name, finished)
	}
	return s.bucket.Close()
}

// Delete implements filecache.Remote.
func (s *Store) Delete(key string) error {
	return s.noteResult(s.bucket.Delete(s.nameOf(key, entrySuffix)))
}

// Prolong has nothing to do, since the server expires no object.
func (*Store) Prolong([]string, time.Duration) error { return nil }

// Fetch implements filecache.Remote.
func (s *Store) Fetch(key string) (filecache.RemoteEntry, error) {
	entry, err := s.fetch(s.nameOf(key, entrySuffix))
	return entry, s.noteResult(err)
}

func (s *Store) fetch(name string) (filecache.RemoteEntry, error) {
	// A small object is read at once, which frees its connection for the next request.
	const maxSmallSize = 256 << 10
	o, err := s.get(name, Whole)
	if o == nil {
		return filecache.RemoteEntry{}, err
	}
	p, err := s.readPreamble(o)
	if err != nil {
		o.Close()
		return filecache.RemoteEntry{}, err
	}
	// A damaged object has a Version too, so that a compare-and-swap can replace it.
	entry := filecache.RemoteEntry{Head: p.head, Version: p.version(o.ETag).String()}
	isDamaged := p.head == nil
	isSmall := 0 <= o.ContentLength && o.ContentLength <= maxSmallSize
	switch {
	case isDamaged:
		entry.Body = bytes.NewReader(nil)
		o.Close()
	case isSmall:
		var body []byte
		body, err = io.ReadAll(o.Body)
		entry.Body = bytes.NewReader(body)
		o.Close()
	default:
		entry.Body = &selfClosingBody{body: o.Body}
	}
	return entry, err
}

// selfClosingBody closes a response's body as soon as a read fails or reaches the end.
type selfClosingBody struct {
	body io.ReadCloser
	err  error // of the last read
}

func (b *selfClosingBody) Read(p []byte) (int, error) {
	if b.err != nil {
		return 0, b.err
	}
	n, err := b.body.Read(p)
	if err != nil {
		b.err = err
		_ = b.body.Close()
	}
	return n, err
}

func (b *selfClosingBody) Close() error { return b.body.Close() }

// Store implements filecache.Remote. It ignores the entry's TTL, since the server cannot expire
// one object. Readers find the lifetime in the head.
func (s *Store) Store(key string, e filecache.RemoteEntry, ifVersion *string) (stored bool, err error) {
	name := s.nameOf(key, entrySuffix)
	if ifVersion == nil {
		err = s.putEntry(name, newPreamble(e.Head), e, Condition{})
	} else {
		err = s.swapEntry(name, e, *ifVersion)
	}
	if errors.Is(err, ErrConflict) {
		return false, s.noteResult(nil)
	}
	return err == nil, s.noteResult(err)
}

// swapEntry writes an entry in place of the given version. It returns ErrConflict if the object has another.
func (s *Store) swapEntry(name string, e filecache.RemoteEntry, versionText string) error {
	if err := s.CheckConditions(); err != nil {
		return err
	}
	p := newPreamble(e.Head)
	old, exists := parseVersion(versionText)
	if !exists {
		p.paddingSize = 0
		return s.putEntry(name, p, e, Condition{Absent: true})
	}
	etag, err := s.etagOf(name, old)
	if err != nil {
		return err
	}
	p.paddingSize = old.paddingSize + 1
	return s.putEntry(name, p, e, Condition{ETag: etag})
}

// etagOf returns the ETag of a version. If Get gave none, etagOf asks the server for the
// object's current ETag, and returns ErrConflict if the object no longer has that version.
func (s *Store) etagOf(name string, v version) (string, error) {
	if v.etag != "" {
		return v.etag, nil
	}
	// The ETag is asked for first. If the object still has the version afterwards, the ETag is that version's.
	etag, err := s.bucket.ETag(name)
	if err != nil {
		return "", err
	}
	current, found, err := s.fetchPreamble(name)
	if err != nil {
		return "", err
	}
	if !found || current.version("") != v {
		return "", ErrConflict
	}
	if etag == "" {
		return "", s.noAtomicChanges(givesNoETag)
	}
	return etag, nil
}

// putEntry writes an entry's object. It returns ErrConflict only if the write was certainly not made.
func (s *Store) putEntry(name string, p preamble, e filecache.RemoteEntry, condition Condition) error {
	content, err := contentOf(p, e)
	if err != nil {
		return err
	}
	err = s.put(name, content, condition)
	if !errors.Is(err, ErrUnsure) {
		return err
	}
	// An earlier try may have made the write. Reporting a conflict could then make a counter count twice.
	if current, _, _ := s.fetchPreamble(name); current.id == p.id {
		return nil
	}
	return s.bucket.Errorf("a write failed midway, and may or may not have been made")
}

// contentOf reads as much of an entry's object into memory as a Content may hold.
func contentOf(p preamble, e filecache.RemoteEntry) (Content, error) {
	start := p.encode()
	// With this much room, the buffer never has to grow for a body of known size.
	room := int(min(e.Size, MaxBuffered)) + bytes.MinRead
	buffer := bytes.NewBuffer(slices.Grow(start, room))
	_, err := io.CopyN(buffer, e.Body, int64(MaxBuffered-len(start)))
	if errors.Is(err, io.EOF) {
		return Content{Start: buffer.Bytes()}, nil
	}
	if err != nil {
		return Content{}, err
	}
	content := Content{Start: buffer.Bytes(), Rest: e.Body}
	if e.Size > 0 {
		content.Size = int64(len(start)) + e.Size
	}
	return content, nil
}
