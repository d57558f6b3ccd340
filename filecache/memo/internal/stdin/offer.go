package stdin

import (
	"errors"
	"io"
	"os"
	"sync"
)

// Use is what a command did with its input.
type Use int

// The uses. A record stores the first three by number.
const (
	Untried Use = iota // there was none to read
	Idle               // it ended before any came
	Unread
	Read
)

// Offer is input on its way to a command.
type Offer struct {
	// File is the command's stdin.
	File *os.File
	// StillReading is set by Finish if the input is a reader whose last Read could not be interrupted.
	StillReading bool

	pipe *os.File
	// source is the caller's reader, if a Read of it may have to be interrupted.
	source  io.Reader
	over    chan struct{} // closed when the command has ended
	stopped chan struct{} // closed when nothing reads the input any more

	mu      sync.Mutex
	written int64
	ended   bool
	err     error
}

// Offer starts to pass a Fresh input on. Finish must follow.
func (s *Source) Offer() (*Offer, error) {
	if s.file != nil {
		return start(nil, func(o *Offer) error { return o.passStream(s.file, s.info) })
	}
	return Forward(nil, s.reader)
}

// Forward starts to pass on what has been read of an input already, and then
// the rest of it. Either may be nil. Finish must follow.
func Forward(read, rest io.Reader) (*Offer, error) {
	return start(rest, func(o *Offer) (err error) {
		if read != nil {
			_, err = io.Copy(o, read)
		}
		if err != nil || rest == nil {
			return err
		}
		if f, isFile := rest.(*os.File); isFile {
			return o.copyFile(f)
		}
		_, err = io.Copy(o, untilOver(rest, o.over))
		return err
	})
}

func start(source io.Reader, pass func(*Offer) error) (*Offer, error) {
	o := &Offer{source: source, over: make(chan struct{}), stopped: make(chan struct{})}
	var err error
	if o.File, o.pipe, err = os.Pipe(); err != nil {
		return nil, err
	}
	go func() {
		defer close(o.stopped)
		err := pass(o)
		o.mu.Lock()
		o.ended, o.err = true, err
		o.mu.Unlock()
		_ = o.pipe.Close()
	}()
	return o, nil
}

// Write passes a piece on.
func (o *Offer) Write(p []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	n, err := o.pipe.Write(p)
	o.written += int64(n)
	return n, err
}

// Finish is for when the command has ended. An error means that the input it read was cut short.
func (o *Offer) Finish() (Use, error) {
	use, err := o.close()
	_, isFile := o.source.(*os.File)
	o.StillReading = !o.awaitEnd() && o.source != nil && !isFile
	return use, err
}

func (o *Offer) close() (Use, error) {
	_ = o.pipe.Close() // which ends a Write that waits
	o.mu.Lock()
	defer o.mu.Unlock()
	close(o.over)
	left, _ := io.Copy(io.Discard, o.File)
	_ = o.File.Close()
	switch {
	case left > 0 && left == o.written:
		return Unread, nil
	case o.err != nil && !errors.Is(o.err, os.ErrClosed):
		return Read, o.err
	case o.written > 0:
		return Read, nil
	case o.ended && o.err == nil:
		return Untried, nil
	}
	return Idle, nil
}
