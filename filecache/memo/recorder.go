package memo

import (
	"cmp"
	"fmt"
	"io"
	"sync"
	"syscall"
	"time"

	"fcache/filecache"
	"fcache/filecache/memo/internal/child"
	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/inputs"
	"fcache/filecache/memo/internal/outputs"
	"fcache/filecache/memo/internal/record"
	"fcache/filecache/memo/internal/spool"
	"fcache/filecache/memo/internal/trace"
	"fcache/internal/units"
)

// recorder builds a record while the command runs. Stdout goes straight into
// the entry as its value, if its key and ttl are known; the rest waits in spools.
type recorder struct {
	c     *Call
	began time.Time

	// mu lets an interrupted call close the recorder while output is still arriving.
	mu      sync.Mutex
	entry   *filecache.Writer
	value   *spool.Spool // stdout, if the entry cannot be made yet
	frames  *spool.Spool
	pending int64        // stdout since the last frame
	err     error        // why there will be no record
	size    int64        // of all the output so far
	checked int64        // the size at which the disk was last seen to have room
	gaveUp  bool         // the output has outgrown the limit or the disk
	held    *spool.Spool // stdout that the caller has not seen; nil when it is live
}

func (c *Call) newRecorder(began time.Time, holdStdout bool) *recorder {
	r := &recorder{c: c, began: began, frames: c.newSpool()}
	if c.spec.Trace || c.spec.ExpiresFrom != "" {
		r.value = c.newSpool()
	} else {
		r.create(c.key, c.spec.TTL)
	}
	if holdStdout {
		r.held = c.newSpool()
	}
	return r
}

func (r *recorder) create(key string, ttl time.Duration) {
	spec := &r.c.spec
	about := filecache.Record{Command: r.c.label(), Scope: spec.scopeLabel(), Grace: spec.StaleIfError}
	r.entry, r.err = r.c.cache.Create(key, filecache.TTL(ttl), filecache.AsRecord(about), filecache.Began(r.began))
}

func (c *Call) newSpool() *spool.Spool {
	return spool.New(c.notes().TempFolder())
}

// pass records a piece of output, and gives it to the caller unless it is held back.
func (r *recorder) pass(from child.Stream, data []byte) error {
	held, gaveUp := r.take(from, data)
	if held {
		return nil
	}
	if from == child.Stdout || gaveUp { // there is no room to hold stdout back any longer
		if err := r.release(); err != nil {
			return err
		}
	}
	to := r.c.spec.Stderr
	if from == child.Stdout {
		to = r.c.spec.Stdout
	}
	_, err := to.Write(data)
	return err
}

// take records a piece of output, and reports whether it is held back from the caller.
func (r *recorder) take(from child.Stream, data []byte) (held, gaveUp bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.err == nil {
		r.err = r.add(from, data)
		if r.err != nil { // the command may need the room
			r.gaveUp = true
			r.discard()
		}
	}
	if from == child.Stdout && r.held != nil && !r.gaveUp {
		_, err := r.held.Write(data)
		return err == nil, false
	}
	return false, r.gaveUp
}

func (r *recorder) add(from child.Stream, data []byte) (err error) {
	r.size += int64(len(data))
	if err := r.checkRoom(); err != nil {
		return err
	}
	if from == child.Stderr {
		frame := record.AppendFrame(r.endStdout(), true, int64(len(data)))
		_, err = r.frames.Write(append(frame, data...))
		return err
	}
	r.pending += int64(len(data))
	if r.value != nil {
		_, err = r.value.Write(data)
	} else {
		_, err = r.entry.Write(data)
	}
	return err
}

// checkRoom counts the spools with the entry, since they will be copied into it.
func (r *recorder) checkRoom() error {
	const checkEvery = 256 << 10
	opts := r.c.cache.Options()
	if opts.MaxSize > 0 && r.size > opts.MaxSize {
		return fmt.Errorf("%w (%s)", filecache.ErrTooLarge, units.FormatSize(opts.MaxSize))
	}
	if r.size-r.checked < checkEvery {
		return nil
	}
	r.checked = r.size
	return disk.CheckRoom(opts.Dir, r.size)
}

// failure returns why there will be no record, or nil.
func (r *recorder) failure() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.err
}

// endStdout returns the frame for the stdout since the last one, if there was any.
func (r *recorder) endStdout() (frame []byte) {
	if r.pending > 0 {
		frame, r.pending = record.AppendFrame(nil, false, r.pending), 0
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
	defer held.Close()
	_, err := io.Copy(r.c.spec.Stdout, held.Reader())
	return err
}

// finding is what a run's record says beside its output.
type finding struct {
	execution
	ttl        time.Duration
	inputs     *inputs.Snapshot
	files      *outputs.Run // nil without outputs
	key, proof string       // proof is for a traced command, as is reading
	reading    *trace.Reading
}

// commit writes the attachment.
func (r *recorder) commit(run finding) error {
	if r.err == nil && r.value != nil {
		if r.create(run.key, run.ttl); r.err == nil {
			_, r.err = r.entry.ReadFrom(r.value.Reader())
		}
	}
	if r.err != nil {
		return r.err
	}
	c, files := r.c, run.files
	head := record.Head{ExitCode: run.Code, InputUse: int(cmp.Or(run.inputUse, c.knownUse)), Trace: run.proof,
		ExpiresFrom: c.spec.ExpiresFrom, Listing: listing(c.parts, run.reading)}
	head.Directory, _ = syscall.Getwd()
	if c.spec.Key != "" && c.input != nil {
		head.Stdin = c.input.digest
	}
	if c.spec.Key != "" && c.spec.Columns > 0 {
		head.Parts = append(head.Parts, c.terminalPart().fingerprint())
	}
	for _, p := range c.parts {
		head.Parts = append(head.Parts, p.fingerprint())
	}
	if head.Outputs = c.outputNames(); files != nil {
		head.FromNothing = c.spec.Clean || files.FromNothing()
		head.Umask = &c.outputs.Umask
	}
	r.entry.Attach(run.Took)
	// A Writer keeps its first error for Commit.
	_, _ = r.entry.Write(head.Encode())
	_, _ = r.entry.ReadFrom(r.frames.Reader())
	_, _ = r.entry.Write(record.AppendEnd(r.endStdout()))
	if files != nil {
		if err := files.Pack(r.entry); err != nil {
			return err
		}
	}
	return r.entry.Commit()
}

func (r *recorder) close() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.err = cmp.Or(r.err, io.ErrClosedPipe)
	r.discard()
	if r.held != nil {
		r.held.Close()
		r.held = nil
	}
}

// discard frees all that the record has taken on the disk.
func (r *recorder) discard() {
	if r.entry != nil {
		_ = r.entry.Close()
	}
	if r.value != nil {
		r.value.Close()
	}
	r.frames.Close()
}
