package gcs

import (
	"bytes"
	"encoding/json"
	"fmt"
	"mime/multipart"
	"net/http"
	"net/textproto"
	"net/url"
	"strconv"
	"strings"

	"fcache/filecache/remote/internal/object"
	"fcache/filecache/remote/internal/web"
)

const (
	jsonType   = "application/json; charset=UTF-8"
	binaryType = "application/octet-stream"
)

// Put implements object.Bucket.
func (b *Bucket) Put(name string, content object.Content, condition object.Condition) error {
	metadata, err := json.Marshal(struct {
		Name         string `json:"name"`
		ContentType  string `json:"contentType"`
		CacheControl string `json:"cacheControl"`
	}{b.prefix + name, binaryType, "no-cache"})
	if err != nil {
		return err
	}
	if content.Rest != nil {
		return b.putInChunks(metadata, content, condition)
	}

	var body bytes.Buffer
	parts := multipart.NewWriter(&body)
	addPart := func(contentType string, data []byte) {
		part, _ := parts.CreatePart(textproto.MIMEHeader{"Content-Type": {contentType}}) // a Buffer takes every write
		_, _ = part.Write(data)
	}
	addPart(jsonType, metadata)
	addPart(binaryType, content.Start)
	_ = parts.Close()
	r, err := b.startUpload("multipart", "multipart/related; boundary="+parts.Boundary(), body.Bytes(), condition)
	if err != nil {
		return err
	}
	defer r.Close()
	return b.outcomeOf(r)
}

func (b *Bucket) startUpload(kind, contentType string, body []byte, condition object.Condition) (web.Response, error) {
	query := url.Values{"uploadType": {kind}}
	if condition.Absent {
		query.Set("ifGenerationMatch", "0")
	} else if condition.ETag != "" {
		query.Set("ifGenerationMatch", condition.ETag)
	}
	return b.Do(web.Request{
		Method: http.MethodPost,
		URL:    b.objectsURL("/upload") + "?" + query.Encode(),
		Header: http.Header{"Content-Type": {contentType}},
		Body:   body,
	})
}

func (b *Bucket) outcomeOf(r web.Response) error {
	switch r.StatusCode {
	case http.StatusOK, http.StatusCreated:
		return nil
	case http.StatusPreconditionFailed:
		return object.ConflictError(r)
	}
	return b.statusError(r)
}

// A resumableUpload sends an object in chunks. Nobody sees the object until its last chunk
// has come. Google drops what is left of an unfinished upload after a week.
type resumableUpload struct {
	bucket *Bucket
	url    string
	kept   int64 // how many bytes the server has said that it has
}

func (b *Bucket) putInChunks(metadata []byte, content object.Content, condition object.Condition) error {
	r, err := b.startUpload("resumable", jsonType, metadata, condition)
	if err != nil {
		return err
	}
	err = b.outcomeOf(r)
	r.Close()
	if err != nil {
		return err
	}
	session, err := r.Location()
	if err != nil {
		return b.Errorf("POST: its answer does not say where to upload; is the endpoint right?")
	}
	// Only the query is taken, so that the token goes to no other host than the endpoint.
	upload := resumableUpload{bucket: b, url: b.objectsURL("/upload") + "?" + session.RawQuery}
	return content.Chunks(object.MaxBuffered, upload.send) // a multiple of 256 KiB, as Google demands
}

// send sends a chunk. The server may keep only the start of it, and then gets the rest again.
func (u *resumableUpload) send(chunk []byte, isLast bool) error {
	const mostTriesInVain = 3
	start := u.kept
	end := start + int64(len(chunk))
	total := "*"
	if isLast {
		total = strconv.FormatInt(end, 10)
	}
	for triesInVain := 0; triesInVain < mostTriesInVain; {
		header := http.Header{"Content-Range": {fmt.Sprintf("bytes %d-%d/%s", u.kept, end-1, total)}}
		r, err := u.bucket.Do(web.Request{Method: http.MethodPut, URL: u.url, Header: header, Body: chunk[u.kept-start:]})
		if err != nil {
			return err
		}
		r.Close()
		if r.StatusCode != http.StatusPermanentRedirect { // here that status means that the upload is incomplete
			return u.bucket.outcomeOf(r)
		}
		kept := keptBy(r)
		if kept == end && !isLast {
			u.kept = kept
			return nil
		}
		if kept < start || kept >= end {
			break
		}
		if kept <= u.kept {
			triesInVain++
		}
		u.kept = kept
	}
	return u.bucket.Errorf("PUT: it does not keep the chunks of an upload")
}

// keptBy returns how many bytes an answer says that the server has. With none, it has no Range.
func keptBy(r web.Response) int64 {
	last, err := strconv.ParseInt(strings.TrimPrefix(r.Header.Get("Range"), "bytes=0-"), 10, 64)
	if err != nil {
		return 0
	}
	return last + 1
}
