package web

import (
	"errors"
	"net/http"

	"github.com/dustin/go-humanize"

	"fcache/filecache"
)

// A refusal is an answer that turns one request down, from a server that may well take
// others. Its error matches filecache.ErrNotOffered, so the cache goes on using the server.

var (
	// ErrThrottled matches the error for a server that was too busy for every try.
	ErrThrottled = errors.New("throttled")
	// ErrMaybeAbsent matches a refusal that some servers give for an absent object. S3 answers
	// 403 to a reader that may not list the bucket, and a CDN in front of S3 passes that on.
	ErrMaybeAbsent = errors.New("forbidden or absent")
)

type markedError struct{ cause, mark error }

func (e markedError) Error() string   { return e.cause.Error() }
func (e markedError) Unwrap() []error { return []error{e.cause, e.mark} }

// Marked returns an error that has the text of err, and matches both err and mark.
func Marked(err, mark error) error { return markedError{err, mark} }

// Refusal returns err as a refusal, with the same text.
func Refusal(err error) error { return Marked(err, filecache.ErrNotOffered) }

// Classify takes the error for a response with an unwanted status, and makes it match
// what that status means. An error that it leaves as it is stands for an outage.
func (r Response) Classify(err error) error {
	isRead := r.Request.Method == http.MethodGet
	switch r.StatusCode {
	case http.StatusTooManyRequests, http.StatusServiceUnavailable:
		return Marked(err, ErrThrottled)
	case http.StatusLocked, http.StatusNotImplemented, http.StatusInsufficientStorage:
		return Refusal(err)
	case http.StatusForbidden:
		if isRead {
			return Refusal(Marked(err, ErrMaybeAbsent))
		}
	}
	// Whatever a server has against a write, it may still serve reads.
	if !isRead && r.StatusCode < http.StatusInternalServerError {
		return Refusal(err)
	}
	return err
}

// TooLarge returns the refusal of a request for the size of its body.
func (c *Client) TooLarge(r Response) error {
	size := "over 8 MiB" // only a body of more than that can have an unknown size
	if r.Request.ContentLength > 0 {
		size = humanize.IBytes(uint64(r.Request.ContentLength))
	}
	const advice = "raise the limit of the server or its proxy: " +
		"nginx's client_max_body_size, lighttpd's server.max-request-size or Apache's LimitRequestBody"
	return c.Errorf("%s of %s: %s, so a value of this size is %w; %s", r.Request.Method, size, r.Status(), filecache.ErrNotOffered, advice)
}
