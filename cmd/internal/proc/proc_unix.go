//go:build unix

package proc

import (
	"errors"
	"io/fs"
	"os"
	"strconv"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// Detached returns the attributes of a process that the terminal's signals do not reach.
func Detached() *syscall.SysProcAttr { return &syscall.SysProcAttr{Setsid: true} }

// withholdDescriptors keeps the descriptors that this process inherited from its children.
// The caller of fcache may be waiting for one of them to close, as with 3>&1 or a flock.
func withholdDescriptors() {
	const (
		firstAfterStderr = 3
		usualLimit       = 1024
	)
	open, err := os.ReadDir("/dev/fd")
	for _, entry := range open {
		if fd, _ := strconv.Atoi(entry.Name()); fd >= firstAfterStderr {
			unix.CloseOnExec(fd)
		}
	}
	if err != nil { // with no full list, try each descriptor that is likely to be open
		for fd := firstAfterStderr; fd < usualLimit; fd++ {
			unix.CloseOnExec(fd)
		}
	}
}

// Die ends this process by a signal, so that its parent sees what became of the
// command. It returns if it cannot.
func Die(sig syscall.Signal) {
	_ = unix.Setrlimit(unix.RLIMIT_CORE, &unix.Rlimit{}) // a core dump of fcache could overwrite the command's
	if !restoreDefault(sig) {
		return
	}
	if err := unix.Kill(os.Getpid(), sig); err == nil {
		time.Sleep(100 * time.Millisecond) // the signal may go to another thread, and so take a moment
	}
}

// Inode returns a file's inode number.
func Inode(info fs.FileInfo) uint64 { return info.Sys().(*syscall.Stat_t).Ino }

// Alive reports whether a process exists.
func Alive(pid int) bool { return !errors.Is(unix.Kill(pid, 0), unix.ESRCH) }

// MakePipe makes a named pipe that only this user can open.
func MakePipe(path string) error { return os.NewSyscallError("mkfifo", unix.Mkfifo(path, 0o600)) }
