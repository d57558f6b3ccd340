package webdav

import (
	"encoding/xml"
	"errors"
	"net/http"
	"path"
	"strings"

	"fcache/filecache"
	"fcache/filecache/remote/internal/object"
	"fcache/filecache/remote/internal/web"
)

// The values of PROPFIND's Depth header.
const (
	onlyItself   = "0"
	withChildren = "1"
)

// listingWork stands for the server's work on listing a large folder. It earns ten seconds: see web.Request.
const listingWork = 200 << 20

// properties is the answer to a PROPFIND.
type properties struct {
	Resources []struct {
		Href     string `xml:"href"`
		Modified string `xml:"propstat>prop>getlastmodified"`
		ETag     string `xml:"propstat>prop>getetag"`
	} `xml:"response"`
	serverDate string
}

// propfind describes what is at a URL. If nothing is there, the answer has no Resources.
func (f *Folder) propfind(url, depth string) (properties, error) {
	req := web.Request{
		Method: "PROPFIND",
		URL:    url,
		Header: http.Header{"Depth": {depth}, "Content-Type": {"application/xml"}},
		Body:   []byte(`<?xml version="1.0"?><propfind xmlns="DAV:"><prop><getlastmodified/><getetag/></prop></propfind>`),
	}
	if depth == withChildren {
		req.ServerWork = listingWork
	}
	r, err := f.Do(req)
	if err != nil {
		return properties{}, err
	}
	defer r.Close()
	switch r.StatusCode {
	case http.StatusMultiStatus:
		answer := properties{serverDate: r.Header.Get("Date")}
		if err := xml.NewDecoder(r.Body).Decode(&answer); err != nil {
			return properties{}, f.Errorf("its listing cannot be read: %w", err)
		}
		return answer, nil
	case http.StatusNotFound:
		return properties{}, nil
	case http.StatusMethodNotAllowed, http.StatusNotImplemented, http.StatusOK: // a 200 means that the server took it for a GET
		return properties{}, f.Errorf("it has no PROPFIND, so a listing is %w", filecache.ErrNotOffered)
	}
	return properties{}, f.statusError(r)
}

// ETag implements object.Bucket. lighttpd needs it: its GET gives no ETag for a file type that it does not know.
func (f *Folder) ETag(name string) (string, error) {
	answer, err := f.propfind(f.objectURL(name), onlyItself)
	if errors.Is(err, filecache.ErrNotOffered) {
		return "", nil
	}
	if err != nil || len(answer.Resources) == 0 {
		return "", err
	}
	return strings.TrimSpace(answer.Resources[0].ETag), nil
}

// List implements object.Bucket. WebDAV has no paging, so there is one page.
func (f *Folder) List(prefix string, visit func([]object.Listed) error) error {
	answer, err := f.propfind(f.folderURL(f.segments), withChildren)
	if err != nil {
		return err
	}
	var page []object.Listed
	for _, resource := range answer.Resources {
		if name := path.Base(resource.Href); strings.HasPrefix(name, prefix) {
			page = append(page, object.Listed{Name: name, Age: object.Age(answer.serverDate, resource.Modified)})
		}
	}
	return visit(page)
}
