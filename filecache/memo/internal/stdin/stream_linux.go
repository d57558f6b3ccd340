package stdin

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

const bytesWaiting = unix.TIOCINQ

// passStream first gives the command a copy of the stream's start. Only when
// that is read does it take anything from the stream.
func (o *Offer) passStream(f *os.File, info fs.FileInfo) error {
	s, err := openStream(f, o.over)
	if err != nil {
		return err
	}
	defer s.Close()
	if info.Mode()&fs.ModeDevice == 0 {
		start, err := s.peek(info.Mode()&fs.ModeSocket != 0)
		if len(start) == 0 {
			return err
		}
		if _, err := o.Write(start); err != nil {
			return err
		}
		if !o.awaitRead(len(start)) {
			return os.ErrClosed
		}
		if _, err := io.ReadFull(s, start); err != nil {
			return err
		}
	}
	_, err = io.CopyBuffer(o, s, make([]byte, 64<<10))
	return err
}

// awaitRead has to poll: nothing tells a writer that its pipe has been read.
func (o *Offer) awaitRead(written int) bool {
	for delay := 100 * time.Microsecond; ; delay = min(2*delay, 20*time.Millisecond) {
		select {
		case <-o.over:
			return false
		case <-time.After(delay):
		}
		left := written
		control(o.pipe, func(fd int) { left, _ = unix.IoctlGetInt(fd, bytesWaiting) })
		if left < written {
			return true
		}
	}
}

// stream is a reader that takes nothing once the Offer is over. It must be closed.
type stream struct {
	fd   int
	over <-chan struct{}
	// wake is a pipe that is closed when the Offer is over, since poll cannot wait on a channel.
	wake     [2]int
	stopWake func()
}

func openStream(f *os.File, over <-chan struct{}) (s *stream, err error) {
	s = &stream{over: over}
	err = os.ErrClosed
	control(f, func(fd int) { s.fd, err = unix.FcntlInt(uintptr(fd), unix.F_DUPFD_CLOEXEC, 0) })
	if err != nil {
		return nil, err
	}
	if err := unix.Pipe2(s.wake[:], unix.O_CLOEXEC); err != nil {
		return nil, errors.Join(err, unix.Close(s.fd))
	}
	closing := make(chan struct{})
	var waker sync.WaitGroup
	waker.Go(func() {
		select {
		case <-over:
		case <-closing:
		}
		_ = unix.Close(s.wake[1])
	})
	s.stopWake = func() { close(closing); waker.Wait() }
	return s, nil
}

func (s *stream) Close() error {
	s.stopWake()
	return errors.Join(unix.Close(s.wake[0]), unix.Close(s.fd))
}

// copyFile passes on all that a file gives until the Offer is over.
func (o *Offer) copyFile(f *os.File) error {
	s, err := openStream(f, o.over)
	if err != nil {
		return err
	}
	defer s.Close()
	_, err = io.Copy(o, s)
	return err
}

func (s *stream) whenReady(read func() (int, error)) (int, error) {
	for {
		ready, _ := unix.Poll([]unix.PollFd{{Fd: int32(s.fd), Events: unix.POLLIN}, {Fd: int32(s.wake[0]), Events: unix.POLLIN}}, -1)
		select {
		case <-s.over:
			return 0, os.ErrClosed
		default:
		}
		if ready > 0 {
			if n, err := read(); !errors.Is(err, unix.EINTR) && !errors.Is(err, unix.EAGAIN) {
				return max(n, 0), err
			}
		}
	}
}

func (s *stream) Read(p []byte) (int, error) {
	n, err := s.whenReady(func() (int, error) { return unix.Read(s.fd, p) })
	if n == 0 && err == nil {
		err = io.EOF
	}
	return n, err
}

// peek returns nothing at the stream's end.
func (s *stream) peek(isSocket bool) ([]byte, error) {
	start := make([]byte, 4096) // which any pipe holds
	n, err := s.whenReady(func() (int, error) {
		if isSocket {
			n, _, err := unix.Recvfrom(s.fd, start, unix.MSG_PEEK|unix.MSG_DONTWAIT)
			return n, err
		}
		var pipe [2]int
		if err := unix.Pipe2(pipe[:], unix.O_CLOEXEC); err != nil {
			return 0, err
		}
		defer unix.Close(pipe[0])
		defer unix.Close(pipe[1])
		if n, err := unix.Tee(s.fd, pipe[1], len(start), unix.SPLICE_F_NONBLOCK); n <= 0 {
			return 0, err
		}
		return unix.Read(pipe[0], start)
	})
	return start[:n], err
}
