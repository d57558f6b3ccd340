// Package azure is the object.Bucket of Azure Blob Storage.
//
// Microsoft's library only finds tokens. The requests are made through package web, as S3's are.
package azure

import (
	"encoding/xml"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/aws/smithy-go/encoding/httpbinding"

	"fcache/filecache/remote/internal/address"
	"fcache/filecache/remote/internal/object"
	"fcache/filecache/remote/internal/web"
)

const form address.Form = "azblob://CONTAINER[/PATH][?account=NAME], and give credentials as to Azure's own tools"

// Container is the blobs that have one prefix in a container.
type Container struct {
	*web.Client
	url     string // of the whole container, with no slash at its end
	prefix  string // empty, or ending in a slash
	account account
	tokens  tokenKeeper
}

var _ object.Conditional = (*Container)(nil)

// Open parses the URL, and reads Azure's variables. It does not yet ask for a token.
func Open(rawURL string, timeout time.Duration) (*Container, error) {
	u, prefix, err := form.ParseBucket(rawURL)
	if err != nil {
		return nil, err
	}
	found, err := findAccount(u.Take("account"), u.Take("endpoint"))
	if err != nil {
		return nil, err
	}
	endpoint, err := address.ParseEndpoint(found.endpoint)
	if err != nil {
		return nil, err
	}
	tlsConfig, err := u.TakeTLSLast("", "account, endpoint")
	if err != nil {
		return nil, err
	}
	c := &Container{
		Client:  web.NewClient("azblob://"+u.Hosts, timeout, tlsConfig),
		url:     endpoint.String() + "/" + url.PathEscape(u.Hosts),
		prefix:  prefix,
		account: found,
	}
	c.Authorize = c.authorize
	return c, nil
}

// HonoursConditions implements object.Conditional.
func (*Container) HonoursConditions() {}

// String implements object.Bucket.
func (c *Container) String() string { return c.Name + " at " + c.url }

func (c *Container) blobURL(name string) string {
	const escapeSlashes = false
	return c.url + "/" + httpbinding.EscapePath(c.prefix+name, escapeSlashes)
}

// Get implements object.Bucket.
func (c *Container) Get(name string, limit int) (*object.Object, error) {
	req := object.GetRequest(c.blobURL(name), limit)
	req.HasNoNonce = true // Azure does not say that it lets an unknown parameter pass
	r, err := c.Do(req)
	if err != nil {
		return nil, err
	}
	if r.StatusCode == http.StatusOK || r.StatusCode == http.StatusPartialContent {
		return object.NewObject(r), nil
	}
	defer r.Close()
	// A 404 alone does not mean absent: the container or the endpoint may be wrong.
	if errorCode(r) == blobNotFound || r.StatusCode == http.StatusRequestedRangeNotSatisfiable {
		return nil, nil //nolint:nilnil // as object.Bucket requires
	}
	return nil, c.statusError(r)
}

// ETag implements object.Bucket. Each Get gives the ETag, so there is nothing more to ask.
func (*Container) ETag(string) (string, error) { return "", nil }

// Delete implements object.Bucket.
func (c *Container) Delete(name string) error {
	header := http.Header{"X-Ms-Delete-Snapshots": {"include"}} // otherwise a blob that has any stays
	r, err := c.Do(web.Request{Method: http.MethodDelete, URL: c.blobURL(name), Header: header})
	if err != nil {
		return err
	}
	defer r.Close()
	if r.Succeeded() || errorCode(r) == blobNotFound {
		return nil
	}
	return c.statusError(r)
}

type listingPage struct {
	XMLName xml.Name `xml:"EnumerationResults"`
	Blobs   []struct {
		Name         string
		LastModified string `xml:"Properties>Last-Modified"`
	} `xml:"Blobs>Blob"`
	NextMarker string
}

// List implements object.Bucket. Only an empty marker ends a listing, since a page may be short or empty.
func (c *Container) List(prefix string, visit func([]object.Listed) error) error {
	query := url.Values{"restype": {"container"}, "comp": {"list"}, "delimiter": {"/"}}
	if c.prefix+prefix != "" {
		query.Set("prefix", c.prefix+prefix)
	}
	for {
		objects, marker, err := c.listPage(query)
		if err != nil {
			return err
		}
		if err := visit(objects); err != nil || marker == "" {
			return err
		}
		if marker == query.Get("marker") {
			return c.Errorf("its listing does not go on past a page")
		}
		query.Set("marker", marker)
	}
}

func (c *Container) listPage(query url.Values) (objects []object.Listed, nextMarker string, err error) {
	r, err := c.Do(web.Request{Method: http.MethodGet, URL: c.url + "?" + web.EncodeQuery(query), ServerWork: object.ListingWork})
	if err != nil {
		return nil, "", err
	}
	defer r.Close()
	if r.StatusCode != http.StatusOK {
		return nil, "", c.statusError(r)
	}
	data, _, err := r.ReadAnswer()
	if err != nil {
		return nil, "", err
	}
	var page listingPage
	if xml.Unmarshal(data, &page) != nil {
		return nil, "", c.Errorf("GET: its answer is not Azure's; is the endpoint right?")
	}
	for _, blob := range page.Blobs {
		age := object.Age(r.Header.Get("Date"), blob.LastModified)
		objects = append(objects, object.Listed{Name: strings.TrimPrefix(blob.Name, c.prefix), Age: age})
	}
	return objects, page.NextMarker, nil
}

const blobNotFound = "BlobNotFound"

// errorCode returns Azure's name for a failure, or "".
func errorCode(r web.Response) string {
	code := r.Header.Get("X-Ms-Error-Code")
	isWord := strings.Trim(strings.ToLower(code), "abcdefghijklmnopqrstuvwxyz0123456789") == ""
	if !isWord { // it goes into messages
		return ""
	}
	return code
}

// statusError returns the error for a failed request, with advice if there is any.
func (c *Container) statusError(r web.Response) error {
	code := errorCode(r)
	answer := r.Request.Method + ": " + strings.TrimSpace(r.Status()+" "+code)
	switch {
	case r.StatusCode == http.StatusNotFound:
		return c.Errorf("%s; check the container's name, the account and the endpoint", answer)
	case r.StatusCode == http.StatusUnauthorized || code == "AuthenticationFailed" || code == "AuthorizationFailure":
		return c.Errorf("%s; check the credentials, this machine's clock, and the account's firewall", answer)
	case r.StatusCode == http.StatusForbidden:
		return r.Classify(c.Errorf("%s; grant Storage Blob Data Reader to read, or Storage Blob Data Contributor to write too", answer))
	case r.StatusCode == http.StatusRequestEntityTooLarge:
		return c.TooLarge(r)
	}
	return r.Classify(c.Errorf("%s", answer))
}
