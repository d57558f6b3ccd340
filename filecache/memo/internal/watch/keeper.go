//go:build linux && (amd64 || arm64)

package watch

import (
	"errors"
	"os"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// The keeper lets calls through once the supervisor has stopped or been killed.
// Without a keeper, every file call of a daemon would fail from then on.

// The keeper's descriptors.
const (
	keeperLifelineFD = iota // a pipe that closes when the keeper is to take over
	keeperListenerFD
	keeperMailboxFD
)

// keeper is the parent's view of a keeper.
type keeper struct {
	lifeline *os.File
	// The mailbox is memory that both processes can read. The supervisor receives each
	// call into it, so the keeper can answer a call that the supervisor never did.
	mailbox     *os.File
	mailboxPage []byte
}

func startKeeper(listener *os.File) (*keeper, error) {
	k := new(keeper)
	err := k.makeMailbox()
	if err == nil {
		err = k.startProcess(listener)
	}
	if err != nil {
		k.takeOver()
		return nil, err
	}
	return k, nil
}

func (k *keeper) makeMailbox() error {
	fd, err := unix.MemfdCreate("fcache", unix.MFD_CLOEXEC)
	if err != nil {
		return os.NewSyscallError("memfd_create", err)
	}
	k.mailbox = os.NewFile(uintptr(fd), "mailbox")
	if err := k.mailbox.Truncate(int64(os.Getpagesize())); err != nil {
		return err
	}
	k.mailboxPage, err = unix.Mmap(fd, 0, os.Getpagesize(), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	return os.NewSyscallError("mmap", err)
}

func (k *keeper) startProcess(listener *os.File) error {
	readEnd, writeEnd, err := os.Pipe()
	if err != nil {
		return err
	}
	defer readEnd.Close()
	k.lifeline = writeEnd
	attr := os.ProcAttr{
		Dir:   "/",
		Env:   []string{"GOMAXPROCS=1"},
		Files: []*os.File{keeperLifelineFD: readEnd, keeperListenerFD: listener, keeperMailboxFD: k.mailbox},
		Sys:   &syscall.SysProcAttr{Setsid: true},
	}
	process, err := startHelper(keeperRole, nil, attr, keeperLifelineFD)
	if err != nil {
		return err
	}
	go func() { _, _ = process.Wait() }()
	return nil
}

// sharedNotification returns the notification in the mailbox. It is valid until takeOver.
func (k *keeper) sharedNotification() *notification {
	return (*notification)(unsafe.Pointer(&k.mailboxPage[0]))
}

// takeOver tells the keeper to begin, and frees all that this process holds for it.
func (k *keeper) takeOver() {
	closeFiles(k.lifeline, k.mailbox)
	_ = unix.Munmap(k.mailboxPage)
}

// keep is the keeper's whole life. It returns when no process has the filter.
func keep() {
	closeInheritedFiles()
	awaitHangUp(keeperLifelineFD, forever)

	var call notification
	_, _ = unix.Pread(keeperMailboxFD, call.bytes(), 0)
	_ = call.letThrough(keeperListenerFD)

	// Before Linux 6.11, receive goes on waiting after the last process has ended.
	go func() {
		awaitHangUp(keeperListenerFD, forever)
		os.Exit(0)
	}()
	for {
		err := call.receive(keeperListenerFD)
		if err == nil {
			_ = call.letThrough(keeperListenerFD)
		} else if !errors.Is(err, errWithdrawn) {
			return
		}
	}
}

// closeInheritedFiles closes what the keeper inherited by accident. Whoever called fcache may be waiting for such a pipe to close.
func closeInheritedFiles() {
	for _, fd := range numberedEntries("/proc/self/fd") {
		if fd > keeperMailboxFD && survivesExec(fd) {
			_ = unix.Close(fd)
		}
	}
}
