// Package web makes the HTTP requests of every driver but Redis.
//
// A request may take any time in all. It fails only when the server has been silent for
// the timeout. After throttling or a passing failure, the request is tried again a few
// times; each of those sendings is a try.
//
// No error holds a URL's password or query, a header, or the server's own text.
package web

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"net/url"
	"strings"
	"syscall"
	"time"

	"fcache/filecache/remote/internal/link"
)

const (
	maxTries          = 4
	defaultFirstDelay = 50 * time.Millisecond
	bufferSize        = 64 << 10
)

// ErrSilent matches a time-out.
var ErrSilent = errors.New("no answer")

// Client makes requests to one server. It is safe for concurrent use.
type Client struct {
	// Name stands for the server in errors.
	Name    string
	Timeout time.Duration
	// Authorize adds credentials or a signature to each try. body is nil only if the body is a stream.
	Authorize func(r *http.Request, body []byte) error
	// FollowRedirects says to follow those redirects that are safe.
	FollowRedirects bool
	// FirstDelay is about how long to wait before the second try. It doubles with each further try.
	FirstDelay time.Duration

	extraHeader http.Header

	transport *http.Transport
}

// NewClient returns a Client that honours the proxy variables. The caller must set Authorize.
func NewClient(name string, timeout time.Duration, tlsConfig *tls.Config) *Client {
	transport := &http.Transport{
		Proxy: http.ProxyFromEnvironment,
		DialContext: func(ctx context.Context, network, address string) (net.Conn, error) {
			return link.Dial(ctx, network, address, timeout)
		},
		TLSClientConfig:     tlsConfig,
		DisableCompression:  true,
		MaxIdleConnsPerHost: 16,
		IdleConnTimeout:     30 * time.Second,
		WriteBufferSize:     bufferSize,
		ReadBufferSize:      bufferSize,
	}
	return &Client{Name: name, Timeout: timeout, FirstDelay: defaultFirstDelay, transport: transport}
}

// Close disconnects.
func (c *Client) Close() error {
	c.transport.CloseIdleConnections()
	return nil
}

// Request describes a request in a way that lets it be tried several times.
type Request struct {
	Method, URL string
	Header      http.Header
	Body        []byte
	// Stream, if set, is sent after Body. It cannot be read twice, so the request gets one try.
	Stream io.Reader
	// Size is that of Body and Stream together, or zero if it is unknown or there is no Stream.
	Size int64
	// ServerWork is how many bytes the server may have to read or write on its disk
	// before it answers. The server gets extra time for them.
	ServerWork int64
	// ExtraSilence is how much longer than the timeout the server may be silent, before and during its answer.
	ExtraSilence time.Duration
	// Fresh says that no proxy's cache may give the answer.
	Fresh bool
	// HasNoNonce keeps the URL of a Fresh request as it is, for a server that refuses unknown parameters.
	// Without it, the URL of a Fresh request must have no query.
	HasNoNonce bool
}

// Response is the answer to a request's last try. It must be closed.
type Response struct {
	*http.Response
	// Repeated is set if an earlier try failed in such a way that it may have taken effect.
	Repeated bool
}

// Status returns the status code with Go's text for it. The server's own text could hold a secret.
func (r Response) Status() string {
	return fmt.Sprint(r.StatusCode, " ", http.StatusText(r.StatusCode))
}

// Succeeded reports whether the status code is one of 2xx.
func (r Response) Succeeded() bool { return 200 <= r.StatusCode && r.StatusCode <= 299 }

// ReadAnswer returns a body that is no object, such as a page of a listing, and the time by the server's clock.
func (r Response) ReadAnswer() (data []byte, serverTime time.Time, err error) {
	const maxAnswerSize = 16 << 20
	serverTime, _ = http.ParseTime(r.Header.Get("Date"))
	data, err = io.ReadAll(io.LimitReader(r.Body, maxAnswerSize))
	return data, serverTime, err
}

// Close closes the body. It reads a short body to its end first, so that the connection can be used again.
func (r Response) Close() {
	const maxDrained = 16 << 10
	if r.ContentLength < maxDrained {
		_, _ = io.CopyN(io.Discard, r.Body, maxDrained)
	}
	_ = r.Body.Close()
}

// Do returns the server's answer, whatever its status.
func (c *Client) Do(req Request) (Response, error) {
	triesLeft := maxTries
	if req.Stream != nil {
		triesLeft = 1
	}
	delay := c.FirstDelay
	repeated := false
	for {
		answer, err := c.try(req)
		triesLeft--
		response := Response{Response: answer, Repeated: repeated}
		if req.Fresh && err == nil && admitsToCache(answer) {
			response.Close()
			return Response{}, Refusal(c.Errorf("a proxy answered from its cache, which may be out of date; %s", StaleAdvice))
		}
		result := classify(answer, err)
		if result == final || triesLeft == 0 {
			return response, c.describe(err)
		}
		if result == passingFailure {
			repeated = true
		}
		if err == nil {
			response.Close()
		}
		time.Sleep(delay/2 + rand.N(delay))
		delay *= 2
	}
}

// tryResult says whether another try could help.
type tryResult int

const (
	final          tryResult = iota // it could not
	throttled                       // the server turned the try away, so the try had no effect
	passingFailure                  // the try may or may not have taken effect
)

func classify(answer *http.Response, err error) tryResult {
	if err != nil {
		if connectionBroke(err) {
			return passingFailure
		}
		return final
	}
	switch answer.StatusCode {
	case http.StatusTooManyRequests, http.StatusServiceUnavailable, http.StatusLocked:
		return throttled
	case http.StatusRequestTimeout, http.StatusInternalServerError, http.StatusBadGateway, http.StatusGatewayTimeout:
		return passingFailure
	}
	return final
}

func connectionBroke(err error) bool {
	return errors.Is(err, io.EOF) ||
		errors.Is(err, syscall.ECONNRESET) ||
		errors.Is(err, syscall.EPIPE) ||
		errors.Is(err, net.ErrClosed) || // net/http closed it, after an answer that came before the body was sent
		strings.Contains(err.Error(), "server closed idle connection") // net/http does not export this error
}

// Errorf returns an error that names the server.
func (c *Client) Errorf(format string, args ...any) error {
	return fmt.Errorf("%s: %w", c.Name, fmt.Errorf(format, args...))
}

// describe rewords an error for the user, without the URL. It returns nil if err is nil.
func (c *Client) describe(err error) error {
	if urlErr, ok := errors.AsType[*url.Error](err); ok {
		err = urlErr.Err
	}
	if opErr, ok := errors.AsType[*net.OpError](err); ok {
		err = opErr.Err
	}
	switch {
	case err == nil:
		return nil
	case errors.Is(err, ErrSilent):
		return c.Errorf("%w in %v", ErrSilent, c.Timeout)
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		// The error is not wrapped, or a reader could take it for the end of a value.
		return c.Errorf("it hung up")
	case errors.Is(err, http.ErrSchemeMismatch):
		return c.Errorf("it does not speak TLS; write http:// in place of https://")
	case errors.As(err, new(x509.UnknownAuthorityError)):
		return c.Errorf("%w; name the authority's PEM file with ca=FILE in the URL", err)
	}
	return c.Errorf("%w", err)
}

// EncodeQuery writes a space as %20, which S3's signatures need and every server reads alike.
func EncodeQuery(query url.Values) string { return strings.ReplaceAll(query.Encode(), "+", "%20") }
