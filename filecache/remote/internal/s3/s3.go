// Package s3 is the object.Bucket of Amazon S3, and of other servers that speak its API.
//
// AWS's SDK only finds the credentials and signs. The requests are made through package
// web, which keeps the SDK's large S3 client out of the build, and gives S3 the same
// time-outs and retries as plain HTTP.
package s3

import (
	"crypto/rand"
	"encoding/xml"
	"errors"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
	"github.com/aws/smithy-go/encoding/httpbinding"

	"fcache/filecache"
	"fcache/filecache/remote/internal/object"
	"fcache/filecache/remote/internal/web"
)

// maxPutSize is the most that S3 takes in one PUT.
const maxPutSize = 5 << 30

// Bucket is the objects that have one prefix in an S3 bucket.
type Bucket struct {
	*web.Client
	url    string // of the whole bucket; it ends in a slash
	prefix string // empty, or ending in a slash
	region string

	// credentials is nil for an anonymous reader, which never writes.
	credentials aws.CredentialsProvider
	// credentialsTimeout limits each wait for credentials.
	credentialsTimeout time.Duration
	signer             *v4.Signer

	refusesNonce atomic.Bool
}

// IsAnonymous reports whether the URL says anonymous=true.
func (b *Bucket) IsAnonymous() bool { return b.credentials == nil }

// String implements object.Bucket.
func (b *Bucket) String() string { return b.Name + " at " + b.url }

func (b *Bucket) anonymousWriteError() error {
	return b.Errorf("with anonymous=true, a change is %w", filecache.ErrNotOffered)
}

func (b *Bucket) objectURL(name string) string {
	const escapeSlashes = false
	return b.url + httpbinding.EscapePath(b.prefix+name, escapeSlashes)
}

// Get implements object.Bucket.
func (b *Bucket) Get(name string, limit int) (*object.Object, error) {
	req := object.GetRequest(b.objectURL(name), limit)
	req.HasNoNonce = b.refusesNonce.Load()
	o, err := b.get(req)
	if req.HasNoNonce || !errors.Is(err, errMayRefuseNonce) {
		return o, err
	}
	req.HasNoNonce = true
	o, err = b.get(req)
	b.refusesNonce.Store(!errors.Is(err, errMayRefuseNonce))
	return o, err
}

// errMayRefuseNonce matches what a server may answer to a parameter that it does not know.
// Google's says that the argument is invalid, and ActiveScale that it is not implemented.
var errMayRefuseNonce = errors.New("a parameter may be unknown")

func (b *Bucket) get(req web.Request) (*object.Object, error) {
	r, err := b.Do(req)
	if err != nil {
		return nil, err
	}
	if r.StatusCode == http.StatusOK || r.StatusCode == http.StatusPartialContent {
		return object.NewObject(r), nil
	}
	defer r.Close()
	// A 404 alone does not mean absent: the bucket or the endpoint may be wrong.
	code := readErrorCode(r)
	if code == noSuchKey || code == invalidRange {
		return nil, nil //nolint:nilnil // as object.Bucket requires
	}
	err = b.statusError(r, code)
	if r.StatusCode == http.StatusBadRequest || r.StatusCode == http.StatusNotImplemented || code == "SignatureDoesNotMatch" {
		err = web.Marked(err, errMayRefuseNonce)
	}
	return nil, err
}

// ETag implements object.Bucket. S3 gives an object's ETag with every Get, so there is nothing more to ask.
func (*Bucket) ETag(string) (string, error) { return "", nil }

// Put implements object.Bucket.
//
// A large object goes in a multipart upload, unless the write has a condition. Fewer servers
// honour a condition on a multipart upload, and the probe of package object does not try one.
func (b *Bucket) Put(name string, content object.Content, condition object.Condition) error {
	if b.IsAnonymous() {
		return b.anonymousWriteError()
	}
	isLarge := content.Rest != nil
	if !condition.IsSet() {
		if isLarge {
			return b.putMultipart(name, content)
		}
		return b.writeAsPolicyAllows(name, func(c object.Condition) error { return b.putInOneRequest(name, content, c) })
	}
	fitsOneRequest := !isLarge || (0 < content.Size && content.Size <= maxPutSize)
	if !fitsOneRequest {
		return b.Errorf("an atomic change of a value over 5 GiB, or a large one of unknown size, is %w", filecache.ErrNotOffered)
	}
	return b.putInOneRequest(name, content, condition)
}

