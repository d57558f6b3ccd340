package remotepipe

import (
	"bufio"
	"errors"
	"io"
	"strings"
	"time"

	"fcache/filecache"
	"fcache/internal/version"
)

// Backend is the remote that a helper serves.
type Backend interface {
	filecache.ObjectRemote
	io.Closer
}

// Serve answers fcache until it hangs up, however that came about, and then
// closes the backend, which frees its leases.
func Serve(in io.Reader, out io.Writer, open func(url, prefix string, timeout time.Duration) (Backend, error)) error {
	s := &server{wire: &wire{in: bufio.NewReader(in), out: out}, body: strings.NewReader("")}
	hello, err := receive[request](s.wire)
	if err != nil {
		return err
	}
	if s.backend, err = open(string(hello.URL), string(hello.Prefix), hello.Timeout); err != nil {
		return s.reply(reply{Version: version.Number}, err)
	}
	defer s.backend.Close()
	for err = s.reply(reply{Version: version.Number}, nil); err == nil; {
		var req request
		if req, err = receive[request](s.wire); err == nil {
			err = s.answer(req)
		}
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

type server struct {
	*wire
	backend Backend
	body    io.Reader
	buffer  []byte
}

func (s *server) reply(r reply, err error) error {
	if err != nil {
		r.Error, r.Miss, r.NotOffered = err.Error(), errors.Is(err, filecache.ErrMiss), errors.Is(err, filecache.ErrNotOffered)
	}
	return send(s.wire, r)
}

func (s *server) answer(req request) error {
	key := string(req.Key)
	switch req.Op {
	case opFetch:
		e, err := s.backend.Fetch(key)
		if e.Body != nil {
			s.body = e.Body
		}
		return s.reply(reply{Head: e.Head, Version: e.Version}, err)
	case opRead:
		return s.read()
	case opStore:
		body := &pulled{next: func() ([]byte, error) {
			if err := s.reply(reply{More: true}, nil); err != nil {
				return nil, err
			}
			piece, err := s.receive()
			if err != nil {
				err = errors.New("fcache hung up") // never io.EOF, which would pass for the body's end
			}
			return piece, err
		}}
		stored, err := s.backend.Store(key, filecache.RemoteEntry{Head: req.Head, Body: body, TTL: req.TTL, Size: req.Size}, req.IfVersion)
		return s.reply(reply{Stored: stored}, err)
	case opDelete:
		return s.reply(reply{}, s.backend.Delete(key))
	case opHeads:
		return s.reply(reply{}, s.backend.Heads(func(head []byte) { _ = s.reply(reply{More: true, Head: head}, nil) }))
	case opLease:
		lease, err := s.backend.Lease(key)
		return s.reply(reply{Lease: lease}, err)
	case opRelease:
		s.backend.Release(key, req.Finished)
		return s.reply(reply{}, nil)
	case opConditions:
		return s.reply(reply{}, s.backend.CheckConditions())
	case opTidy:
		return s.reply(reply{}, s.backend.Tidy())
	case opHello:
	}
	return s.reply(reply{}, errors.New("unknown request"))
}

func (s *server) read() error {
	if s.buffer == nil {
		s.buffer = make([]byte, dataSize)
	}
	piece, err := fill(s.buffer, s.body)
	if sendErr := s.reply(reply{}, err); sendErr != nil || err != nil {
		return sendErr
	}
	return s.send(piece)
}
