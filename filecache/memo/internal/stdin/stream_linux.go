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

const ioctlBytesWaiting = unix.TIOCINQ

// passStream passes a stream on, but takes nothing from it unless the command reads.
// A device cannot be peeked at, and is simply copied.
func (o *Offer) passStream(f *os.File, info fs.FileInfo) error {
	stream, err := openStream(f, o.commandEnded)
	if err != nil {
		return err
	}
	defer stream.Close()
	if info.Mode()&fs.ModeDevice == 0 {
		start, err := stream.peek(info.Mode())
		if len(start) == 0 {
			return err
		}
		if err := o.passStart(start, stream); err != nil {
			return err
		}
	}
	_, err = io.CopyBuffer(o, stream, make([]byte, 64<<10))
	return err
}

// passStart gives the command a copy of a stream's start. Only when the command reads from that are the same bytes taken from the stream.
func (o *Offer) passStart(start []byte, stream *streamReader) error {
	if _, err := o.Write(start); err != nil {
		return err
	}
	if !o.awaitRead(len(start)) {
		return os.ErrClosed
	}
	_, err := io.ReadFull(stream, start)
	return err
}

// awaitRead reports whether the command read any of the written bytes before it ended.
// It has to poll: nothing tells a writer that its pipe has been read.
func (o *Offer) awaitRead(written int) bool {
	const firstDelay, maxDelay = 100 * time.Microsecond, 20 * time.Millisecond
	delay := firstDelay
	for {
		select {
		case <-o.commandEnded:
			return false
		case <-time.After(delay):
		}
		left := written
		withDescriptor(o.writeEnd, func(fd int) { left, _ = unix.IoctlGetInt(fd, ioctlBytesWaiting) })
		if left < written {
			return true
		}
		delay = min(2*delay, maxDelay)
	}
}

// copyFile passes on all that a file gives until the command has ended.
func (o *Offer) copyFile(f *os.File) error {
	stream, err := openStream(f, o.commandEnded)
	if err != nil {
		return err
	}
	defer stream.Close()
	_, err = io.Copy(o, stream)
	return err
}

// streamReader reads a file, and takes nothing from it once stop is closed, even in a Read that is waiting. It must be closed.
type streamReader struct {
	fd   int // its own copy of the file's descriptor
	stop <-chan struct{}

	// poll cannot wait on a channel, so a goroutine closes a pipe when stop or closing is closed.
	wakeFD  int // that pipe's read end
	closing chan struct{}
	waker   sync.WaitGroup
}

func openStream(f *os.File, stop <-chan struct{}) (*streamReader, error) {
	fd, err := duplicate(f)
	if err != nil {
		return nil, err
	}
	wakeRead, wakeWrite, err := rawPipe()
	if err != nil {
		return nil, errors.Join(err, unix.Close(fd))
	}
	s := &streamReader{fd: fd, stop: stop, wakeFD: wakeRead, closing: make(chan struct{})}
	s.waker.Go(func() {
		select {
		case <-s.stop:
		case <-s.closing:
		}
		_ = unix.Close(wakeWrite)
	})
	return s, nil
}

func duplicate(f *os.File) (newFD int, err error) {
	err = os.ErrClosed // unless the function below runs
	withDescriptor(f, func(fd int) { newFD, err = unix.FcntlInt(uintptr(fd), unix.F_DUPFD_CLOEXEC, 0) })
	return newFD, err
}

func rawPipe() (read, write int, err error) {
	var ends [2]int
	err = unix.Pipe2(ends[:], unix.O_CLOEXEC)
	return ends[0], ends[1], err
}

// Close leaves the caller's file open.
func (s *streamReader) Close() error {
	close(s.closing)
	s.waker.Wait()
	return errors.Join(unix.Close(s.wakeFD), unix.Close(s.fd))
}

// Read returns os.ErrClosed once stop is closed.
func (s *streamReader) Read(p []byte) (int, error) {
	n, err := s.whenReady(func() (int, error) { return unix.Read(s.fd, p) })
	if n == 0 && err == nil {
		return 0, io.EOF
	}
	return n, err
}

// whenReady calls read once the stream has input or has ended, unless stop is closed first.
func (s *streamReader) whenReady(read func() (int, error)) (int, error) {
	const noTimeout = -1
	for {
		polled := []unix.PollFd{{Fd: int32(s.fd), Events: unix.POLLIN}, {Fd: int32(s.wakeFD), Events: unix.POLLIN}}
		ready, _ := unix.Poll(polled, noTimeout)
		select {
		case <-s.stop:
			return 0, os.ErrClosed
		default:
		}
		if ready <= 0 { // a signal interrupted the poll
			continue
		}
		n, err := read()
		if !errors.Is(err, unix.EINTR) && !errors.Is(err, unix.EAGAIN) {
			return max(n, 0), err
		}
	}
}

// peek waits for input from a pipe or socket, and returns a copy of its start without taking it. At the stream's end it returns nothing.
func (s *streamReader) peek(mode fs.FileMode) ([]byte, error) {
	const smallestPipe = 4096 // so writing the copy to the command cannot block
	peekInto := s.peekPipe
	if mode&fs.ModeSocket != 0 {
		peekInto = s.peekSocket
	}
	start := make([]byte, smallestPipe)
	n, err := s.whenReady(func() (int, error) { return peekInto(start) })
	return start[:n], err
}

func (s *streamReader) peekSocket(p []byte) (int, error) {
	n, _, err := unix.Recvfrom(s.fd, p, unix.MSG_PEEK|unix.MSG_DONTWAIT)
	return n, err
}

// peekPipe uses tee, which copies from one pipe to another and takes nothing.
func (s *streamReader) peekPipe(p []byte) (int, error) {
	copyRead, copyWrite, err := rawPipe()
	if err != nil {
		return 0, err
	}
	defer unix.Close(copyRead)
	defer unix.Close(copyWrite)
	copied, err := unix.Tee(s.fd, copyWrite, len(p), unix.SPLICE_F_NONBLOCK)
	if copied <= 0 {
		return 0, err
	}
	return unix.Read(copyRead, p)
}
