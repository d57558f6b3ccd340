package web

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"fcache/filecache"
)

func serve(t *testing.T, handler http.HandlerFunc) (url string) {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

func newClient(t *testing.T) *Client {
	client := NewClient("server", time.Minute, nil)
	client.FollowRedirects = true
	client.Authorize = func(r *http.Request, _ []byte) error {
		r.Header.Set("Authorization", "secret")
		return nil
	}
	t.Cleanup(func() { _ = client.Close() })
	return client
}

func mustDo(t *testing.T, client *Client, req Request) Response {
	t.Helper()
	response, err := client.Do(req)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(response.Close)
	return response
}

func TestWhichAnswersGetAnotherTry(t *testing.T) {
	const hangUp = 0
	for name, c := range map[string]struct {
		answers      []int // one for each try that should be made
		stream       io.Reader
		wantRepeated bool
	}{
		"a refusal":           {answers: []int{403}},
		"throttling":          {answers: []int{429, 503, 200}},
		"a passing failure":   {answers: []int{502, 429, 412}, wantRepeated: true},
		"a broken connection": {answers: []int{hangUp, 200}, wantRepeated: true},
		"endless throttling":  {answers: []int{503, 503, 503, 503}},
		"a stream":            {answers: []int{503}, stream: strings.NewReader("")},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			var tries atomic.Int64
			url := serve(t, func(w http.ResponseWriter, r *http.Request) {
				try := int(tries.Add(1)) - 1
				if body, err := io.ReadAll(r.Body); string(body) != "body" {
					t.Errorf("try %d sent %q, %v", try, body, err)
				}
				if try >= len(c.answers) || c.answers[try] == hangUp {
					panic(http.ErrAbortHandler)
				}
				w.WriteHeader(c.answers[try])
			})
			got := mustDo(t, newClient(t), Request{Method: http.MethodPut, URL: url, Body: []byte("body"), Stream: c.stream})
			if got.StatusCode != c.answers[len(c.answers)-1] || got.Repeated != c.wantRepeated || int(tries.Load()) != len(c.answers) {
				t.Errorf("%s after %d tries; Repeated is %v", got.Status(), tries.Load(), got.Repeated)
			}
		})
	}
}

func TestASilentServerIsGivenUpWithoutShowingTheURL(t *testing.T) {
	url := serve(t, func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() })
	client := newClient(t)
	client.Timeout = 20 * time.Millisecond
	_, err := client.Do(Request{Method: http.MethodGet, URL: url + "?secret"})
	if !errors.Is(err, ErrSilent) || err.Error() != "server: no answer in 20ms" {
		t.Error(err)
	}
}

func TestAResponseThatIsCutShortDoesNotLookEnded(t *testing.T) {
	url := serve(t, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Length", "10")
		_, _ = io.WriteString(w, "half")
	})
	response := mustDo(t, newClient(t), Request{Method: http.MethodGet, URL: url})
	if _, err := io.ReadAll(response.Body); err == nil || errors.Is(err, io.ErrUnexpectedEOF) {
		t.Errorf("got %v; want an error that io.ReadFull would not give", err)
	}
}

func TestNoSecretOrWriteFollowsARedirectToAnotherServer(t *testing.T) {
	echo := func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		_, _ = fmt.Fprintf(w, "%s|%s|%s|%s", r.Method, body, r.Header.Get("Authorization"), r.Referer())
	}
	otherServer := serve(t, echo)
	url := serve(t, func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.Path {
		case "/nearby":
			http.Redirect(w, r, "/echo", http.StatusTemporaryRedirect)
		case "/as-get":
			http.Redirect(w, r, "/echo", http.StatusFound)
		case "/elsewhere":
			http.Redirect(w, r, otherServer, http.StatusTemporaryRedirect)
		default:
			echo(w, r)
		}
	})
	for _, c := range []struct{ method, path, want string }{
		{"PUT", "/nearby", "200 OK PUT|body|secret|"},
		{"GET", "/elsewhere", "200 OK GET|body||"},
		{"PUT", "/elsewhere", "307 Temporary Redirect "},
		{"PUT", "/as-get", "302 Found "},
	} {
		response := mustDo(t, newClient(t), Request{Method: c.method, URL: url + c.path, Body: []byte("body")})
		body, err := io.ReadAll(response.Body)
		if got := response.Status() + " " + string(body); got != c.want || err != nil {
			t.Errorf("%s %s: %q, %v; want %q", c.method, c.path, got, err, c.want)
		}
	}
}

// slowReader gives each byte after a delay, unless the watchdog has cancelled the try by then.
type slowReader struct {
	delay time.Duration
	watch *watchdog
}

func (r slowReader) Read([]byte) (int, error) {
	time.Sleep(r.delay)
	return 1, r.watch.ctx.Err()
}

