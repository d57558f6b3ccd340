package web

import (
	"bytes"
	"errors"
	"io"
	"maps"
	"net/http"
	"slices"
	"strings"
)

// try sends a request once.
func (c *Client) try(req Request) (*http.Response, error) {
	watch := newWatchdog(c.Timeout)
	request, err := c.prepare(req, watch)
	if err != nil {
		watch.stop()
		return nil, err
	}
	watch.reset()
	client := &http.Client{Transport: c.transport, CheckRedirect: c.checkRedirect}
	response, err := client.Do(request)
	watch.endUpload()
	if err != nil {
		err = watch.explain(err)
		watch.stop()
		return nil, err
	}
	// MinIO hangs up after this answer, and does not say so. A write that came next would break off, with no telling whether it was made.
	if response.StatusCode == http.StatusPreconditionFailed && strings.HasPrefix(response.Header.Get("Server"), "MinIO") {
		watch.hangUp()
	}
	watch.waitForCaller()
	response.Body = &responseBody{body: response.Body, watch: watch, client: c, extraSilence: req.ExtraSilence}
	return response, nil
}

// prepare makes the http.Request for one try, which the watchdog can cancel.
func (c *Client) prepare(req Request, watch *watchdog) (*http.Request, error) {
	request, err := http.NewRequestWithContext(watch.contextFor(req), req.Method, req.URL, nil)
	if err != nil {
		return nil, errors.New("its URL is not valid")
	}
	maps.Copy(request.Header, req.Header)
	request.Header.Set("User-Agent", "fcache")
	maps.Copy(request.Header, c.extraHeader)
	if req.Fresh {
		bypassCaches(request, !req.HasNoNonce)
	}

	var bodyToSign []byte
	switch {
	case req.Stream != nil:
		request.Body = requestBody{io.MultiReader(bytes.NewReader(req.Body), req.Stream), watch}
		request.ContentLength = req.Size
	case len(req.Body) > 0:
		request.Body = bodyOf(req.Body, watch)
		request.ContentLength = int64(len(req.Body))
		request.GetBody = func() (io.ReadCloser, error) { return bodyOf(req.Body, watch), nil } // for a redirect
		bodyToSign = req.Body
	default:
		bodyToSign = []byte{} // nil would stand for a stream
	}
	return request, c.Authorize(request, bodyToSign)
}

// bodyOf leaves a small body unwatched, because net/http then sends it in one write with the header.
// Otherwise a server that refuses a request by its header and hangs up, as MinIO does with a
// false condition, can make the write of the body fail, and its answer is lost.
func bodyOf(data []byte, watch *watchdog) io.ReadCloser {
	if len(data) <= bufferSize/2 {
		return io.NopCloser(bytes.NewReader(data))
	}
	return requestBody{bytes.NewReader(data), watch}
}

// checkRedirect is an http.Client's CheckRedirect. It lets no secret and no write go to another server.
func (c *Client) checkRedirect(next *http.Request, earlier []*http.Request) error {
	const maxRedirects = 5
	if !c.FollowRedirects || len(earlier) > maxRedirects {
		return http.ErrUseLastResponse
	}
	first := earlier[0]
	// Some redirects turn a PUT into a GET, whose success would pass for that of the PUT.
	if next.Method != first.Method {
		return http.ErrUseLastResponse
	}
	isElsewhere := func(r *http.Request) bool {
		return r.URL.Host != first.URL.Host || r.URL.Scheme != first.URL.Scheme
	}
	hasLeftServer := isElsewhere(next) || slices.ContainsFunc(earlier, isElsewhere)
	if hasLeftServer && first.Method != http.MethodGet {
		return http.ErrUseLastResponse
	}
	if hasLeftServer {
		next.Header.Del("Authorization")
		for name := range c.extraHeader {
			next.Header.Del(name)
		}
	}
	next.Header.Del("Referer")
	return nil
}
