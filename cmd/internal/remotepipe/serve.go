package remotepipe

import (
	"errors"
	"io"
	"strings"
	"sync"
	"time"

	"fcache/filecache"
	"fcache/internal/version"
)

// Backend is the driver whose methods Serve calls.
type Backend interface {
	filecache.ObjectRemote
	Prolong(keys []string, ttl time.Duration) error
	// String says where the remote is, and shows no secret.
	String() string
	io.Closer
}

// Serve opens the backend that fcache's hello names, and answers requests until
// fcache closes the pipe. It then closes the backend, which frees its leases.
func Serve(in io.Reader, out io.Writer, open func(Settings) (Backend, error)) error {
	s := &server{wire: newWire(in, out), fetchedBody: strings.NewReader("")}
	hello, err := receiveMessage[request](s.wire)
	if err != nil {
		return err
	}
	greeting := reply{Version: version.Number}
	s.backend, err = open(settingsOf(hello))
	if err != nil {
		return s.reply(greeting, err)
	}
	defer s.backend.Close()
	greeting.Location = s.backend.String()
	if err := s.reply(greeting, nil); err != nil {
		return err
	}
	for {
		req, err := receiveMessage[request](s.wire)
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
		if err := s.answer(req); err != nil {
			return err
		}
	}
}

func settingsOf(hello request) Settings {
	settings := Settings{
		URL: string(hello.URL), Prefix: string(hello.Prefix), Timeout: hello.Timeout, SignKey: hello.SignKey, TrustKeys: hello.TrustKeys,
	}
	for _, prefix := range hello.ReadPrefixes {
		settings.ReadPrefixes = append(settings.ReadPrefixes, string(prefix))
	}
	return settings
}

// server is the side of fcache-remote. Its methods send the backend's errors to
// fcache in replies, and return an error only if the pipe has failed.
type server struct {
	wire        *wire
	backend     Backend
	fetchedBody io.Reader // what opRead reads
	pieceBuffer []byte
	// ahead is the next piece of fetchedBody, or nil if that has not been read yet.
	ahead *piece

	sendMu sync.Mutex
}

type piece struct {
	data []byte
	err  error
}

// busyInterval is well below the time for which fcache waits for a reply.
var busyInterval = replyTimeout / 6

// sayBusy tells fcache now and then that it should go on waiting, until stop is called.
// It is for transfers, which may take any time, and which the drivers end if they stall.
func (s *server) sayBusy() (stop func()) {
	stopping, stopped := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(stopped)
		for {
			select {
			case <-stopping:
				return
			case <-time.After(busyInterval):
				_ = s.reply(reply{Busy: true}, nil) // the next reply will fail too
			}
		}
	}()
	return func() {
		close(stopping)
		<-stopped
	}
}

// reply sends result, with backendErr in it if that is not nil.
func (s *server) reply(result reply, backendErr error) error {
	if backendErr != nil {
		result.Error = backendErr.Error()
		result.Miss = errors.Is(backendErr, filecache.ErrMiss)
		result.NotOffered = errors.Is(backendErr, filecache.ErrNotOffered)
		result.Unverified = errors.Is(backendErr, filecache.ErrUnverified)
	}
	s.sendMu.Lock()
	defer s.sendMu.Unlock()
	return sendMessage(s.wire, result)
}

func (s *server) answer(req request) error {
	key := string(req.Key)
	switch req.Op {
	case opFetch:
		entry, err := s.backend.Fetch(key)
		if entry.Body != nil {
			s.fetchedBody = entry.Body
			s.ahead = nil
		}
		return s.reply(reply{Head: entry.Head, Version: entry.Version}, err)
	case opRead:
		return s.sendPiece()
	case opStore:
		entry := filecache.RemoteEntry{Head: req.Head, Body: s.newStoredBody(), TTL: req.TTL, Size: req.Size}
		stop := s.sayBusy()
		stored, err := s.backend.Store(key, entry, req.IfVersion)
		stop()
		return s.reply(reply{Stored: stored}, err)
	case opDelete:
		return s.reply(reply{}, s.backend.Delete(key))
	case opHeads:
		return s.reply(reply{}, s.backend.Heads(s.sendHead))
	case opLease:
		lease, err := s.backend.Lease(key)
		return s.reply(reply{Lease: lease}, err)
	case opRelease:
		s.backend.Release(key, req.Finished)
		return s.reply(reply{}, nil)
	case opProlong:
		return s.reply(reply{}, s.backend.Prolong(req.Keys, req.TTL))
	case opConditions:
		return s.reply(reply{}, s.backend.CheckConditions())
	case opTidy:
		return s.reply(reply{}, s.backend.Tidy())
	default:
		return s.reply(reply{}, errors.New("unknown request"))
	}
}

// sendHead ignores a failed pipe, on which the last reply of opHeads will fail too.
func (s *server) sendHead(head []byte) { _ = s.reply(reply{More: true, Head: head}, nil) }

func (s *server) sendPiece() error {
	if s.ahead == nil {
		s.readAhead()
	}
	if s.ahead.err != nil {
		return s.reply(reply{}, s.ahead.err)
	}
	if err := s.reply(reply{}, nil); err != nil {
		return err
	}
	if err := s.wire.sendFrame(s.ahead.data); err != nil {
		return err
	}
	s.readAhead() // while fcache stores the piece that it has
	return nil
}

func (s *server) readAhead() {
	defer s.sayBusy()()
	if s.pieceBuffer == nil {
		s.pieceBuffer = make([]byte, pieceSize)
	}
	data, err := readPiece(s.fetchedBody, s.pieceBuffer)
	s.ahead = &piece{data: data, err: err}
}

// storedBody is the body that is being stored. To be signed, it is read twice.
type storedBody struct {
	pieceReader
	server    *server
	isRewound bool // fcache has yet to be told
}

func (s *server) newStoredBody() *storedBody {
	body := &storedBody{server: s}
	body.nextPiece = body.askForPiece
	return body
}

// Seek can only go back to the start.
func (b *storedBody) Seek(offset int64, whence int) (int64, error) {
	if offset != 0 || whence != io.SeekStart {
		return 0, errors.ErrUnsupported
	}
	b.pieceReader = pieceReader{nextPiece: b.askForPiece}
	b.isRewound = true
	return 0, nil
}

func (b *storedBody) askForPiece() ([]byte, error) {
	if err := b.server.reply(reply{More: true, Rewind: b.isRewound}, nil); err != nil {
		return nil, err
	}
	b.isRewound = false
	piece, err := b.server.wire.receiveFrame()
	if err != nil {
		return nil, errors.New("fcache hung up") // never io.EOF, which would pass for the body's end
	}
	return piece, nil
}
