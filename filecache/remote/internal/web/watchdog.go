package web

import (
	"cmp"
	"context"
	"crypto/tls"
	"io"
	"net/http/httptrace"
	"sync"
	"time"

	"fcache/filecache/remote/internal/link"
)

// callerTimeout is how long a request waits for its own caller: to produce more of an upload, or
// to read more of a response. It frees the connection of a response that is never closed.
const callerTimeout = time.Minute

// A watchdog cancels one try of a request when the server has been silent for too long.
// Each sign of life resets its timer.
type watchdog struct {
	timeout time.Duration
	ctx     context.Context
	cancel  context.CancelCauseFunc

	timerMu sync.Mutex
	timer   *time.Timer // nil until the first reset
	conn    *link.Conn  // nil until the try has a connection

	uploadMu    sync.Mutex // held during each read of the request's body
	uploadEnded bool
}

func newWatchdog(timeout time.Duration) *watchdog {
	ctx, cancel := context.WithCancelCause(context.Background())
	return &watchdog{timeout: timeout, ctx: ctx, cancel: cancel}
}

// reset gives the server the whole timeout from now.
func (w *watchdog) reset() { w.resetWithExtra(0) }

// waitForCaller is for the times when the next step is the caller's and not the server's.
func (w *watchdog) waitForCaller() { w.resetWithExtra(callerTimeout) }

func (w *watchdog) resetWithExtra(extra time.Duration) {
	w.timerMu.Lock()
	defer w.timerMu.Unlock()
	if w.timer == nil {
		w.timer = time.AfterFunc(w.timeout+extra, w.cancelUnlessMoving)
	} else {
		w.timer.Reset(w.timeout + extra)
	}
}

func (w *watchdog) cancelUnlessMoving() {
	w.timerMu.Lock()
	defer w.timerMu.Unlock()
	var left time.Duration
	if w.conn != nil && w.ctx.Err() == nil {
		left = w.conn.Patience()
	}
	if left > 0 {
		w.timer.Reset(left)
	} else {
		w.cancel(ErrSilent)
	}
}

func (w *watchdog) noteConnection(info httptrace.GotConnInfo) {
	w.reset()
	w.timerMu.Lock()
	defer w.timerMu.Unlock()
	conn := info.Conn
	for secured, isTLS := conn.(*tls.Conn); isTLS; secured, isTLS = conn.(*tls.Conn) {
		conn = secured.NetConn() // through a proxy there may be two layers
	}
	w.conn, _ = conn.(*link.Conn)
}

// hangUp closes the try's connection, so that no other request gets it.
func (w *watchdog) hangUp() {
	w.timerMu.Lock()
	defer w.timerMu.Unlock()
	if w.conn != nil {
		_ = w.conn.Close()
	}
}

// stop ends the try, and frees the timer.
func (w *watchdog) stop() {
	w.timerMu.Lock()
	defer w.timerMu.Unlock()
	if w.timer != nil {
		w.timer.Stop()
	}
	w.cancel(nil)
}

// explain returns ErrSilent in place of err, if the try failed because the watchdog cancelled it.
func (w *watchdog) explain(err error) error { return cmp.Or(context.Cause(w.ctx), err) }

// contextFor returns the context for a try. Through it, each step of connecting counts as a sign of life.
func (w *watchdog) contextFor(req Request) context.Context {
	return httptrace.WithClientTrace(w.ctx, &httptrace.ClientTrace{
		DNSDone:      func(httptrace.DNSDoneInfo) { w.reset() },
		GotConn:      w.noteConnection,
		WroteRequest: func(httptrace.WroteRequestInfo) { w.resetWithExtra(extraTimeToAnswer(req)) },
	})
}

// extraTimeToAnswer is how much longer than the timeout a server may be silent once a request
// is written, since the body has to reach the server's disk. Package link allows for the network.
func extraTimeToAnswer(req Request) time.Duration {
	const slowDiskByteRate = 20 << 20 // per second
	work := max(req.Size, int64(len(req.Body)), req.ServerWork)
	return time.Duration(work*1000/slowDiskByteRate)*time.Millisecond + req.ExtraSilence
}

// endUpload waits for any read of the request's body, and forbids more. net/http may go on
// reading after the answer has come, but by then the caller may have closed its stream.
func (w *watchdog) endUpload() {
	w.uploadMu.Lock()
	defer w.uploadMu.Unlock()
	w.uploadEnded = true
}

// requestBody is the body of a request. A read is a sign of life, because
// net/http reads more only when the server has taken what came before.
type requestBody struct {
	body  io.Reader
	watch *watchdog
}

func (b requestBody) Read(p []byte) (int, error) {
	b.watch.uploadMu.Lock()
	defer b.watch.uploadMu.Unlock()
	if b.watch.uploadEnded {
		return 0, io.ErrClosedPipe
	}
	b.watch.waitForCaller()
	n, err := b.body.Read(p)
	b.watch.reset()
	return n, err
}

// Close does nothing: the stream is the caller's to close.
func (requestBody) Close() error { return nil }

// responseBody is the body of a response. The server has the timeout for each read.
type responseBody struct {
	body   io.ReadCloser
	watch  *watchdog
	client *Client
	// extraSilence is that of the Request.
	extraSilence time.Duration
}

func (b *responseBody) Read(p []byte) (int, error) {
	b.watch.resetWithExtra(b.extraSilence)
	n, err := b.body.Read(p)
	b.watch.waitForCaller()
	if err == nil || err == io.EOF { // only a bare io.EOF is the proper end
		return n, err
	}
	return n, b.client.describe(b.watch.explain(err))
}

func (b *responseBody) Close() error {
	defer b.watch.stop()
	return b.body.Close()
}
