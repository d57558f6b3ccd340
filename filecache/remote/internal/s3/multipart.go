package s3

import (
	"encoding/xml"
	"errors"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"fcache/filecache"
	"fcache/filecache/remote/internal/object"
	"fcache/filecache/remote/internal/web"
)

// maxChunks is S3's limit for one upload. S3 also wants at least 5 MiB in each chunk but the last.
const maxChunks = 10_000

// A multipartUpload sends an object in chunks, which S3's API calls parts.
// Nobody sees the object until the upload is complete.
type multipartUpload struct {
	bucket *Bucket
	url    string
	chunks []sentChunk
	size   int64 // of the chunks sent so far
}

type sentChunk struct {
	Number int `xml:"PartNumber"`
	ETag   string
}

func (b *Bucket) putMultipart(name string, content object.Content) error {
	upload, err := b.startUpload(name)
	if err != nil {
		return err
	}
	var sendErr error
	err = content.Chunks(int(max(object.MaxBuffered, content.Size/maxChunks+1)), func(chunk []byte, _ bool) error {
		sendErr = upload.send(chunk)
		return sendErr
	})
	if err == nil {
		return upload.finish(name)
	}
	if sendErr == nil {
		upload.abort()
	}
	return err
}

func (b *Bucket) startUpload(name string) (*multipartUpload, error) {
	type result struct {
		XMLName  xml.Name `xml:"InitiateMultipartUploadResult"`
		UploadID string   `xml:"UploadId"`
	}
	req := web.Request{Method: http.MethodPost, URL: b.objectURL(name) + "?uploads=", Header: object.PutHeader(object.Condition{})}
	started, _, err := doForXML[result](b, req)
	if err != nil {
		return nil, err
	}
	return &multipartUpload{bucket: b, url: b.objectURL(name) + "?uploadId=" + url.QueryEscape(started.UploadID)}, nil
}

// send sends the next chunk, and aborts the upload if the server refuses it. If the server does not
// answer, an abort would only cost a second time-out, so the upload is left to the bucket's lifecycle rule.
func (u *multipartUpload) send(chunk []byte) error {
	number := len(u.chunks) + 1
	r, err := u.bucket.Do(web.Request{Method: http.MethodPut, URL: u.url + "&partNumber=" + strconv.Itoa(number), Body: chunk})
	if err != nil {
		return err
	}
	defer r.Close()
	if r.StatusCode != http.StatusOK {
		err := u.bucket.statusError(r, readErrorCode(r))
		u.abort()
		return err
	}
	u.chunks = append(u.chunks, sentChunk{Number: number, ETag: r.Header.Get("ETag")})
	u.size += int64(len(chunk))
	return nil
}

// finish completes the upload, or aborts it if the server answers that it will not.
func (u *multipartUpload) finish(name string) error {
	err := u.bucket.writeAsPolicyAllows(name, u.complete)
	if errors.Is(err, filecache.ErrNotOffered) || errors.Is(err, errPassing) {
		u.abort()
	}
	return err
}

// complete asks the server to join the chunks. That may take minutes. S3 sends the status
// 200 at once, then a blank now and then, and at last either the result or an error.
func (u *multipartUpload) complete(condition object.Condition) error {
	const (
		maxTries      = 3
		betweenTries  = 200 * time.Millisecond
		betweenBlanks = time.Minute
	)
	type request struct {
		XMLName xml.Name    `xml:"CompleteMultipartUpload"`
		Chunks  []sentChunk `xml:"Part"`
	}
	type result struct {
		XMLName xml.Name `xml:"CompleteMultipartUploadResult"`
	}
	body, err := xml.Marshal(request{Chunks: u.chunks})
	if err != nil {
		return err
	}
	req := web.Request{
		Method:       http.MethodPost,
		URL:          u.url,
		Header:       condition.Header(),
		Body:         body,
		ServerWork:   u.size, // the server may copy all the chunks into one file before it answers
		ExtraSilence: betweenBlanks,
	}
	for try := 1; ; try++ {
		_, _, err = doForXML[result](u.bucket, req)
		if !errors.Is(err, errPassing) || try == maxTries {
			return err
		}
		time.Sleep(betweenTries)
	}
}

// abort asks the server to drop the chunks that it has.
func (u *multipartUpload) abort() {
	if r, err := u.bucket.Do(web.Request{Method: http.MethodDelete, URL: u.url}); err == nil {
		r.Close()
	}
}