func TestOnlyTheServersSilenceCountsAgainstTheTimeout(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const timeout = time.Second
		watch := newWatchdog(timeout)
		defer watch.stop()
		oneByte := make([]byte, 1)
		download := func(serverDelay time.Duration) error {
			body := &responseBody{body: io.NopCloser(slowReader{serverDelay, watch}), watch: watch, client: &Client{}}
			_, err := body.Read(oneByte)
			return err
		}
		if _, err := (requestBody{slowReader{10 * timeout, watch}, watch}).Read(oneByte); err != nil {
			t.Fatal("a caller that is slow to write:", err)
		}
		for range 3 {
			if err := download(timeout - 1); err != nil {
				t.Fatal("a slow server, and a caller that is slow to read:", err)
			}
			time.Sleep(10 * timeout)
		}
		if err := download(timeout + 1); !errors.Is(err, ErrSilent) {
			t.Error("a silent server:", err)
		}
	})
}

func TestALargeUploadGetsTimeToReachTheServersDisk(t *testing.T) {
	for want, req := range map[time.Duration]Request{
		0:                {Body: []byte("small")},
		10 * time.Second: {Size: 200 << 20},
		5 * time.Second:  {ServerWork: 100 << 20},
	} {
		if got := extraTimeToAnswer(req); got != want {
			t.Errorf("%+v: %v, want %v", req, got, want)
		}
	}
}

func TestEachTryOfAFreshRequestHasANewURL(t *testing.T) {
	var mu sync.Mutex
	queries := map[string]bool{}
	url := serve(t, func(w http.ResponseWriter, r *http.Request) {
		mu.Lock()
		defer mu.Unlock()
		queries[r.URL.RawQuery] = true
		if got := r.Header.Get("Cache-Control"); got != "no-cache, no-store" {
			t.Errorf("Cache-Control is %q", got)
		}
		w.WriteHeader(http.StatusBadGateway)
	})
	mustDo(t, newClient(t), Request{Method: http.MethodGet, URL: url, Fresh: true})
	mu.Lock()
	defer mu.Unlock()
	if len(queries) != maxTries {
		t.Errorf("%d tries had the queries %v", maxTries, queries)
	}
}

func TestAnAnswerFromACacheIsRefusedUnlessTheServerLedThere(t *testing.T) {
	for header, isCached := range map[string]bool{
		"Age: 60":                             true,
		"Age: 0":                              false,
		"X-Cache: Hit from cloudfront":        true,
		"X-Cache: RefreshHit from cloudfront": false,
		"X-Cache: MISS, HIT":                  true,
		"CF-Cache-Status: HIT":                true,
		"X-Cache-Status: MISS":                false,
		"Cache-Status: edge; hit":             true,
	} {
		url := serve(t, func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path == "/redirect" {
				http.Redirect(w, r, "/copy", http.StatusFound)
				return
			}
			name, value, _ := strings.Cut(header, ": ")
			w.Header().Set(name, value)
		})
		client := newClient(t)
		response, err := client.Do(Request{Method: http.MethodGet, URL: url, Fresh: true})
		if err == nil {
			response.Close()
		}
		if errors.Is(err, filecache.ErrNotOffered) != isCached {
			t.Errorf("%s: %v", header, err)
		}
		mustDo(t, client, Request{Method: http.MethodGet, URL: url + "/redirect", Fresh: true})
	}
}

func TestWhichStatusesAreRefusals(t *testing.T) {
	for _, c := range []struct {
		method            string
		refusals, outages []int
	}{
		{http.MethodGet, []int{403, 423, 501}, []int{301, 400, 401, 429, 500, 503}},
		{http.MethodPut, []int{307, 400, 401, 403, 405, 423, 501, 507}, []int{429, 500, 502, 503}},
	} {
		for _, status := range slices.Concat(c.refusals, c.outages) {
			response := Response{Response: &http.Response{StatusCode: status, Request: &http.Request{Method: c.method}}}
			err := response.Classify(errors.New("text"))
			if errors.Is(err, filecache.ErrNotOffered) != slices.Contains(c.refusals, status) || err.Error() != "text" {
				t.Errorf("%s, %d: wrongly classified, as %v", c.method, status, err)
			}
		}
	}
}

// countingConn counts the writes to a connection.
type countingConn struct {
	net.Conn
	writes *atomic.Int64
}

func (c countingConn) Write(p []byte) (int, error) {
	c.writes.Add(1)
	return c.Conn.Write(p)
}

func TestASmallBodyLeavesTogetherWithItsHeader(t *testing.T) {
	url := serve(t, func(_ http.ResponseWriter, r *http.Request) { _, _ = io.Copy(io.Discard, r.Body) })
	client := newClient(t)
	var writes atomic.Int64
	client.transport.DialContext = func(ctx context.Context, network, address string) (net.Conn, error) {
		conn, err := new(net.Dialer).DialContext(ctx, network, address)
		return countingConn{conn, &writes}, err
	}
	mustDo(t, client, Request{Method: http.MethodPut, URL: url, Body: []byte("small")})
	if writes.Load() != 1 {
		t.Errorf("the request took %d writes", writes.Load())
	}
}
