package stdin

// A command may end while a Read of its input is still waiting. That Read must
// end too, or its goroutine would stay and take the caller's next input.

import (
	"io"
	"os"
	"reflect"
	"time"
)

// readEndsWithin is how long Finish waits for a Read that nothing can interrupt.
const readEndsWithin = 50 * time.Millisecond

// deadliner is a reader such as a net.Conn.
type deadliner interface{ SetReadDeadline(time.Time) error }

// readUntil returns a reader that starts no Read once stop is closed. If r is an
// io.Pipe, it also gives up a Read that is waiting.
func readUntil(stop <-chan struct{}, r io.Reader) io.Reader {
	if pipe, ok := r.(*io.PipeReader); ok {
		r = interruptiblePipe(pipe, stop)
	}
	return readerFunc(func(p []byte) (int, error) {
		select {
		case <-stop:
			return 0, os.ErrClosed
		default:
			return r.Read(p)
		}
	})
}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }

// interruptiblePipe does what PipeReader.Read does, on the pipe's own private channels. Package io's
// only way to end a Read is to close the pipe, and the pipe is the caller's. If a later Go
// has other fields, this returns r itself, and TestFinishLeavesAnIOPipeToItsOwner fails.
func interruptiblePipe(r *io.PipeReader, stop <-chan struct{}) io.Reader {
	fields := reflect.ValueOf(r).Elem()
	writes := privateField[chan []byte](fields, "wrCh")
	taken := privateField[chan int](fields, "rdCh")
	closed := privateField[chan struct{}](fields, "done")
	if writes == nil || taken == nil || closed == nil {
		return r
	}
	return readerFunc(func(p []byte) (int, error) {
		select {
		case <-stop:
			return 0, os.ErrClosed
		case <-closed:
			return r.Read(p) // which returns the pipe's error at once
		case data := <-writes:
			n := copy(p, data)
			taken <- n
			return n, nil
		}
	})
}

// privateField returns zero unless the struct has a field of this name and type.
func privateField[T any](fields reflect.Value, name string) (value T) {
	field := fields.FieldByName(name)
	if !field.IsValid() || field.Type() != reflect.TypeFor[T]() {
		return value
	}
	return *(*T)(field.Addr().UnsafePointer())
}

// awaitCopyEnd waits for the goroutine that reads the input, and reports whether it has ended.
func (o *Offer) awaitCopyEnd() bool {
	select {
	case <-o.copyEnded:
		return true
	default:
	}
	if conn, ok := o.source.(deadliner); ok {
		if err := conn.SetReadDeadline(time.Now()); err == nil { // which ends a Read at once
			<-o.copyEnded
			_ = conn.SetReadDeadline(time.Time{})
			return true
		}
	}
	select {
	case <-o.copyEnded:
		return true
	case <-time.After(readEndsWithin):
		return false
	}
}
