//go:build linux && (amd64 || arm64)

package watch

import (
	"errors"
	"os"
	"sync"
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// command is the process that Start returned.
type command struct {
	pid int
	// reap is the process's Wait. Any goroutine may call it, any number of times.
	reap     func() (*os.ProcessState, error)
	reapedAt atomic.Pointer[time.Time]
}

func newCommand(process *os.Process) *command {
	c := &command{pid: process.Pid}
	c.reap = sync.OnceValues(func() (*os.ProcessState, error) {
		state, err := process.Wait()
		c.reapedAt.Store(new(time.Now()))
		return state, err
	})
	return c
}

// wait reaps the command once it has exited. Before that, the process's Wait would take a ptrace stop for the end.
func (c *command) wait() (*os.ProcessState, error) {
	for {
		event, _ := waitid(unix.P_PID, c.pid, unix.WEXITED|unix.WNOWAIT)
		if !event.isPtraceStop() {
			return c.reap()
		}
		time.Sleep(time.Millisecond) // The ptracer is about to end the stop.
	}
}

// timeSinceExit returns 0 if the command is not known to have exited.
func (c *command) timeSinceExit() time.Duration {
	if reapedAt := c.reapedAt.Load(); reapedAt != nil {
		return time.Since(*reapedAt)
	}
	return 0
}

// childEvent is the siginfo_t that waitid fills in.
type childEvent struct {
	_      [2]int32 // the signal and an errno
	code   int32
	_      int32
	pid    int32 // 0 if there was no event
	_      int32 // the user
	status int32
	_      [100]byte
}

// isPtraceStop is true whatever waitid was asked for, if this process has seized the thread.
func (e childEvent) isPtraceStop() bool {
	const trapped = 4 // CLD_TRAPPED
	return e.code == trapped
}

func waitid(idType, id, options int) (childEvent, error) {
	for {
		var info unix.Siginfo
		err := unix.Waitid(idType, id, &info, options, nil)
		if !errors.Is(err, unix.EINTR) {
			return *(*childEvent)(unsafe.Pointer(&info)), err
		}
	}
}
