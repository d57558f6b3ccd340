package object

import (
	"bytes"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"

	"fcache/filecache"
)

// An entry's object starts with magic, a random ID, a byte of padding length and
// the head's length; then come the padding, the head and the body.
const (
	magic     = "fcache\x00\x01"
	idSize    = 16
	fixedSize = len(magic) + idSize + 1 + 4
	mostHead  = 128 << 10

	// Every name ends so, since lighttpd's GET gives an ETag only for a type that it knows.
	entrySuffix = ".bin"
	leaseSuffix = ".lease.bin"
	probeSuffix = ".probe.bin"
)

// Store is a Bucket as a remote. It is safe for concurrent use.
type Store struct {
	bucket Bucket
	prefix string

	probing sync.Mutex
	manners atomic.Pointer[manners] // nil until it is probed

	leases leases
}

// NewStore returns the Store whose names start with a prefix, which may be any text.
func NewStore(bucket Bucket, prefix string) *Store {
	s := &Store{bucket: bucket}
	for _, c := range []byte(prefix) {
		if 'a' <= c && c <= 'z' || '0' <= c && c <= '9' || c == '-' {
			s.prefix += string(c)
		} else {
			s.prefix += fmt.Sprintf("_%02x", c)
		}
	}
	s.leases.bucket, s.leases.put = bucket, s.put
	return s
}

// Close gives up any leases, and disconnects.
func (s *Store) Close() error {
	s.leases.releaseAll()
	return s.bucket.Close()
}

func (s *Store) nameOf(key, suffix string) string {
	sum := sha256.Sum256([]byte(key))
	return s.prefix + hex.EncodeToString(sum[:]) + suffix
}

// front is the start of an entry's object.
type front struct {
	id string
	// padding grows by one with each compare-and-swap. A server may make its ETag of
	// the size, inode and mtime, and two quick writes can have the same last two.
	padding byte
	head    []byte // nil if the object is damaged
}

func (f front) version(tag string) string { return fmt.Sprintf("%d %x %s", f.padding, f.id, tag) }

func (s *Store) readFront(o *Object) (f front, err error) {
	fixed := make([]byte, fixedSize)
	if _, err = io.ReadFull(o.Body, fixed); !bytes.HasPrefix(fixed, []byte(magic)) && strings.HasPrefix(o.Header.Get("Content-Type"), "text/html") {
		return f, s.bucket.Errorf("it answers with a web page; is the URL right, and does it want a login?")
	}
	size := binary.LittleEndian.Uint32(fixed[fixedSize-4:])
	if err == nil && bytes.HasPrefix(fixed, []byte(magic)) && size <= mostHead {
		f.id, f.padding = string(fixed[len(magic):][:idSize]), fixed[fixedSize-5]
		rest := make([]byte, int(f.padding)+int(size))
		if _, err = io.ReadFull(o.Body, rest); err == nil {
			f.head = rest[f.padding:]
		}
	}
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) { // the object is short, and not the answer
		err = nil
	}
	return f, err
}

// Fetch implements filecache.Remote.
func (s *Store) Fetch(key string) (filecache.RemoteEntry, error) {
	o, err := s.bucket.Get(s.nameOf(key, entrySuffix), 0)
	if o == nil {
		return filecache.RemoteEntry{}, s.leases.note(err)
	}
	f, err := s.readFront(o)
	e := filecache.RemoteEntry{Head: f.head, Body: &closing{o: o}, Version: f.version(o.Tag)}
	if small := o.ContentLength >= 0 && o.ContentLength <= 256<<10; err != nil || f.head == nil || small {
		defer o.Close()
		var body []byte
		if err == nil && f.head != nil {
			body, err = io.ReadAll(o.Body)
		}
		e.Body = bytes.NewReader(body)
	}
	return e, s.leases.note(err)
}

// closing closes a body at its end.
type closing struct {
	o   *Object
	err error
}

func (c *closing) Read(p []byte) (n int, err error) {
	if c.err == nil {
		if n, c.err = c.o.Body.Read(p); c.err != nil {
			_ = c.o.Body.Close()
		}
	}
	return n, c.err
}

func (c *closing) Close() error { return c.o.Body.Close() }

// Store implements filecache.Remote. The server keeps no TTL: the head has it.
func (s *Store) Store(key string, e filecache.RemoteEntry, ifVersion *string) (stored bool, err error) {
	defer func() { _ = s.leases.note(err) }()
	name := s.nameOf(key, entrySuffix)
	var condition Condition
	var random [idSize + 1]byte
	_, _ = rand.Read(random[:])
	if ifVersion != nil {
		var current bool
		if condition, random[idSize], current, err = s.conditionFor(name, *ifVersion); !current {
			return false, err
		}
	}
	start := binary.LittleEndian.AppendUint32(append([]byte(magic), random[:]...), uint32(len(e.Head)))
	content, err := gather(slices.Concat(start, make([]byte, random[idSize]), e.Head), e)
	if err != nil {
		return false, err
	}
	switch err = s.put(name, content, condition); {
	case errors.Is(err, ErrConflict):
		return false, nil
	case errors.Is(err, ErrUnsure): // taking it for a conflict could make a counter count twice
		if f, _, _ := s.frontOf(name); f.id != string(random[:idSize]) {
			return false, s.bucket.Errorf("a write failed midway, and may or may not have been made")
		}
		return true, nil
	}
	return err == nil, err
}

// conditionFor returns what to write with, in place of a version. current is false if that is known to be past.
func (s *Store) conditionFor(name, version string) (c Condition, padding byte, current bool, err error) {
	if err := s.CheckConditions(); err != nil {
		return c, 0, false, err
	}
	parts := strings.SplitN(version, " ", 3)
	if len(parts) < 3 {
		return Condition{Absent: true}, 0, true, nil
	}
	previous, _ := strconv.Atoi(parts[0])
	if c.Tag = parts[2]; c.Tag == "" {
		// The tag comes first, so that it is no newer than what is then compared.
		if c.Tag, err = s.bucket.Tag(name); err != nil {
			return c, 0, false, err
		}
		if f, there, err := s.frontOf(name); !there || f.version("") != version {
			return c, 0, false, err
		}
		if c.Tag == "" {
			return c, 0, false, s.cannot("it gives no ETag")
		}
	}
	return c, byte(previous + 1), true, nil
}

func gather(start []byte, e filecache.RemoteEntry) (Content, error) {
	buffer := bytes.NewBuffer(slices.Grow(start, int(min(e.Size, Buffered))+bytes.MinRead))
	_, err := io.CopyN(buffer, e.Body, int64(Buffered-len(start)))
	content := Content{Start: buffer.Bytes()}
	if errors.Is(err, io.EOF) {
		return content, nil
	}
	if content.Rest = e.Body; e.Size > 0 {
		content.Size = int64(len(start)) + e.Size
	}
	return content, err
}

// frontOf asks for no more than it needs.
func (s *Store) frontOf(name string) (f front, there bool, err error) {
	for _, limit := range [...]int{4 << 10, fixedSize + 255 + mostHead} {
		o, err := s.bucket.Get(name, limit)
		if o == nil {
			return front{}, false, err
		}
		f, err = s.readFront(o)
		if o.Close(); err != nil || f.head != nil || f.id == "" {
			return f, err == nil, err
		}
	}
	return f, true, nil
}

// Delete implements filecache.Remote.
func (s *Store) Delete(key string) error {
	return s.leases.note(s.bucket.Delete(s.nameOf(key, entrySuffix)))
}
