package memo

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"hash"
	"io"
	"sync"
	"time"

	"fcache/filecache"
	"fcache/filecache/memo/internal/child"
	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/record"
	"fcache/filecache/memo/internal/spool"
	"fcache/internal/units"
)

// recorder keeps a command's output while the command runs, and passes it on to the caller.
//
// Stdout is the entry's value. It goes straight into the entry if the entry's key and ttl are
// known before the run. Frames say in which order the two streams came, and hold stderr.
type recorder struct {
	plan  *plan
	began time.Time

	// mu lets an interrupted call close the recorder while output is still arriving.
	mu       sync.Mutex
	entry    *filecache.Writer
	stdout   *spool.Spool // set if the entry cannot be made until the run has ended
	frames   *spool.Spool
	unframed int64        // how much stdout has come since the last frame
	held     *spool.Spool // stdout that the caller has not seen; nil when stdout is live
	// projectPath searches the stdout of a portable call that is not traced. Otherwise it is nil.
	projectPath *finder
	stdoutHash  hash.Hash // nil unless the run is a recheck

	size        int64 // of all the output so far
	roomChecked int64 // the size at which the disk was last seen to have room
	err         error // why there will be no record
	outOfRoom   bool  // the output has outgrown the limit or the disk
}

func newRecorder(p *plan, k *key, began time.Time, opts runOptions) *recorder {
	r := &recorder{plan: p, began: began, frames: p.newSpool()}
	if p.Trace || p.ExpiresFrom != "" || p.Until != nil || p.RetryAfter > 0 {
		r.stdout = p.newSpool()
	} else {
		r.entry, r.err = r.createEntry(k.name, p.TTL)
	}
	if p.Portable && !p.Trace {
		r.projectPath = newProjectFinder()
	}
	if opts.expected != nil {
		r.stdoutHash = sha256.New()
	}
	if opts.holdStdout {
		r.held = p.newSpool()
	}
	return r
}

func (r *recorder) createEntry(name string, ttl time.Duration) (*filecache.Writer, error) {
	about := filecache.Record{Command: r.plan.label(), Scope: r.plan.scopeLabel(), Grace: r.plan.StaleIfError}
	return r.plan.cache.Create(name, filecache.TTL(ttl), filecache.AsRecord(about), filecache.Began(r.began))
}

// pass records a piece of output, and gives it to the caller unless it is held back.
func (r *recorder) pass(from child.Stream, data []byte) error {
	held, outOfRoom := r.keep(from, data)
	if held {
		return nil
	}
	// Any stdout that is still held has to go first, since there is no room to hold more.
	if from == child.Stdout || outOfRoom {
		if err := r.releaseStdout(); err != nil {
			return err
		}
	}
	return r.plan.write(from, data)
}

// keep records a piece of output, and reports whether the piece is held back from the caller.
func (r *recorder) keep(from child.Stream, data []byte) (held, outOfRoom bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if from == child.Stdout && r.stdoutHash != nil {
		r.stdoutHash.Write(data)
	}
	if r.err == nil {
		r.err = r.write(from, data)
		if r.err != nil { // the command may need the room
			r.outOfRoom = true
			r.discard()
		}
	}
	if from == child.Stdout && r.held != nil && !r.outOfRoom {
		_, err := r.held.Write(data)
		return err == nil, false
	}
	return false, r.outOfRoom
}

func (r *recorder) write(from child.Stream, data []byte) error {
	r.size += int64(len(data))
	err := r.checkRoom()
	if err != nil {
		return err
	}
	if from == child.Stderr {
		frames := record.AppendFrame(r.frameStdout(), true, int64(len(data)))
		_, err = r.frames.Write(append(frames, data...))
		return err
	}
	r.unframed += int64(len(data))
	if r.projectPath != nil {
		_, _ = r.projectPath.Write(data)
	}
	if r.stdout != nil {
		_, err = r.stdout.Write(data)
	} else {
		_, err = r.entry.Write(data)
	}
	return err
}

// checkRoom counts the spools with the entry, since they will be copied into it.
func (r *recorder) checkRoom() error {
	const checkEvery = 256 << 10
	opts := r.plan.cache.Options()
	if opts.MaxSize > 0 && r.size > opts.MaxSize {
		return fmt.Errorf("%w (%s)", filecache.ErrTooLarge, units.FormatSize(opts.MaxSize))
	}
	if r.size-r.roomChecked < checkEvery {
		return nil
	}
	r.roomChecked = r.size
	return disk.CheckRoom(opts.Dir, r.size)
}

// frameStdout returns the frame for the stdout that has come since the last frame, if any has.
func (r *recorder) frameStdout() []byte {
	if r.unframed == 0 {
		return nil
	}
	frame := record.AppendFrame(nil, false, r.unframed)
	r.unframed = 0
	return frame
}

// failure returns why there will be no record, or nil.
func (r *recorder) failure() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.err
}

// stdoutDigest is for a recheck.
func (r *recorder) stdoutDigest() string {
	r.mu.Lock()
	defer r.mu.Unlock()
	return string(r.stdoutHash.Sum(nil))
}

func (r *recorder) holdsStdout() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.held != nil
}

// releaseStdout gives the caller the stdout that is held back, and lets the rest through.
func (r *recorder) releaseStdout() error {
	r.mu.Lock()
	held := r.held
	r.held = nil
	r.mu.Unlock()
	if held == nil {
		return nil
	}
	defer held.Close()
	_, err := io.Copy(r.plan.Stdout, held.Reader())
	return err
}

// entryWithStdout returns the entry with its whole value written, once the run has ended. The recorder closes it.
func (r *recorder) entryWithStdout(name string, ttl time.Duration) (*filecache.Writer, error) {
	if r.stdout == nil {
		return r.entry, nil
	}
	var err error
	if r.entry, err = r.createEntry(name, ttl); err != nil {
		return nil, err
	}
	_, err = r.entry.ReadFrom(r.stdout.Reader())
	return r.entry, err
}

// writeFrames leaves any error to the entry's Commit.
func (r *recorder) writeFrames(entry *filecache.Writer) {
	_, _ = entry.ReadFrom(r.frames.Reader())
	_, _ = entry.Write(record.AppendEnd(r.frameStdout()))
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
	if r.stdout != nil {
		r.stdout.Close()
	}
	r.frames.Close()
}
