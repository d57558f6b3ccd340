//go:build linux && (amd64 || arm64)

package watch

import (
	"os"
	"os/signal"
	"strconv"
	"strings"
	"sync"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// An orphan is one of a command's processes whose parent has ended. It goes to
// init, unless this process is a child subreaper and so adopts it. Adopting has two uses:
//
//   - Under Yama's ptrace_scope=1, only an ancestor may look into a process.
//   - Survivors can be found among this process's descendants. And before Linux 6.11
//     a zombie still has the filter, so an init that never reaps would make it a survivor.
//
// This process must then reap the orphans, but never a child that the host program started.

// ptraceScopeFile is a variable for the tests.
var ptraceScopeFile = "/proc/sys/kernel/yama/ptrace_scope"

func onlyAncestorsMayInspect() bool {
	scope, _ := os.ReadFile(ptraceScopeFile)
	return strings.TrimSpace(string(scope)) == "1"
}

// subreaper shares this process's subreaper flag among its watches.
var subreaper subreaperFlag

type subreaperFlag struct {
	mutex        sync.Mutex
	holders      int
	setByTheHost bool
}

func (f *subreaperFlag) hold() {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	if f.holders == 0 {
		f.setByTheHost = isSubreaper()
		_ = unix.Prctl(unix.PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
	}
	f.holders++
}

func (f *subreaperFlag) release() {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	f.holders--
	if f.holders == 0 && !f.setByTheHost {
		_ = unix.Prctl(unix.PR_SET_CHILD_SUBREAPER, 0, 0, 0, 0)
	}
}

func isSubreaper() bool {
	var flag int32
	_, _, _ = unix.RawSyscall(unix.SYS_PRCTL, unix.PR_GET_CHILD_SUBREAPER, uintptr(unsafe.Pointer(&flag)), 0)
	return flag != 0
}

// watchedCommands has the process ID of each command that this process is watching, as a key.
var watchedCommands sync.Map

// isOrphan tells an adopted process from a child that this process started. The kernel
// keeps no such record. But an orphan has a filter, and no os.Process stands for it.
func isOrphan(status threadStatus) bool {
	if status.parent != os.Getpid() || !status.hasOwnFilter() {
		return false
	}
	_, isCommand := watchedCommands.Load(status.process)
	return !isCommand && !holdsPidfd(status.process)
}

// holdsPidfd reports whether this process has a pidfd for another, as an os.Process does until its Wait returns.
func holdsPidfd(pid int) bool {
	line := "\nPid:\t" + strconv.Itoa(pid) + "\n"
	for _, fd := range numberedEntries("/proc/self/fdinfo") {
		info, _ := os.ReadFile("/proc/self/fdinfo/" + strconv.Itoa(fd))
		if strings.Contains(string(info), line) {
			return true
		}
	}
	return false
}

// adoptOrphans adopts orphans until stop is called. It reaps them until the last has ended, which may be later.
func adoptOrphans() (stop func()) {
	childEvents := make(chan os.Signal, 1)
	signal.Notify(childEvents, unix.SIGCHLD)
	subreaper.hold()
	stopped := make(chan struct{})
	go func() {
		defer signal.Stop(childEvents)
		reapUntil(stopped, childEvents)
		for reapAllOrphans() > 0 {
			<-childEvents
		}
	}()
	return func() {
		subreaper.release()
		close(stopped)
	}
}

func reapUntil(stopped <-chan struct{}, childEvents <-chan os.Signal) {
	for {
		select {
		case <-stopped:
			return
		case <-childEvents:
			reapEndedOrphans()
		}
	}
}

// reapEndedOrphans avoids a search of all processes where it can. But the kernel
// shows only the first child that has an event, and that child hides the others.
func reapEndedOrphans() {
	const pause = 10 * time.Millisecond
	for {
		event, _ := waitid(unix.P_ALL, 0, unix.WEXITED|unix.WNOHANG|unix.WNOWAIT)
		if event.pid == 0 {
			return
		}
		if event.isPtraceStop() { // The stop will be over in a moment.
			time.Sleep(pause)
			continue
		}
		status, err := readStatus(int(event.pid))
		if err == nil && isOrphan(status) && reapIfEnded(status.process) {
			continue
		}
		time.Sleep(pause) // This limits how often the search runs.
		reapAllOrphans()
		return
	}
}

// reapAllOrphans returns how many are still running.
func reapAllOrphans() (running int) {
	for _, child := range readProcessTree()[os.Getpid()] {
		if !isOrphan(child) {
			continue
		}
		if !child.isZombie() || !reapIfEnded(child.process) {
			running++
		}
	}
	return running
}

// reapIfEnded reports whether a child is gone. Another watch may have reaped it first.
func reapIfEnded(pid int) bool {
	event, err := waitid(unix.P_PID, pid, unix.WEXITED|unix.WNOHANG)
	return err != nil || event.pid != 0
}
