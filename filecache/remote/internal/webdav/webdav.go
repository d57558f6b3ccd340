// Package webdav is the object.Bucket of an HTTP server that takes GET, PUT and DELETE.
//
// It uses two more methods of WebDAV if the server has them: MKCOL to make its folder, and
// PROPFIND to list the folder and to ask for ETags.
package webdav

import (
	"errors"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"
	"unicode"

	"fcache/filecache/remote/internal/address"
	"fcache/filecache/remote/internal/object"
	"fcache/filecache/remote/internal/web"
)

const form address.Form = "http[s]://[USER:PASSWORD@]HOST[:PORT]/PATH, with any of / ? # % in the password percent-encoded"

// Folder is a path on a server, below which the objects are kept.
type Folder struct {
	*web.Client
	origin   string   // the scheme, host and port
	segments []string // of the path, escaped
}

// Open parses the URL, and makes no request. If the URL has a user or a password, the token is not used.
func Open(rawURL, token string, timeout time.Duration) (*Folder, error) {
	u, err := form.Parse(rawURL)
	if err != nil {
		return nil, err
	}
	origin := u.Scheme + "://" + u.Hosts
	if _, err := url.Parse(origin); err != nil {
		return nil, form.Refuse("its host or port is malformed")
	}
	tlsConfig, err := u.TakeTLS("")
	if err != nil {
		return nil, err
	}
	namesTLSFiles := tlsConfig.RootCAs != nil || tlsConfig.Certificates != nil
	token = strings.TrimSpace(token)
	switch {
	case u.HasUnknown():
		return nil, errors.New("the remote's URL has an unknown option; there are ca, cert and key")
	case namesTLSFiles && u.Scheme == "http":
		return nil, errors.New("the remote's URL names TLS files, and so needs https://")
	case strings.ContainsFunc(token, unicode.IsControl):
		return nil, errors.New("the remote's token holds a control character")
	}
	client := web.NewClient(u.Hosts, timeout, tlsConfig)
	client.FollowRedirects = true
	client.Authorize = func(r *http.Request, _ []byte) error {
		if u.User != "" || u.Password != "" {
			r.SetBasicAuth(u.User, u.Password)
		} else if token != "" {
			r.Header.Set("Authorization", "Bearer "+token)
		}
		return nil
	}
	return &Folder{Client: client, origin: origin, segments: escapedSegments(u.Path)}, nil
}

func escapedSegments(path string) (segments []string) {
	for segment := range strings.SplitSeq(path, "/") {
		if segment != "" {
			segments = append(segments, url.PathEscape(segment))
		}
	}
	return segments
}

// folderURL returns the URL of the folder at the given path. It ends in a slash.
func (f *Folder) folderURL(segments []string) string {
	return strings.Join(append([]string{f.origin}, segments...), "/") + "/"
}

func (f *Folder) objectURL(name string) string { return f.folderURL(f.segments) + name }

// String implements object.Bucket. It leaves out the path, which some services make a secret.
func (f *Folder) String() string { return f.origin }

// statusError returns the error for a response with an unexpected status, with advice if there is any.
func (f *Folder) statusError(r web.Response) error {
	method := r.Request.Method
	advice := ""
	switch {
	case r.StatusCode == http.StatusUnauthorized:
		advice = "; check the URL's password, or FCACHE_REMOTE_TOKEN"
	case r.Header.Get("Location") != "":
		advice = "; give the URL that it leads to"
	case r.StatusCode == http.StatusMethodNotAllowed:
		advice = "; allow " + method + " on the server and on any proxy"
	case r.StatusCode == http.StatusBadRequest && isFromBazelRemote(r):
		// This is an outage whatever the method, since no request can succeed.
		return f.Errorf("%s: %s: this is bazel-remote, which takes only Bazel's own keys; use a WebDAV server, S3 or Redis", method, r.Status())
	}
	return r.Classify(f.Errorf("%s: %s%s", method, r.Status(), advice))
}

// isFromBazelRemote reads a response's body, and looks for bazel-remote's complaint about a path.
func isFromBazelRemote(r web.Response) bool {
	const enough = 200
	text, _ := io.ReadAll(io.LimitReader(r.Body, enough))
	return strings.Contains(string(text), "name must be a SHA256 hash")
}

func saysAbsent(r web.Response) bool {
	return r.StatusCode == http.StatusNotFound || r.StatusCode == http.StatusGone
}

// Get implements object.Bucket.
func (f *Folder) Get(name string, limit int) (*object.Object, error) {
	r, err := f.Do(object.GetRequest(f.objectURL(name), limit))
	if err != nil {
		return nil, err
	}
	if r.StatusCode == http.StatusOK || r.StatusCode == http.StatusPartialContent {
		return object.NewObject(r), nil
	}
	defer r.Close()
	isEmpty := r.StatusCode == http.StatusRequestedRangeNotSatisfiable
	if saysAbsent(r) || isEmpty {
		return nil, nil //nolint:nilnil // as object.Bucket requires
	}
	return nil, f.statusError(r)
}

// Put implements object.Bucket. It makes the folder if a first PUT suggests that the
// folder is missing. A stream can be sent only once, so for a stream it makes the folder first.
func (f *Folder) Put(name string, content object.Content, condition object.Condition) error {
	req := web.Request{
		Method: http.MethodPut,
		URL:    f.objectURL(name),
		Header: object.PutHeader(condition),
		Body:   content.Start,
		Stream: content.Rest,
		Size:   content.Size,
	}
	firstPutWasRepeated := false
	if req.Stream == nil {
		r, err := f.Do(req)
		if err != nil {
			return err
		}
		if !suggestsMissingFolder(r) {
			return f.finishPut(r)
		}
		r.Close()
		firstPutWasRepeated = r.Repeated
	}
	if err := f.makeFolders(); err != nil {
		return err
	}
	r, err := f.Do(req)
	if err != nil {
		return err
	}
	r.Repeated = r.Repeated || firstPutWasRepeated
	return f.finishPut(r)
}

func suggestsMissingFolder(r web.Response) bool {
	switch r.StatusCode {
	case http.StatusConflict, http.StatusNotFound, http.StatusInternalServerError: // nginx says 500
		return true
	}
	return false
}

// finishPut closes the response to a PUT, and returns what it means for Put's caller: nil if the object was written.
func (f *Folder) finishPut(r web.Response) error {
	defer r.Close()
	switch r.StatusCode {
	case http.StatusOK, http.StatusCreated, http.StatusNoContent:
		return nil
	case http.StatusPreconditionFailed:
		return object.ConflictError(r)
	case http.StatusRequestEntityTooLarge:
		return f.TooLarge(r)
	}
	return f.statusError(r)
}

// makeFolders makes each folder of the path, from the top. It ignores the statuses:
// a folder may exist already, and the PUT that follows reports anything that is really wrong.
func (f *Folder) makeFolders() error {
	for i := range f.segments {
		r, err := f.Do(web.Request{Method: "MKCOL", URL: f.folderURL(f.segments[:i+1])})
		if err != nil {
			return err
		}
		r.Close()
	}
	return nil
}

// Delete implements object.Bucket.
func (f *Folder) Delete(name string) error {
	r, err := f.Do(web.Request{Method: http.MethodDelete, URL: f.objectURL(name)})
	if err != nil {
		return err
	}
	defer r.Close()
	if r.Succeeded() || saysAbsent(r) {
		return nil
	}
	return f.statusError(r)
}
