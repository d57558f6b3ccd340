//go:build !linux

package child

import (
	"bytes"
	"errors"
	"io"
	"time"
)

// poller has nothing to hold on this system: a goroutine reads each pipe.
type poller struct{} //nolint:unused // pipes embeds it

func (*pipes) openPoller() error { return nil }
func (*pipes) closePoller()      {}

// maxAfterExit bounds the bytes that are taken after the command's exit. It is more than two pipes can hold.
const maxAfterExit = 4 << 20

// chunk is the result of one read of a stream.
type chunk struct {
	from Stream
	data []byte
	err  error
}

// pump hands output to a sink until both streams end, which makes it complete, or
// until they have lingered past the command's exit.
func (p *pipes) pump(exited <-chan struct{}, to sink) (complete bool, err error) {
	chunks := make(chan chunk)
	done := make(chan struct{})
	defer close(done)
	go p.readChunks(Stdout, chunks, done)
	go p.readChunks(Stderr, chunks, done)

	// These two run down after the exit. Only time spent waiting counts, so that a slow sink loses none of the command's output.
	timeLeft := Lingering
	bytesLeft := maxAfterExit
	openStreams := len(p.read)
	for openStreams > 0 && bytesLeft > 0 {
		hasExited := exited == nil
		var timeout <-chan time.Time
		if hasExited {
			timeout = time.After(timeLeft)
		}
		waitBegan := time.Now()
		select {
		case <-exited:
			exited = nil
		case <-timeout:
			return false, nil
		case next := <-chunks:
			if hasExited {
				timeLeft -= time.Since(waitBegan)
				bytesLeft -= len(next.data)
			}
			isLast, err := p.passChunk(next, to)
			if err != nil {
				return false, err
			}
			if isLast {
				openStreams--
			}
		}
	}
	return bytesLeft > 0, nil
}

// readChunks sends what a stream gives, up to its first error, or until done is closed.
func (p *pipes) readChunks(from Stream, chunks chan<- chunk, done <-chan struct{}) {
	buffer := make([]byte, 64<<10)
	for {
		n, err := p.read[from].Read(buffer)
		select {
		case chunks <- chunk{from, bytes.Clone(buffer[:n]), err}:
		case <-done:
			return
		}
		if err != nil {
			return
		}
	}
}

// passChunk hands a chunk to a sink, and reports whether it was the last of its stream.
func (p *pipes) passChunk(c chunk, to sink) (isLast bool, err error) {
	if len(c.data) > 0 {
		if err := to(c.from, c.data); err != nil {
			return false, err
		}
	}
	if errors.Is(c.err, io.EOF) || p.isEndOfTerminal(c.from, c.err) {
		return true, nil
	}
	return false, c.err
}
