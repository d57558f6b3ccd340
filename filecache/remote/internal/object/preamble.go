package object

import (
	"bytes"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
)

// A preamble starts with these fields, which have fixed sizes. The padding and the head follow.
const (
	magic = "fcache\x00\x01"

	idAt          = len(magic)
	paddingSizeAt = idAt + 16
	headSizeAt    = paddingSizeAt + 1
	fixedSize     = headSizeAt + 4
)

const (
	maxPaddingSize  = 255
	maxHeadSize     = 128 << 10
	maxPreambleSize = fixedSize + maxPaddingSize + maxHeadSize
)

// preamble is all that comes before the body in an entry's object.
type preamble struct {
	// id is random, and new with each write. It is empty if even the fixed fields are damaged.
	id string
	// paddingSize grows by one with each compare-and-swap, so that the object's size changes.
	// A server may make its ETag of a file's size, inode and mtime, and two writes in
	// quick succession can have the same inode and mtime.
	paddingSize byte
	// head is nil if the preamble is damaged or cut short.
	head []byte
}

// newPreamble returns a preamble with a random ID and a random amount of padding.
func newPreamble(head []byte) preamble {
	var id [paddingSizeAt - idAt]byte
	var paddingSize [1]byte
	_, _ = rand.Read(id[:])
	_, _ = rand.Read(paddingSize[:])
	return preamble{id: string(id[:]), paddingSize: paddingSize[0], head: head}
}

func (p preamble) encode() []byte {
	data := append([]byte(magic), p.id...)
	data = append(data, p.paddingSize)
	data = binary.LittleEndian.AppendUint32(data, uint32(len(p.head)))
	data = append(data, make([]byte, p.paddingSize)...)
	return append(data, p.head...)
}

// readPreamble reads an object up to its body. A damaged object is no error, but has no head.
func (s *Store) readPreamble(o *Object) (preamble, error) {
	fixed := make([]byte, fixedSize)
	_, err := io.ReadFull(o.Body, fixed)
	hasMagic := bytes.HasPrefix(fixed, []byte(magic))
	if !hasMagic && strings.HasPrefix(o.Header.Get("Content-Type"), "text/html") {
		return preamble{}, s.bucket.Errorf("it answers with a web page; is the URL right, and does it want a login?")
	}
	if err != nil {
		return preamble{}, unlessShort(err)
	}
	headSize := binary.LittleEndian.Uint32(fixed[headSizeAt:])
	if !hasMagic || headSize > maxHeadSize {
		return preamble{}, nil
	}
	p := preamble{id: string(fixed[idAt:paddingSizeAt]), paddingSize: fixed[paddingSizeAt]}
	paddingAndHead := make([]byte, int(p.paddingSize)+int(headSize))
	if _, err := io.ReadFull(o.Body, paddingAndHead); err != nil {
		return p, unlessShort(err)
	}
	p.head = paddingAndHead[p.paddingSize:]
	return p, nil
}

// unlessShort drops an error that only says that the object ended early.
// Package web reports a broken connection by another error.
func unlessShort(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return nil
	}
	return err
}

// fetchPreamble downloads an object's preamble, and as little else as it can.
func (s *Store) fetchPreamble(name string) (p preamble, found bool, err error) {
	const usuallyEnough = 4 << 10
	p, found, err = s.fetchPreambleWithin(name, usuallyEnough)
	headIsCutShort := p.id != "" && p.head == nil
	if found && headIsCutShort {
		return s.fetchPreambleWithin(name, maxPreambleSize)
	}
	return p, found, err
}

func (s *Store) fetchPreambleWithin(name string, limit int) (p preamble, found bool, err error) {
	o, err := s.get(name, limit)
	if o == nil {
		return preamble{}, false, err
	}
	defer o.Close()
	p, err = s.readPreamble(o)
	return p, err == nil, err
}

// version is what a compare-and-swap must know of the object that it replaces.
// As text, it is the Version of a filecache.RemoteEntry.
type version struct {
	paddingSize byte
	hexID       string
	etag        string // empty if Get gave none
}

func (p preamble) version(etag string) version {
	return version{paddingSize: p.paddingSize, hexID: fmt.Sprintf("%x", p.id), etag: etag}
}

func (v version) String() string { return fmt.Sprintf("%d %s %s", v.paddingSize, v.hexID, v.etag) }

// parseVersion reports false for "", which is the Version of a key that has no object.
func parseVersion(text string) (v version, exists bool) {
	paddingText, rest, _ := strings.Cut(text, " ")
	hexID, etag, exists := strings.Cut(rest, " ")
	paddingSize, _ := strconv.Atoi(paddingText)
	return version{paddingSize: byte(paddingSize), hexID: hexID, etag: etag}, exists
}
