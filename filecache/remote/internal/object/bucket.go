// Package object makes a filecache.Remote out of any server that keeps named objects.
// A driver supplies the server as a Bucket, and a Store does the rest.
//
// An entry is one object, so it appears all at once, and a hit is one request. The object
// is a preamble, which ends with the entry's head, followed by the entry's body.
//
// Leases and compare-and-swap rest on conditional writes: writes that the server makes only if
// the object is absent, or still has a given ETag. Some servers accept the conditions and
// overwrite regardless. So a Store first runs a probe, which tries them on a scratch object.
package object

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"net/http"
	"strconv"
	"time"

	"fcache/filecache/remote/internal/web"
)

// Bucket is a flat set of objects. It is safe for concurrent use.
// Its errors tell a refusal from an outage, as web.Response.Classify does.
type Bucket interface {
	// Get returns nil if there is no such object. The caller needs only the first
	// limit bytes, unless limit is Whole. The server may send more.
	Get(name string, limit int) (*Object, error)
	// ETag asks for an object's ETag, if Get did not give it. It returns "" if there is none to be had.
	ETag(name string) (string, error)
	// Put returns ErrConflict or ErrUnsure if the condition does not hold.
	Put(name string, content Content, condition Condition) error
	// Delete removes an object. It is no error if there is none.
	Delete(name string) error
	// List visits the objects whose names have a prefix, a page at a time.
	List(prefix string, visit func([]Listed) error) error
	// Errorf returns an error that names the server.
	Errorf(format string, args ...any) error
	// String says where the objects are, and shows no secret.
	String() string
	io.Closer
}

// Conditional is a Bucket whose service always honours conditions, and so needs no probe.
type Conditional interface {
	Bucket
	HonoursConditions()
}

// Why a Put's condition does not hold.
var (
	ErrConflict = errors.New("the object has changed")
	// ErrUnsure is a conflict that an earlier try of the same Put may have caused.
	ErrUnsure = errors.New("the object has changed, perhaps by this very write")
)

// ConflictError returns the error for a response which says that a Put's condition does not hold.
func ConflictError(r web.Response) error {
	if r.Repeated {
		return ErrUnsure
	}
	return ErrConflict
}

// Whole is the limit that asks Get for all of an object.
const Whole = 0

// GetRequest returns the request for a Get with the given limit.
func GetRequest(url string, limit int) web.Request {
	header := http.Header{}
	if limit != Whole {
		header.Set("Range", "bytes=0-"+strconv.Itoa(limit-1))
	}
	return web.Request{Method: http.MethodGet, URL: url, Header: header, Fresh: true}
}

// Object is an object that is being downloaded. It must be closed.
type Object struct {
	web.Response
	ETag string // empty if the server gave none
}

// NewObject returns the Object in a successful response.
func NewObject(r web.Response) *Object { return &Object{Response: r, ETag: r.Header.Get("ETag")} }

// Age returns the time since the object was written, by the server's own clock and to
// a second. It returns zero if the server does not say.
func (o *Object) Age() time.Duration { return Age(o.Header.Get("Date"), o.Header.Get("Last-Modified")) }

// Age returns the time between two HTTP dates, or zero if either is not valid.
func Age(now, then string) time.Duration {
	end, endErr := http.ParseTime(now)
	start, startErr := http.ParseTime(then)
	if endErr != nil || startErr != nil {
		return 0
	}
	return end.Sub(start)
}

// ListingWork stands for the server's work on a page of a listing. It earns five seconds: see web.Request.
const ListingWork = 100 << 20

// Listed is an object in a listing.
type Listed struct {
	Name string
	Age  time.Duration
}

// MaxBuffered is how much of an object is held in memory, so that its request can be tried again.
const MaxBuffered = 8 << 20

// Content is what Put writes.
type Content struct {
	Start []byte    // at most MaxBuffered bytes
	Rest  io.Reader // nil if Start is all
	Size  int64     // of Start and Rest together; zero if it is unknown or there is no Rest
}

// Chunks calls send with each chunk of the Content, which is valid only during that call. Each but the last has
// the given size. So a driver holds one chunk in memory at a time, and can try each chunk's request again.
func (c Content) Chunks(size int, send func(chunk []byte, isLast bool) error) error {
	source := bufio.NewReader(io.MultiReader(bytes.NewReader(c.Start), c.Rest))
	buffer := make([]byte, size)
	for {
		n, err := io.ReadFull(source, buffer)
		if err == nil {
			_, err = source.Peek(1)
		}
		isLast := errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF)
		if err != nil && !isLast {
			return err
		}
		if err := send(buffer[:n], isLast); err != nil || isLast {
			return err
		}
	}
}

// Condition is what must hold for a Put to be made. The zero Condition always holds.
type Condition struct {
	Absent bool   // there is no such object
	ETag   string // the object has this ETag
}

// IsSet reports whether the Condition asks for anything.
func (c Condition) IsSet() bool { return c != Condition{} }

// Header returns the HTTP header that states the Condition.
func (c Condition) Header() http.Header {
	header := http.Header{}
	if c.Absent {
		header.Set("If-None-Match", "*")
	} else if c.ETag != "" {
		header.Set("If-Match", c.ETag)
	}
	return header
}

// PutHeader returns the HTTP header for a Put under the given condition.
func PutHeader(condition Condition) http.Header {
	header := condition.Header()
	header.Set("Content-Type", "application/octet-stream")
	// S3 keeps this with the object, and so passes it to any CDN that reads the object.
	header.Set("Cache-Control", "no-cache")
	return header
}
