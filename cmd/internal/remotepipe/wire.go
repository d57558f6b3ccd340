// Package remotepipe lets fcache use a remote without linking a network stack: it
// starts fcache-remote, and calls the filecache.Remote there over its stdin and stdout.
package remotepipe

import (
	"bufio"
	"encoding/binary"
	"encoding/json"
	"errors"
	"io"
	"time"

	"fcache/filecache"
)

// Program is the helper's name, and Serving the argument that makes it serve.
const (
	Program = "fcache-remote"
	Serving = "--serve"
)

// TokenVariable holds an HTTP server's bearer token. It has no flag, which process lists would show.
const TokenVariable = "FCACHE_REMOTE_TOKEN"

// A frame is a 32-bit length and that many bytes: a message in JSON, or data.
const (
	maxFrame = 1 << 20
	dataSize = 256 << 10
)

type op string

const (
	opHello      op = "hello"
	opFetch      op = "fetch"
	opRead       op = "read"  // more of the body last fetched; a data frame follows the reply
	opStore      op = "store" // the helper then asks for each piece of the body
	opDelete     op = "delete"
	opHeads      op = "heads" // one reply for each head, then a last one
	opLease      op = "lease"
	opRelease    op = "release"
	opConditions op = "conditions"
	opTidy       op = "tidy"
)

// request and reply must keep Version as it is, for the hello of any two versions.
type request struct {
	Op          op
	Version     string        `json:",omitempty"`
	URL, Prefix []byte        `json:",omitempty"`
	Key, Head   []byte        `json:",omitempty"`
	TTL         time.Duration `json:",omitempty"`
	Timeout     time.Duration `json:",omitempty"`
	Size        int64         `json:",omitempty"`
	IfVersion   *string       `json:",omitempty"`
	Finished    bool          `json:",omitempty"`
}

type reply struct {
	Error      string `json:",omitempty"`
	Miss       bool   `json:",omitempty"`
	NotOffered bool   `json:",omitempty"`
	More       bool   `json:",omitempty"` // the operation goes on
	Version    string `json:",omitempty"`
	Head       []byte `json:",omitempty"`
	Stored     bool   `json:",omitempty"`
	Lease      filecache.Lease
}

type wire struct {
	in    *bufio.Reader
	out   io.Writer
	frame []byte
}

func (w *wire) send(data []byte) error {
	_, err := w.out.Write(binary.LittleEndian.AppendUint32(nil, uint32(len(data))))
	if err == nil && len(data) > 0 {
		_, err = w.out.Write(data)
	}
	return err
}

// receive returns a frame that is valid until the next call.
func (w *wire) receive() ([]byte, error) {
	var length [4]byte
	if _, err := io.ReadFull(w.in, length[:]); err != nil {
		return nil, err
	}
	size := int(binary.LittleEndian.Uint32(length[:]))
	if size > maxFrame {
		return nil, errors.New("a message is too long")
	}
	if size > cap(w.frame) {
		w.frame = make([]byte, size)
	}
	_, err := io.ReadFull(w.in, w.frame[:size])
	return w.frame[:size], err
}

func send[T request | reply](w *wire, message T) error {
	data, err := json.Marshal(message)
	if err != nil {
		return err
	}
	return w.send(data)
}

func receive[T request | reply](w *wire) (message T, err error) {
	data, err := w.receive()
	if err == nil {
		err = json.Unmarshal(data, &message)
	}
	return message, err
}

// fill reads the next piece of a body; an empty one is its end.
func fill(buffer []byte, body io.Reader) ([]byte, error) {
	n, err := io.ReadFull(body, buffer)
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		err = nil
	}
	return buffer[:n], err
}

// pulled is a body that comes a piece at a time; an empty piece is its end.
type pulled struct {
	next   func() ([]byte, error)
	unread []byte
	err    error
}

func (p *pulled) Read(dst []byte) (int, error) {
	if len(p.unread) == 0 && p.err == nil {
		if p.unread, p.err = p.next(); p.err == nil && len(p.unread) == 0 {
			p.err = io.EOF
		}
	}
	if p.err != nil {
		return 0, p.err
	}
	n := copy(dst, p.unread)
	p.unread = p.unread[n:]
	return n, nil
}
