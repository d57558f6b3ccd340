package child

import (
	"errors"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// exitEvent numbers the epoll event of the command's exit. The other two events have their Streams' numbers.
	exitEvent  = 2
	eventCount = 3

	// largestPipe is the most that a pipe can hold, by default.
	largestPipe = 1 << 20
)

// poller is an edge-triggered epoll. Alone among the ways to wait, it reports
// two ready pipes in the order that they became ready.
type poller struct {
	epoll               *os.File
	fds                 [eventCount]int
	exitRead, exitWrite *os.File // a pipe that is closed when the command has exited, since epoll cannot wait on a channel
}

// openPoller runs before the command starts, so that even its first writes are seen in order.
func (p *pipes) openPoller() error {
	epoll, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return os.NewSyscallError("epoll_create", err)
	}
	p.epoll = os.NewFile(uintptr(epoll), "epoll")
	p.exitRead, p.exitWrite, err = os.Pipe()
	if err != nil {
		return err
	}
	for number, file := range [eventCount]*os.File{p.read[Stdout], p.read[Stderr], p.exitRead} {
		fd := int(file.Fd())
		p.fds[number] = fd
		if err := unix.SetNonblock(fd, true); err != nil {
			return os.NewSyscallError("fcntl", err)
		}
		event := unix.EpollEvent{Events: unix.EPOLLIN | unix.EPOLLET, Fd: int32(number)}
		if err := unix.EpollCtl(epoll, unix.EPOLL_CTL_ADD, fd, &event); err != nil {
			return os.NewSyscallError("epoll_ctl", err)
		}
	}
	return nil
}

func (p *pipes) closePoller() { closeAll(p.epoll, p.exitRead, p.exitWrite) }

// pump hands output to a sink until both streams end, which makes it complete, or
// until they have lingered past the command's exit.
func (p *pipes) pump(exited <-chan struct{}, to sink) (complete bool, err error) {
	go func() {
		<-exited
		_ = p.exitWrite.Close()
	}()
	buffer := make([]byte, largestPipe) // one read must empty a pipe, or the rest would raise no new edge
	isOpen := [2]bool{true, true}       // by Stream
	var deadline time.Time              // zero until the command has exited
	var events [eventCount]unix.EpollEvent
	for isOpen[Stdout] || isOpen[Stderr] {
		timeout := millisecondsUntil(deadline)
		n, err := unix.EpollWait(int(p.epoll.Fd()), events[:], timeout)
		if errors.Is(err, unix.EINTR) {
			continue
		}
		if err != nil {
			return false, os.NewSyscallError("epoll_wait", err)
		}
		for _, event := range events[:n] {
			if event.Fd == exitEvent {
				deadline = time.Now().Add(Lingering)
				continue
			}
			isOpen[event.Fd], err = p.drain(event, buffer, to)
			if err != nil {
				return false, err
			}
		}
		if timeout == 0 { // this was one last look after the deadline, for what came while the sink was slow
			break
		}
	}
	return !isOpen[Stdout] && !isOpen[Stderr], nil
}

// millisecondsUntil returns epoll's timeout for a deadline. The zero deadline is none.
func millisecondsUntil(deadline time.Time) int {
	const noTimeout = -1
	if deadline.IsZero() {
		return noTimeout
	}
	return max(int(time.Until(deadline).Milliseconds()), 0)
}

// drain hands a sink what one stream holds now, and reports whether more may come.
func (p *pipes) drain(event unix.EpollEvent, buffer []byte, to sink) (isOpen bool, err error) {
	from := Stream(event.Fd)
	// A short read empties a pipe, and to read again could take later output ahead of the other stream's.
	// But a terminal gives only a little at a time, and a pipe with no writer left raises no new edge for its end.
	mustReadOn := p.isTerminal(from) || event.Events&unix.EPOLLHUP != 0
	for {
		n, err := unix.Read(p.fds[from], buffer)
		switch {
		case errors.Is(err, unix.EINTR):
			continue
		case errors.Is(err, unix.EAGAIN):
			return true, nil
		case n == 0 || p.isEndOfTerminal(from, err):
			return false, nil
		case err != nil:
			return false, os.NewSyscallError("read", err)
		}
		if err := to(from, buffer[:n]); err != nil {
			return true, err
		}
		if n < len(buffer) && !mustReadOn {
			return true, nil
		}
	}
}
