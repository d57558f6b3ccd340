package azure

import (
	"crypto/rand"
	"encoding/base64"
	"encoding/xml"
	"net/http"
	"net/url"

	"fcache/filecache/remote/internal/object"
	"fcache/filecache/remote/internal/web"
)

// maxBlocks is Azure's limit for one blob.
const maxBlocks = 50_000

// Put implements object.Bucket.
func (c *Container) Put(name string, content object.Content, condition object.Condition) error {
	if content.Rest != nil {
		return c.putInBlocks(name, content, condition)
	}
	header := object.PutHeader(condition)
	header.Set("X-Ms-Blob-Type", "BlockBlob")
	return c.put(web.Request{URL: c.blobURL(name), Header: header, Body: content.Start}, condition)
}

// putInBlocks sends the blocks, and then their list, which makes the blob. Azure drops the blocks of an unfinished upload after a week.
func (c *Container) putInBlocks(name string, content object.Content, condition object.Condition) error {
	var list struct {
		XMLName xml.Name `xml:"BlockList"`
		Latest  []string
	}
	blockSize := int(max(object.MaxBuffered, content.Size/maxBlocks+1))
	err := content.Chunks(blockSize, func(block []byte, _ bool) error {
		// All the writers of a blob share its blocks. So the IDs are random, and of one length, as Azure demands.
		id := base64.StdEncoding.EncodeToString([]byte(rand.Text()[:24]))
		list.Latest = append(list.Latest, id)
		query := url.Values{"comp": {"block"}, "blockid": {id}}
		return c.put(web.Request{URL: c.blobURL(name) + "?" + web.EncodeQuery(query), Body: block}, object.Condition{})
	})
	if err != nil {
		return err
	}
	body, err := xml.Marshal(list)
	if err != nil {
		return err
	}
	header := condition.Header()
	header.Set("X-Ms-Blob-Cache-Control", "no-cache")
	return c.put(web.Request{URL: c.blobURL(name) + "?comp=blocklist", Header: header, Body: body, ServerWork: content.Size}, condition)
}

func (c *Container) put(req web.Request, condition object.Condition) error {
	req.Method = http.MethodPut
	r, err := c.Do(req)
	if err != nil {
		return err
	}
	defer r.Close()
	code := errorCode(r)
	// Whoever writes a blob first drops the blocks of its other writers.
	hasLostBlocks := code == "InvalidBlockList"
	isConflict := r.StatusCode == http.StatusPreconditionFailed || code == "BlobAlreadyExists" || code == blobNotFound || hasLostBlocks
	switch {
	case r.StatusCode == http.StatusCreated:
		return nil
	case condition.IsSet() && isConflict:
		return object.ConflictError(r)
	case hasLostBlocks:
		return web.Refusal(c.Errorf("PUT: another machine changed the entry while this one was sending it"))
	}
	return c.statusError(r)
}
