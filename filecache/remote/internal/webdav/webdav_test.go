package webdav

import (
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"fcache/filecache"
	"fcache/filecache/remote/internal/object"
)

// exchange is a request that a test expects, as its method and path, and the server's answer.
type exchange struct {
	request string
	status  int
	body    string
}

// folderFor returns the Folder "/a/b c" on a loopback server that expects exactly these exchanges.
func folderFor(t *testing.T, script ...exchange) *Folder {
	t.Helper()
	var mu sync.Mutex
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		mu.Lock()
		defer mu.Unlock()
		if got := r.Method + " " + r.URL.EscapedPath(); len(script) == 0 || script[0].request != got {
			t.Errorf("got %s; still expected %v", got, script)
			w.WriteHeader(http.StatusTeapot)
			return
		}
		w.Header().Set("Date", "Thu, 01 Jan 2026 00:01:00 GMT")
		w.WriteHeader(script[0].status)
		_, _ = io.WriteString(w, script[0].body)
		script = script[1:]
	}))
	folder, err := Open(server.URL+"/a//b%20c/", "", time.Minute)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		server.Close()
		if len(script) > 0 {
			t.Errorf("never asked: %v", script)
		}
	})
	return folder
}

func TestOnlyAnAbsentObjectIsNoError(t *testing.T) {
	for status, isAbsent := range map[int]bool{404: true, 410: true, 401: false, 403: false, 301: false} {
		folder := folderFor(t, exchange{"GET /a/b%20c/x", status, ""}, exchange{"DELETE /a/b%20c/x", status, ""})
		if o, err := folder.Get("x", object.Whole); o != nil || (err == nil) != isAbsent {
			t.Errorf("GET, %d: %v, %v", status, o, err)
		}
		if err := folder.Delete("x"); (err == nil) != isAbsent {
			t.Errorf("DELETE, %d: %v", status, err)
		}
	}
}

func TestWhatTheAnswersToAPutMean(t *testing.T) {
	put := func(status int) exchange { return exchange{request: "PUT /a/b%20c/x", status: status} }
	makeOuter := exchange{request: "MKCOL /a/", status: 405}
	makeInner := exchange{request: "MKCOL /a/b%20c/", status: 201}
	for name, c := range map[string]struct {
		script []exchange
		stream io.Reader
		want   error
	}{
		"written":                  {script: []exchange{put(204)}},
		"a missing folder":         {script: []exchange{put(409), makeOuter, makeInner, put(201)}},
		"a stream":                 {script: []exchange{makeOuter, makeInner, put(201)}, stream: strings.NewReader("rest")},
		"a conflict":               {script: []exchange{put(412)}, want: object.ErrConflict},
		"a conflict after a retry": {script: []exchange{put(502), put(412)}, want: object.ErrUnsure},
		"a retry, a missing folder and a conflict": {
			script: []exchange{put(502), put(404), makeOuter, makeInner, put(412)}, want: object.ErrUnsure,
		},
		"too large":           {script: []exchange{put(413)}, want: filecache.ErrNotOffered},
		"no conditions":       {script: []exchange{put(501)}, want: filecache.ErrNotOffered},
		"forbidden":           {script: []exchange{put(403)}, want: filecache.ErrNotOffered},
		"locked for a moment": {script: []exchange{put(423), put(204)}},
	} {
		t.Run(name, func(t *testing.T) {
			content := object.Content{Start: []byte("start"), Rest: c.stream}
			if err := folderFor(t, c.script...).Put("x", content, object.Condition{Absent: true}); !errors.Is(err, c.want) {
				t.Errorf("got %v, want %v", err, c.want)
			}
		})
	}
	folder := folderFor(t, put(409), makeOuter, makeInner, put(409))
	if err := folder.Put("x", object.Content{}, object.Condition{}); err == nil || !strings.HasSuffix(err.Error(), "PUT: 409 Conflict") {
		t.Errorf("a folder that cannot be made: %v", err)
	}
}

func TestPropfindGivesNamesAgesAndETags(t *testing.T) {
	const answer = `<D:multistatus xmlns:D="DAV:">
		<D:response><D:href>/a/b%20c/p-x</D:href><D:propstat><D:prop>
			<D:getlastmodified>Thu, 01 Jan 2026 00:00:00 GMT</D:getlastmodified><D:getetag> "1" </D:getetag>
		</D:prop></D:propstat></D:response>
		<D:response><D:href>/a/b%20c/other</D:href></D:response>
	</D:multistatus>`
	folder := folderFor(t, exchange{"PROPFIND /a/b%20c/", 207, answer}, exchange{"PROPFIND /a/b%20c/p-x", 207, answer})
	var listed []object.Listed
	err := folder.List("p-", func(page []object.Listed) error {
		listed = append(listed, page...)
		return nil
	})
	if !slices.Equal(listed, []object.Listed{{Name: "p-x", Age: time.Minute}}) || err != nil {
		t.Errorf("listed %v, %v", listed, err)
	}
	if etag, err := folder.ETag("p-x"); etag != `"1"` || err != nil {
		t.Errorf("the ETag is %q, %v", etag, err)
	}
}

func TestAServerWithoutPropfindHasNoListingAndNoETag(t *testing.T) {
	folder := folderFor(t, exchange{"PROPFIND /a/b%20c/", 405, ""}, exchange{"PROPFIND /a/b%20c/x", 405, ""})
	if err := folder.List("", nil); !errors.Is(err, filecache.ErrNotOffered) {
		t.Errorf("List: %v", err)
	}
	if etag, err := folder.ETag("x"); etag != "" || err != nil {
		t.Errorf("the ETag is %q, %v", etag, err)
	}
}

func TestAPasswordIsUsedInPreferenceToTheToken(t *testing.T) {
	for url, want := range map[string]string{"http://127.0.0.1/": "Bearer token", "http://u:p@127.0.0.1/": "Basic dTpw"} {
		folder, err := Open(url, " token\n", time.Minute)
		if err != nil {
			t.Fatal(err)
		}
		request := &http.Request{Header: http.Header{}}
		if err := folder.Authorize(request, nil); err != nil || request.Header.Get("Authorization") != want {
			t.Errorf("%s: %v, %v", url, request.Header, err)
		}
	}
}
