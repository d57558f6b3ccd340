package memo

import (
	"cmp"
	"encoding/binary"
	"io"
	"sync"

	"fcache/filecache"
)

type stream int

const (
	stdoutStream stream = iota
	stderrStream
)

// recorder builds a record while the command runs. Stdout goes straight into
// the entry as its value; stderr and the order of the two wait in a spool.
type recorder struct {
	c *Call

	// mu lets an interrupted call close the recorder while output is still arriving.
	mu      sync.Mutex
	entry   *filecache.Writer
	frames  *spool
	pending int64  // stdout since the last frame
	err     error  // why there will be no record
	held    *spool // stdout that the caller has not seen; nil when it is live
}

func (c *Call) newRecorder(holdStdout bool) *recorder {
	r := &recorder{c: c, frames: c.newSpool()}
	about := filecache.Record{Command: c.label(), Scope: c.spec.Scope, Grace: c.spec.StaleIfError}
	r.entry, r.err = c.cache.Create(c.key, filecache.TTL(c.spec.TTL), filecache.AsRecord(about))
	if holdStdout {
		r.held = c.newSpool()
	}
	return r
}

// take records a piece of output, and reports whether it is held back from the caller.
func (r *recorder) take(from stream, data []byte) (held bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch {
	case r.err != nil:
	case from == stdoutStream:
		r.pending += int64(len(data))
		_, r.err = r.entry.Write(data)
	default:
		_, r.err = r.frames.Write(append(appendFrame(r.endStdout(), stderrStream, int64(len(data))), data...))
	}
	if from == stdoutStream && r.held != nil {
		_, err := r.held.Write(data)
		return err == nil
	}
	return false
}

func appendFrame(dst []byte, from stream, size int64) []byte {
	return binary.AppendUvarint(dst, uint64(size)<<1|uint64(from))
}

// endStdout returns the frame for the stdout since the last one, if there was any.
func (r *recorder) endStdout() (frame []byte) {
	if r.pending > 0 {
		frame, r.pending = appendFrame(nil, stdoutStream, r.pending), 0
	}
	return frame
}

func (r *recorder) holding() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.held != nil
}

// release gives the caller the stdout held back so far, and lets the rest through.
func (r *recorder) release() error {
	r.mu.Lock()
	held := r.held
	r.held = nil
	r.mu.Unlock()
	if held == nil {
		return nil
	}
	defer held.close()
	_, err := io.Copy(r.c.spec.Stdout, held.reader())
	return err
}

// commit writes the attachment, in the layout that parseRecord reads.
func (r *recorder) commit(result Result) error {
	if r.err != nil {
		return r.err
	}
	c := r.c
	head := binary.AppendUvarint([]byte{recordVersion}, uint64(result.ExitCode))
	head = binary.AppendUvarint(head, uint64(len(c.parts)))
	for _, p := range c.parts {
		head = appendText(appendText(head, p.name), p.fingerprint())
	}
	head = binary.AppendUvarint(head, uint64(len(c.outputs)))
	for _, out := range c.outputs {
		head = appendText(head, out.name)
	}
	r.entry.Attach(result.Took)
	// A Writer keeps its first error for Commit.
	_, _ = r.entry.Write(head)
	_, _ = r.entry.ReadFrom(r.frames.reader())
	_, _ = r.entry.Write(append(r.endStdout(), 0))
	if err := c.packOutputs(r.entry); err != nil {
		return err
	}
	return r.entry.Commit()
}

func (r *recorder) close() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.err = cmp.Or(r.err, io.ErrClosedPipe)
	if r.entry != nil {
		_ = r.entry.Close()
	}
	r.frames.close()
	if r.held != nil {
		r.held.close()
		r.held = nil
	}
}
