// Package remotepipe lets fcache use a remote without linking a network stack.
// A [Client] in fcache starts the program fcache-remote, and sends each call of a
// filecache.Remote to its stdin. There [Serve] makes the call on a real driver,
// for Redis, S3 or HTTP, and writes the result to stdout.
//
// The pipes carry frames. A frame is a 32-bit length and that many bytes, which
// are either a message or a piece. A message is a request or a reply, in JSON.
// A piece is the next bytes of an entry's body, and an empty piece ends the body.
//
// The first request is a hello, which makes sure that both programs are of one
// version. When fcache ends, however that comes about, fcache-remote frees its leases and exits.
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

const (
	// Program is the name of the program that talks to the remote.
	Program = "fcache-remote"
	// ServeFlag is the argument with which fcache starts Program.
	ServeFlag = "--serve"
	// KeygenFlag has Program print a new pair of keys.
	KeygenFlag = "--keygen"
	// TokenVariable holds an HTTP server's bearer token. The token has no flag, because a list of processes would show it.
	TokenVariable = "FCACHE_REMOTE_TOKEN"
	// HeadersVariable holds more HTTP headers, one on each line.
	HeadersVariable = "FCACHE_REMOTE_HEADERS"
)

const (
	maxFrame  = 1 << 20
	pieceSize = 256 << 10
)

// An op names what a request asks for. Most are methods of filecache.ObjectRemote.
type op string

const (
	opHello      op = "hello"
	opFetch      op = "fetch"
	opRead       op = "read"  // the next piece of the body last fetched, which follows the reply unless that has an Error
	opStore      op = "store" // each reply that has More set asks for the next piece of the body
	opDelete     op = "delete"
	opHeads      op = "heads" // each reply that has More set brings one head
	opLease      op = "lease"
	opRelease    op = "release"
	opProlong    op = "prolong"
	opConditions op = "conditions"
	opTidy       op = "tidy"
)

// request has the arguments of every op. Text is []byte, because JSON would change a string that is not UTF-8.
// The field Version must never change, here or in reply: any two versions must understand each other's hello.
type request struct {
	Op op

	// For opHello.
	Version      string        `json:",omitempty"` // of fcache
	URL          []byte        `json:",omitempty"`
	Prefix       []byte        `json:",omitempty"`
	Timeout      time.Duration `json:",omitempty"`
	ReadPrefixes [][]byte      `json:",omitempty"`
	SignKey      string        `json:",omitempty"`
	TrustKeys    string        `json:",omitempty"`

	Key []byte `json:",omitempty"`

	// For opStore.
	Head      []byte        `json:",omitempty"`
	TTL       time.Duration `json:",omitempty"`
	Size      int64         `json:",omitempty"`
	IfVersion *string       `json:",omitempty"`

	// For opProlong, with TTL.
	Keys []string `json:",omitempty"` // those of pieces, which are ASCII

	// For opRelease.
	Finished bool `json:",omitempty"`
}

// reply has the results of every op.
type reply struct {
	Error      string `json:",omitempty"`
	Miss       bool   `json:",omitempty"` // the error matches filecache.ErrMiss
	NotOffered bool   `json:",omitempty"` // the error matches filecache.ErrNotOffered
	Unverified bool   `json:",omitempty"` // the error is filecache.ErrUnverified

	// Busy is set in a reply that says only that a transfer is still under way. It may come before any other reply.
	Busy bool `json:",omitempty"`

	More    bool   `json:",omitempty"` // the op goes on, and another reply will follow
	Rewind  bool   `json:",omitempty"` // with More, for opStore: the piece that is wanted is the body's first again
	Version string `json:",omitempty"` // of fcache-remote for opHello, and of the entry for opFetch
	Head    []byte `json:",omitempty"`
	Stored  bool   `json:",omitempty"`
	Lease   filecache.Lease
	// Location is the Backend's String, for opHello.
	Location string `json:",omitempty"`
}

// wire is one program's ends of the two pipes.
type wire struct {
	in     *bufio.Reader
	out    io.Writer
	buffer []byte // holds the frame last received
}

func newWire(in io.Reader, out io.Writer) *wire { return &wire{in: bufio.NewReader(in), out: out} }

func (w *wire) sendFrame(data []byte) error {
	length := binary.LittleEndian.AppendUint32(nil, uint32(len(data)))
	_, err := w.out.Write(length)
	if err == nil && len(data) > 0 {
		_, err = w.out.Write(data)
	}
	return err
}

// receiveFrame returns bytes that are valid until its next call.
func (w *wire) receiveFrame() ([]byte, error) {
	var length [4]byte
	if _, err := io.ReadFull(w.in, length[:]); err != nil {
		return nil, err
	}
	size := int(binary.LittleEndian.Uint32(length[:]))
	if size > maxFrame {
		return nil, errors.New("a message is too long")
	}
	if size > cap(w.buffer) {
		w.buffer = make([]byte, size)
	}
	frame := w.buffer[:size]
	_, err := io.ReadFull(w.in, frame)
	return frame, err
}

func sendMessage[T request | reply](w *wire, message T) error {
	data, err := json.Marshal(message)
	if err != nil {
		return err
	}
	return w.sendFrame(data)
}

func receiveMessage[T request | reply](w *wire) (message T, err error) {
	data, err := w.receiveFrame()
	if err != nil {
		return message, err
	}
	err = json.Unmarshal(data, &message)
	return message, err
}

// readPiece reads the next piece of a body into buffer. At the body's end the piece is empty.
// It does not use io.ReadFull, which returns io.ErrUnexpectedEOF both for a short last piece and for a body that fails with that error.
func readPiece(body io.Reader, buffer []byte) ([]byte, error) {
	filled := 0
	for filled < len(buffer) {
		n, err := body.Read(buffer[filled:])
		filled += n
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return nil, err
		}
	}
	return buffer[:filled], nil
}

// pieceReader reads a body that the other program sends a piece at a time.
type pieceReader struct {
	nextPiece func() ([]byte, error)
	unread    []byte
	err       error // once set, every Read returns it
}

func (r *pieceReader) Read(p []byte) (int, error) {
	if len(r.unread) == 0 && r.err == nil {
		r.unread, r.err = r.nextPiece()
		if r.err == nil && len(r.unread) == 0 {
			r.err = io.EOF
		}
	}
	if r.err != nil {
		return 0, r.err
	}
	n := copy(p, r.unread)
	r.unread = r.unread[n:]
	return n, nil
}
