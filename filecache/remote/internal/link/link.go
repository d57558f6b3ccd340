// Package link tells a slow connection from a dead one.
//
// A deadline suits a small request. But a large upload looks silent for long stretches: the kernel takes
// megabytes at once, and so may a tunnel or a proxy, which then passes them on at its own pace.
// So a Conn goes by what the peer has acknowledged, and allows time for what may lie in buffers beyond it.
package link

import (
	"context"
	"errors"
	"net"
	"os"
	"sync"
	"syscall"
	"time"
)

const (
	// largeExchange is the size from which a request and its answer get more than their deadline.
	largeExchange = 32 << 10
	// mostHidden is how much the buffers beyond the peer's kernel may hold. OpenSSH's window is this large.
	mostHidden = 2 << 20
	// slowByteRate is the pace at which those buffers are taken to drain, each second.
	slowByteRate = 64 << 10
	// mostEarned bounds the patience that a transfer earns by having moved for a long time.
	mostEarned = 5 * time.Minute
)

// Conn is a TCP connection whose deadlines pass only once a large exchange has stopped moving.
// An exchange is the writes that follow a read, and the reads that follow those.
type Conn struct {
	net.Conn
	timeout time.Duration

	mu           sync.Mutex
	sent         int64 // in this exchange
	received     int64
	acknowledged int64 // of those sent, when last looked at
	began        time.Time
	lastMoved    time.Time
}

// Dial connects within the context's time. The timeout is how long the peer may be silent.
func Dial(ctx context.Context, network, address string, timeout time.Duration) (*Conn, error) {
	conn, err := new(net.Dialer).DialContext(ctx, network, address)
	if err != nil {
		return nil, err
	}
	return &Conn{Conn: conn, timeout: timeout, began: time.Now()}, nil
}

// SyscallConn lets a pool of connections see that the peer has closed this one.
func (c *Conn) SyscallConn() (syscall.RawConn, error) {
	conn, isSocket := c.Conn.(syscall.Conn)
	if !isSocket {
		return nil, errors.ErrUnsupported
	}
	return conn.SyscallConn()
}

func (c *Conn) Write(p []byte) (written int, err error) {
	c.noteSending(len(p))
	for {
		n, err := c.Conn.Write(p[written:])
		written += n
		if n > 0 {
			c.noteMoved(0)
		}
		if !c.extends(err, c.SetWriteDeadline) {
			return written, err
		}
	}
}

func (c *Conn) Read(p []byte) (int, error) {
	for {
		n, err := c.Conn.Read(p)
		if n > 0 {
			c.noteMoved(n)
		}
		if n > 0 || !c.extends(err, c.SetReadDeadline) {
			return n, err
		}
	}
}

// extends reports whether an error is of a deadline that came too soon, and if so sets a later one.
func (c *Conn) extends(err error, setDeadline func(time.Time) error) bool {
	if !errors.Is(err, os.ErrDeadlineExceeded) {
		return false
	}
	left := c.Patience()
	return left > 0 && setDeadline(time.Now().Add(left)) == nil
}

func (c *Conn) noteSending(size int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if startsExchange := c.received > 0; startsExchange {
		c.sent, c.received, c.acknowledged = 0, 0, 0
		c.began = time.Now()
	}
	c.sent += int64(size)
}

func (c *Conn) noteMoved(received int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.received += int64(received)
	c.lastMoved = time.Now()
}

// Patience returns how long to wait before asking again, or zero if the exchange is small or has stalled.
func (c *Conn) Patience() time.Duration {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.sent+c.received < largeExchange {
		return 0
	}
	if acknowledged := c.sent - c.unacknowledged(); acknowledged > c.acknowledged {
		c.acknowledged = acknowledged
		c.lastMoved = time.Now()
	}
	allowed := c.timeout
	if c.sent >= largeExchange {
		// A link that has been slow may go on in long steps, so the time that it has kept moving counts too.
		allowed += time.Duration(min(c.acknowledged, mostHidden)) * time.Second / slowByteRate
		allowed += min(c.lastMoved.Sub(c.began), mostEarned)
	}
	return max(min(allowed-time.Since(c.lastMoved), c.timeout), 0)
}

// unacknowledged returns how many bytes wait in the kernel, or 0 if it does not tell.
func (c *Conn) unacknowledged() (size int64) {
	if socket, err := c.SyscallConn(); err == nil {
		_ = socket.Control(func(fd uintptr) { size = sendQueueSize(fd) })
	}
	return size
}
