//go:build linux && (amd64 || arm64)

package watch

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"unsafe"

	"golang.org/x/sys/unix"

	"fcache/filecache/memo/internal/trace"
)

// supervisor takes the command's calls one at a time, while each waits.
type supervisor struct {
	*notification // the one at hand
	log           *trace.Log
	calls         map[int32]call
	buffer        [unix.PathMax]byte
	hasMoved      bool // some process has changed its directory
	// A signal withdraws a call that is still waiting. The kernel then starts it
	// again, unless the handler is fragile: then a stat fails as it never would unwatched.
	withdrawn, fragile bool
}

// supervise serves a listener, and returns how to hand it to the keeper.
func supervise(listener int, log *trace.Log) (stop func()) {
	file := os.NewFile(uintptr(listener), "seccomp")
	s := &supervisor{log: log, calls: calls(), notification: new(notification)}
	// From Linux 6.6 on, the two sides can then hand a processor to each other.
	_ = unix.IoctlSetInt(listener, unix.SECCOMP_IOCTL_NOTIF_SET_FLAGS, unix.SECCOMP_USER_NOTIF_FD_SYNC_WAKE_UP)
	mailbox, page, err := newMailbox()
	var life *os.File
	if err == nil {
		s.notification = (*notification)(unsafe.Pointer(&page[0]))
		life, err = startKeeper(file, mailbox)
	}
	if err != nil { // this process must do the keeper's work, for as long as it lives
		log.Fail(err)
		go func() { s.serve(listener); _, _ = file.Close(), mailbox.Close() }()
		return nil
	}
	thread, done := make(chan int, 1), make(chan struct{})
	go func() {
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		thread <- unix.Gettid()
		s.serve(listener)
		close(done)
	}()
	// Waiting in poll for a listener or a stop would cost each call a tenth more. So the listener's
	// number is given to another file, and a signal that Go passes over makes the thread ask again.
	return func() {
		_ = unix.Dup3(int(mailbox.Fd()), listener, unix.O_CLOEXEC)
		_ = unix.Tgkill(os.Getpid(), <-thread, unix.SIGURG)
		<-done
		_, _, _, _ = life.Close(), file.Close(), mailbox.Close(), unix.Munmap(page)
	}
}

// newMailbox returns memory that the keeper can read, in which each call is taken.
func newMailbox() (*os.File, []byte, error) {
	fd, err := unix.MemfdCreate("fcache", unix.MFD_CLOEXEC)
	if err != nil {
		return nil, nil, os.NewSyscallError("memfd_create", err)
	}
	file := os.NewFile(uintptr(fd), "mailbox")
	var page []byte
	if err = file.Truncate(int64(os.Getpagesize())); err == nil {
		page, err = unix.Mmap(fd, 0, os.Getpagesize(), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	}
	if err != nil {
		return nil, nil, errors.Join(err, file.Close())
	}
	return file, page, nil
}

func (s *supervisor) serve(listener int) {
	for last := uint64(0); s.take(listener); {
		s.withdrawn, last = s.withdrawn || last != 0 && s.id != last+1, s.id // the kernel numbers them in order
		if !s.log.Failed() || s.number == unix.SYS_RT_SIGACTION {
			if err := s.handle(); err != nil {
				s.log.Fail(err)
			}
		}
		errno := s.letThrough(listener)
		if errno != 0 && errno != unix.ENOENT { // the watch has ended, and the keeper will find this call in the mailbox
			return
		}
		if s.withdrawn = s.withdrawn || errno != 0; s.withdrawn && s.fragile {
			s.log.Fail(errors.New("a signal may have cut short one of its calls"))
		}
	}
}

func (s *supervisor) handle() error {
	const x32 = 1 << 30
	c := s.calls[s.number]
	switch {
	case s.architecture != architecture || s.number&x32 != 0:
		return errors.New("it ran a 32-bit program")
	case uint32(s.number) > newestCall:
		return fmt.Errorf("it made system call %d, which this version does not know", s.number)
	case s.number == unix.SYS_RT_SIGACTION:
		return s.checkHandler()
	case c.refusal != "":
		return errors.New(c.refusal)
	}
	return s.noteFileCall(c)
}