// writeAsPolicyAllows makes a write that needs no condition. A bucket's policy may deny every
// write that has none, so after a denial it tries once more, under a condition that holds.
func (b *Bucket) writeAsPolicyAllows(name string, write func(object.Condition) error) error {
	denial := write(object.Condition{})
	if !errors.Is(denial, errDenied) {
		return denial
	}
	const oneByte = 1
	current, err := b.Get(name, oneByte)
	if err != nil && !errors.Is(err, filecache.ErrNotOffered) {
		return err
	}
	condition := object.Condition{Absent: true}
	if current != nil {
		current.Close()
		condition = object.Condition{ETag: current.ETag}
	}
	err = write(condition)
	stillNotWritten := errors.Is(err, object.ErrConflict) || errors.Is(err, object.ErrUnsure) || errors.Is(err, filecache.ErrNotOffered)
	if stillNotWritten {
		return denial
	}
	return err
}

func (b *Bucket) putInOneRequest(name string, content object.Content, condition object.Condition) error {
	r, err := b.Do(web.Request{
		Method: http.MethodPut,
		URL:    b.objectURL(name),
		Header: object.PutHeader(condition),
		Body:   content.Start,
		Stream: content.Rest,
		Size:   content.Size,
	})
	if err != nil {
		return err
	}
	defer r.Close()
	if r.StatusCode == http.StatusOK {
		return nil
	}
	code := readErrorCode(r)
	if condition.IsSet() && isConflict(r, code) {
		return object.ConflictError(r)
	}
	return b.statusError(r, code)
}

// isConflict reports whether a conditional write was refused because of someone else's change.
func isConflict(r web.Response, code string) bool {
	return r.StatusCode == http.StatusPreconditionFailed ||
		r.StatusCode == http.StatusConflict || // another write or a delete is under way
		code == noSuchKey // the object has been deleted
}

// Delete implements object.Bucket.
func (b *Bucket) Delete(name string) error {
	if b.IsAnonymous() {
		return b.anonymousWriteError()
	}
	r, err := b.Do(web.Request{Method: http.MethodDelete, URL: b.objectURL(name)})
	if err != nil {
		return err
	}
	defer r.Close()
	if r.Succeeded() {
		return nil
	}
	if code := readErrorCode(r); code != noSuchKey {
		return b.statusError(r, code)
	}
	return nil
}

// listingPage is the answer to one ListObjectsV2 request.
type listingPage struct {
	XMLName  xml.Name `xml:"ListBucketResult"`
	Contents []struct {
		Key          string
		LastModified time.Time
	}
	IsTruncated           bool
	NextContinuationToken string
}

// List implements object.Bucket.
func (b *Bucket) List(prefix string, visit func([]object.Listed) error) error {
	query := url.Values{"list-type": {"2"}, "prefix": {b.prefix + prefix}, "delimiter": {"/"}}
	// This gives the listing a URL that no proxy has cached. Some servers refuse a listing with an
	// unknown parameter. No entry is left out, since the dash sorts before every hex digit.
	query.Set("start-after", b.prefix+prefix+"-"+rand.Text())
	for {
		pageURL := b.url + "?" + web.EncodeQuery(query)
		page, serverTime, err := doForXML[listingPage](b, web.Request{Method: http.MethodGet, URL: pageURL, ServerWork: object.ListingWork})
		if err != nil {
			return err
		}
		var objects []object.Listed
		for _, listed := range page.Contents {
			name := strings.TrimPrefix(listed.Key, b.prefix)
			objects = append(objects, object.Listed{Name: name, Age: serverTime.Sub(listed.LastModified)})
		}
		if err := visit(objects); err != nil {
			return err
		}
		if !page.IsTruncated {
			return nil
		}
		next := page.NextContinuationToken
		if next == "" || next == query.Get("continuation-token") {
			return b.Errorf("its listing does not go on past a page")
		}
		query.Set("continuation-token", next)
	}
}
