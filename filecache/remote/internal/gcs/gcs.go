// Package gcs is the object.Bucket of Google Cloud Storage, through its JSON API.
//
// Google's library only finds the credentials. The requests are made through package web, as S3's are.
// An object's generation stands for its ETag, since the conditions of a write go by that.
package gcs

import (
	"encoding/json"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"fcache/filecache/remote/internal/object"
	"fcache/filecache/remote/internal/web"
)

// Bucket is the objects that have one prefix in a bucket.
type Bucket struct {
	*web.Client
	endpoint string // with no slash at its end
	name     string
	prefix   string // empty, or ending in a slash
}

var _ object.Conditional = (*Bucket)(nil)

// HonoursConditions implements object.Conditional. A probe's quick writes to one object would be throttled.
func (*Bucket) HonoursConditions() {}

// String implements object.Bucket.
func (b *Bucket) String() string { return b.Name + " at " + b.endpoint }

// objectsURL takes "" for the API itself, or "/upload" or "/download" for its media.
func (b *Bucket) objectsURL(service string) string {
	return b.endpoint + service + "/storage/v1/b/" + url.PathEscape(b.name) + "/o"
}

func (b *Bucket) objectURL(service, name string) string {
	return b.objectsURL(service) + "/" + url.PathEscape(b.prefix+name)
}

// Get implements object.Bucket.
func (b *Bucket) Get(name string, limit int) (*object.Object, error) {
	req := object.GetRequest(b.objectURL("/download", name)+"?alt=media", limit)
	req.HasNoNonce = true // Google caches only an object that is public, and then not one that says no-cache
	r, err := b.Do(req)
	if err != nil {
		return nil, err
	}
	if r.StatusCode == http.StatusOK || r.StatusCode == http.StatusPartialContent {
		return &object.Object{Response: r, ETag: r.Header.Get("X-Goog-Generation")}, nil
	}
	defer r.Close()
	isEmpty := r.StatusCode == http.StatusRequestedRangeNotSatisfiable
	if isEmpty || saysAbsent(r) {
		return nil, nil //nolint:nilnil // as object.Bucket requires
	}
	return nil, b.statusError(r)
}

// saysAbsent reads a response's body. Only the text tells an absent object from an absent bucket.
func saysAbsent(r web.Response) bool {
	const enough = 4 << 10
	if r.StatusCode != http.StatusNotFound {
		return false
	}
	text, _ := io.ReadAll(io.LimitReader(r.Body, enough))
	return !strings.Contains(string(text), "bucket does not exist")
}

// ETag implements object.Bucket. Each Get gives the generation, so there is nothing more to ask.
func (*Bucket) ETag(string) (string, error) { return "", nil }

// Delete implements object.Bucket.
func (b *Bucket) Delete(name string) error {
	r, err := b.Do(web.Request{Method: http.MethodDelete, URL: b.objectURL("", name)})
	if err != nil {
		return err
	}
	defer r.Close()
	if r.Succeeded() || saysAbsent(r) {
		return nil
	}
	return b.statusError(r)
}

type listingPage struct {
	Items []struct {
		Name    string    `json:"name"`
		Updated time.Time `json:"updated"`
	} `json:"items"`
	NextPageToken string `json:"nextPageToken"`
}

// List implements object.Bucket. Only the lack of a token ends a listing, since a page may be short or empty.
func (b *Bucket) List(prefix string, visit func([]object.Listed) error) error {
	query := url.Values{"prefix": {b.prefix + prefix}, "delimiter": {"/"}, "fields": {"items(name,updated),nextPageToken"}}
	for {
		page, serverTime, err := b.listPage(query)
		if err != nil {
			return err
		}
		var objects []object.Listed
		for _, item := range page.Items {
			objects = append(objects, object.Listed{Name: strings.TrimPrefix(item.Name, b.prefix), Age: serverTime.Sub(item.Updated)})
		}
		if err := visit(objects); err != nil || page.NextPageToken == "" {
			return err
		}
		if page.NextPageToken == query.Get("pageToken") {
			return b.Errorf("its listing does not go on past a page")
		}
		query.Set("pageToken", page.NextPageToken)
	}
}

func (b *Bucket) listPage(query url.Values) (page listingPage, serverTime time.Time, err error) {
	r, err := b.Do(web.Request{Method: http.MethodGet, URL: b.objectsURL("") + "?" + query.Encode(), ServerWork: object.ListingWork})
	if err != nil {
		return page, serverTime, err
	}
	defer r.Close()
	if r.StatusCode != http.StatusOK {
		return page, serverTime, b.statusError(r)
	}
	data, serverTime, err := r.ReadAnswer()
	if err == nil && json.Unmarshal(data, &page) != nil {
		err = b.Errorf("GET: its answer is not that of Google Cloud Storage; is the endpoint right?")
	}
	return page, serverTime, err
}

// statusError returns the error for a failed request, with advice if there is any.
func (b *Bucket) statusError(r web.Response) error {
	answer := r.Request.Method + ": " + r.Status()
	switch r.StatusCode {
	case http.StatusUnauthorized:
		return b.Errorf("%s; get new credentials", answer)
	case http.StatusNotFound:
		return b.Errorf("%s; check the bucket's name, and the endpoint", answer)
	case http.StatusForbidden:
		return r.Classify(b.Errorf("%s; grant roles/storage.objectViewer to read, or roles/storage.objectUser to write too", answer))
	case http.StatusRequestEntityTooLarge:
		return b.TooLarge(r)
	}
	return r.Classify(b.Errorf("%s", answer))
}
