//go:build linux && (amd64 || arm64)

package watch

import (
	"errors"
	"os"
	"runtime"
	"slices"
	"strconv"
	"syscall"

	"golang.org/x/sys/unix"
)

// The launcher sets the filter and becomes the command, since Go runs no code
// between fork and exec. It sends its parent two messages on a socket:
//
//  1. the filter's listener, or the reason why there is none;
//  2. an errno, if the command cannot start. Otherwise the socket closes at exec.

// launcher is the parent's view of a launcher.
type launcher struct {
	process *os.Process
	socket  int
}

func startLauncher(path string, args []string, attr *os.ProcAttr) (*launcher, error) {
	// The launcher's socket must not take the number of a descriptor that the command inherits, such as make's jobserver.
	inherited, err := copyInheritedFiles(len(attr.Files))
	if err != nil {
		return nil, err
	}
	defer closeFiles(inherited...)

	sockets, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_SEQPACKET|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, os.NewSyscallError("socketpair", err)
	}
	parentEnd := sockets[0]
	childEnd := os.NewFile(uintptr(sockets[1]), "socket")
	defer childEnd.Close()

	launcherAttr := *attr
	launcherAttr.Files = slices.Concat(attr.Files, inherited, []*os.File{childEnd})
	process, err := startHelper(launcherRole, append([]string{path}, args...), launcherAttr, len(launcherAttr.Files)-1)
	if err != nil {
		_ = unix.Close(parentEnd)
		return nil, err
	}
	return &launcher{process: process, socket: parentEnd}, nil
}

// copyInheritedFiles duplicates the descriptors from first on, up to one that a child would not inherit.
func copyInheritedFiles(first int) ([]*os.File, error) {
	var copies []*os.File
	for fd := first; survivesExec(fd); fd++ {
		duplicate, err := unix.FcntlInt(uintptr(fd), unix.F_DUPFD_CLOEXEC, 0)
		if err != nil {
			closeFiles(copies...)
			return nil, os.NewSyscallError("dup", err)
		}
		copies = append(copies, os.NewFile(uintptr(duplicate), "inherited"))
	}
	return copies, nil
}

func closeFiles(files ...*os.File) {
	for _, file := range files {
		_ = file.Close()
	}
}

// receiveListener takes the first message.
func (l *launcher) receiveListener() (int, error) {
	reason, fds := l.receive()
	switch {
	case len(fds) == 1:
		return fds[0], nil
	case reason != "":
		return 0, errors.New(reason)
	default:
		return 0, errors.New("it ended before it began")
	}
}

// awaitExec takes the second message. It returns nil once the command has started.
func (l *launcher) awaitExec() error {
	text, _ := l.receive()
	if text == "" {
		return nil
	}
	errno, _ := strconv.Atoi(text)
	return syscall.Errno(errno)
}

// receive returns the next message, which is empty if the socket has closed.
func (l *launcher) receive() (text string, fds []int) {
	data := make([]byte, 256)
	control := make([]byte, unix.CmsgSpace(4))
	for {
		dataSize, controlSize, _, _, err := unix.Recvmsg(l.socket, data, control, unix.MSG_CMSG_CLOEXEC)
		if errors.Is(err, unix.EINTR) {
			continue
		}
		if err != nil {
			return "", nil
		}
		if messages, _ := unix.ParseSocketControlMessage(control[:controlSize]); len(messages) == 1 {
			fds, _ = unix.ParseUnixRights(&messages[0])
		}
		return string(data[:dataSize]), fds
	}
}

// becomeCommand is the launcher's whole life. It returns only if the command cannot start.
func becomeCommand(socket int, path string, args []string) {
	// Only this thread gets the filter, so this thread must call exec. Go starts no other thread from a locked one.
	runtime.LockOSThread()
	unix.CloseOnExec(socket)
	if err := setFilterAndReport(socket); err != nil {
		return
	}
	err := syscall.Exec(path, args, withoutMark(os.Environ()))
	errno, _ := errors.AsType[syscall.Errno](err)
	_, _ = unix.Write(socket, []byte(strconv.Itoa(int(errno))))
}

// setFilterAndReport sends the first message. An error means that the message was not sent.
func setFilterAndReport(socket int) error {
	listener, err := setFilter()
	switch {
	case errors.Is(err, unix.EBUSY):
		_, err = unix.Write(socket, []byte("it is watched already, by another --trace or a sandbox"))
		return err
	case err != nil:
		_, err = unix.Write(socket, []byte("this system forbids seccomp notification: "+err.Error()))
		return err
	}
	// While any copy of the listener is open, the exec waits for an answer, even if the parent has died.
	defer unix.Close(listener)
	// The filter reports sendmsg, and nobody could answer yet. So a thread without the filter sends the listener.
	sent := make(chan error)
	go func() { sent <- unix.Sendmsg(socket, []byte("watching"), unix.UnixRights(listener), nil, 0) }()
	return <-sent
}
