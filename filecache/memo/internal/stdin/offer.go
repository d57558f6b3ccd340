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
	Untried Use = iota // there was no input to read
	Idle               // the command ended before any input came
	Unread             // input was there, and the command read none of it
	Read               // the command read some
)

// Offer is input on its way to a command. A goroutine copies the input into a pipe, whose other end is the command's stdin.
type Offer struct {
	// File is the command's stdin.
	File *os.File
	// StillReading is set by Finish if the input is a reader whose last Read could not be interrupted.
	StillReading bool

	writeEnd *os.File
	// source is the caller's reader, if a Read of it may have to be interrupted.
	source       io.Reader
	commandEnded chan struct{} // closed by Finish
	copyEnded    chan struct{} // closed when the goroutine no longer reads the input

	mu       sync.Mutex
	written  int64
	copyDone bool
	copyErr  error
}

// Offer starts to pass a Fresh input on. Finish must follow.
func (s *Source) Offer() (*Offer, error) {
	if s.file != nil {
		return startOffer(nil, func(o *Offer) error { return o.passStream(s.file, s.info) })
	}
	return Forward(nil, s.reader)
}

// Forward starts to pass on what has been read of an input already, and then
// the rest of it. Either may be nil. Finish must follow.
func Forward(alreadyRead, rest io.Reader) (*Offer, error) {
	return startOffer(rest, func(o *Offer) error {
		if alreadyRead != nil {
			if _, err := io.Copy(o, alreadyRead); err != nil {
				return err
			}
		}
		return o.copyReader(rest)
	})
}

// copyReader passes on all that r gives until the command has ended. r may be nil.
func (o *Offer) copyReader(r io.Reader) error {
	switch r := r.(type) {
	case nil:
		return nil
	case *os.File:
		return o.copyFile(r)
	}
	_, err := io.Copy(o, readUntil(o.commandEnded, r))
	return err
}

// startOffer makes the pipe, and runs copyInput in the Offer's goroutine.
func startOffer(source io.Reader, copyInput func(*Offer) error) (*Offer, error) {
	readEnd, writeEnd, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	o := &Offer{
		File:         readEnd,
		writeEnd:     writeEnd,
		source:       source,
		commandEnded: make(chan struct{}),
		copyEnded:    make(chan struct{}),
	}
	go func() {
		defer close(o.copyEnded)
		err := copyInput(o)
		o.mu.Lock()
		o.copyDone = true
		o.copyErr = err
		o.mu.Unlock()
		_ = o.writeEnd.Close() // only now may the command see the end, or Finish could miss the error
	}()
	return o, nil
}

// Write passes a piece of the input on, and counts it.
func (o *Offer) Write(p []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	n, err := o.writeEnd.Write(p)
	o.written += int64(n)
	return n, err
}

// Finish is for when the command has ended. An error means that the input which it read was cut short.
func (o *Offer) Finish() (Use, error) {
	use, err := o.closePipe()
	copyHasEnded := o.awaitCopyEnd()
	_, isFile := o.source.(*os.File)
	isCallersReader := o.source != nil && !isFile
	o.StillReading = isCallersReader && !copyHasEnded
	return use, err
}

// closePipe tells the goroutine to stop, and finds the Use from what is left in the pipe.
func (o *Offer) closePipe() (Use, error) {
	_ = o.writeEnd.Close() // this ends a Write that waits, and so frees the mutex
	o.mu.Lock()
	defer o.mu.Unlock()
	close(o.commandEnded)
	leftInPipe, _ := io.Copy(io.Discard, o.File)
	_ = o.File.Close()

	inputFailed := o.copyErr != nil && !errors.Is(o.copyErr, os.ErrClosed) // ErrClosed comes only of stopping the copy
	switch {
	case o.written > 0 && leftInPipe == o.written:
		return Unread, nil
	case inputFailed:
		return Read, o.copyErr
	case o.written > 0:
		return Read, nil
	case o.copyDone && o.copyErr == nil:
		return Untried, nil
	}
	return Idle, nil
}
