package web

import (
	"cmp"
	"context"
	"io"
	"net/http/httptrace"
	"sync"
	"time"
)

// abandoned is how long a body may lie unread, in case its reader never closes it.
const abandoned = time.Minute

// watchdog cancels a request when nothing has happened for a while.
type watchdog struct {
	timeout time.Duration
	cancel  context.CancelCauseFunc

	mu    sync.Mutex
	timer *time.Timer

	// sendMu is held while the caller's stream is read, which must not go on after the request.
	sendMu sync.Mutex
	sent   bool
}

// expect allows the timeout from now, and more.
func (w *watchdog) expect(more time.Duration) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.timer == nil {
		w.timer = time.AfterFunc(w.timeout+more, func() { w.cancel(ErrSilent) })
	} else {
		w.timer.Reset(w.timeout + more)
	}
}

func (w *watchdog) end() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.timer.Stop()
	w.cancel(nil)
}

func (w *watchdog) trace(req Request) *httptrace.ClientTrace {
	// What has been written may still lie in the kernel's buffer, and then has to reach the server's disk.
	const buffered, slowLink, slowDisk = 4 << 20, 1 << 20, 20 << 20
	size := max(req.Size, int64(len(req.Body)))
	afterwards := time.Duration(min(size, buffered)*1000/slowLink+max(size, req.Busy)*1000/slowDisk) * time.Millisecond
	return &httptrace.ClientTrace{
		DNSDone:      func(httptrace.DNSDoneInfo) { w.expect(0) },
		GotConn:      func(httptrace.GotConnInfo) { w.expect(0) },
		WroteRequest: func(httptrace.WroteRequestInfo) { w.expect(afterwards) },
	}
}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }

// sending counts each piece that the server takes as a sign of life.
func (w *watchdog) sending(body io.Reader) io.ReadCloser {
	return io.NopCloser(readerFunc(func(p []byte) (int, error) {
		w.sendMu.Lock()
		defer w.sendMu.Unlock()
		if w.sent {
			return 0, io.ErrClosedPipe
		}
		w.expect(abandoned)
		defer w.expect(0)
		return body.Read(p)
	}))
}

func (w *watchdog) stopSending() {
	w.sendMu.Lock()
	defer w.sendMu.Unlock()
	w.sent = true
}

// receiving is a response's body.
type receiving struct {
	io.ReadCloser
	watch  *watchdog
	ctx    context.Context
	client *Client
}

func (r *receiving) Read(p []byte) (int, error) {
	r.watch.expect(0)
	n, err := r.ReadCloser.Read(p)
	if r.watch.expect(abandoned); err != nil && err != io.EOF { //nolint:errorlint // io.Reader's own end
		err = r.client.describe(cmp.Or(context.Cause(r.ctx), err))
	}
	return n, err
}

func (r *receiving) Close() error {
	defer r.watch.end()
	return r.ReadCloser.Close()
}
