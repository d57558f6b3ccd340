//go:build linux && (amd64 || arm64)

package watch

import (
	"os"
	"os/signal"
	"runtime"
	"strconv"
	"time"

	"golang.org/x/sys/unix"
)

// ptracer holds processes with ptrace, so that each signal stops the receiving thread
// before its handler runs. The restarter can then save a call that the signal withdrew.
// A process is held until it calls exec, which resets its handlers, and so are the threads and children that it makes.
//
// The kernel takes ptrace requests only from the thread that seized. So the ptracer
// has a thread of its own, from the first seize until stop. The ptracer must be part
// of this process, since under Yama only an ancestor may seize.
//
// One goroutine at a time may call seize, holds and stop.
type ptracer struct {
	command   *command
	restarter *restarter

	thread    int      // 0 while there is none
	requests  chan int // threads whose processes are to be seized; closing it ends the ptracer's thread
	replies   chan error
	hasSeized bool
}

// seize takes hold of a thread's whole process, without disturbing it.
func (t *ptracer) seize(thread int) error {
	if t.thread == 0 {
		t.start()
	}
	t.requests <- thread
	err := <-t.replies
	t.hasSeized = t.hasSeized || err == nil
	return err
}

func (t *ptracer) holds(status threadStatus) bool { return t.thread != 0 && status.ptracer == t.thread }

func (t *ptracer) start() {
	t.requests = make(chan int)
	t.replies = make(chan error)
	started := make(chan struct{})
	goOnDisposableThread(func() {
		t.thread = unix.Gettid()
		close(started)
		t.run(t.requests)
	})
	<-started
}

// stop lets go of all processes, and reports whether any had been seized. It ends the ptracer's
// thread to do so: PTRACE_DETACH would need each thread to be stopped, which fails some calls with EINTR.
func (t *ptracer) stop() (released bool) {
	if t.thread == 0 {
		return false
	}
	close(t.requests)
	<-t.replies //nolint:errcheck // the thread has nothing to report of its own end
	for unix.Tgkill(os.Getpid(), t.thread, 0) == nil {
		time.Sleep(100 * time.Microsecond)
	}
	released = t.hasSeized
	t.thread = 0
	t.hasSeized = false
	return released
}

// goOnDisposableThread runs work on a thread that ends with it.
//
// That cannot be the main thread, which Go never ends. Nor can it be a thread that has started
// a child: its waits would see that child, and its end would send the child any parent-death signal.
func goOnDisposableThread(work func()) {
	locked := make(chan struct{})
	go func() {
		runtime.LockOSThread()
		_, err := waitid(unix.P_ALL, 0, unix.WEXITED|peekOwnThreads)
		hasChildren := err == nil
		if unix.Gettid() == os.Getpid() || hasChildren {
			goOnDisposableThread(work) // This thread stays locked meanwhile, so the next try gets another.
			runtime.UnlockOSThread()
			close(locked)
			return
		}
		close(locked)
		work() // Go ends the thread of a goroutine that returns while it is locked.
	}()
	<-locked
}

// These options limit waitid to what the calling thread has started or seized, and keep it from blocking.
const (
	takeOwnThreads = unix.WNOTHREAD | unix.WALL | unix.WNOHANG
	peekOwnThreads = takeOwnThreads | unix.WNOWAIT // The event stays for the next wait.
)

// run, and all the methods below it, run on the ptracer's thread.
func (t *ptracer) run(requests <-chan int) {
	defer close(t.replies)
	// Each stop sends this process a SIGCHLD. A blocking wait could not be ended for a request.
	childEvents := make(chan os.Signal, 1)
	signal.Notify(childEvents, unix.SIGCHLD)
	defer signal.Stop(childEvents)
	for {
		select {
		case thread, open := <-requests:
			if !open {
				return
			}
			t.replies <- t.seizeProcess(thread)
		case <-childEvents:
			if t.handleEvent() {
				lookAgain(childEvents) // One SIGCHLD can stand for several events.
			}
		}
	}
}

func lookAgain(childEvents chan<- os.Signal) {
	select {
	case childEvents <- unix.SIGCHLD:
	default:
	}
}

// seizeProcess lists the threads until it finds no new one, since a thread that is not yet seized can start others.
func (t *ptracer) seizeProcess(member int) error {
	tried := map[int]bool{}
	for foundNew := true; foundNew; {
		foundNew = false
		for _, thread := range numberedEntries("/proc/" + strconv.Itoa(member) + "/task") {
			if tried[thread] {
				continue
			}
			tried[thread] = true
			seized, err := t.seizeThread(thread)
			if err != nil {
				return err
			}
			foundNew = foundNew || seized
		}
	}
	return nil
}

// seizeThread returns false, and no error, for a thread that is held already or has ended.
func (t *ptracer) seizeThread(thread int) (seized bool, err error) {
	if !t.needsSeizing(thread) {
		return false, nil
	}
	// A child of vfork is left out: it only prepares for exec.
	const options = unix.PTRACE_O_TRACECLONE | unix.PTRACE_O_TRACEFORK | unix.PTRACE_O_TRACEEXEC
	err = ptrace(unix.PTRACE_SEIZE, thread, options)
	if err != nil && t.needsSeizing(thread) {
		return false, err
	}
	return err == nil, nil
}

func (t *ptracer) needsSeizing(thread int) bool {
	status, err := readStatus(thread)
	return err == nil && !status.exited && !t.holds(status)
}

// handleEvent deals with one stop or exit, and reports whether there was one.
func (t *ptracer) handleEvent() bool {
	event, _ := waitid(unix.P_ALL, 0, unix.WEXITED|unix.WSTOPPED|peekOwnThreads)
	thread := int(event.pid)
	switch {
	case thread == 0:
		return false
	case event.isPtraceStop():
		t.resume(event)
	case thread == t.command.pid:
		_, _ = t.command.reap() // This keeps the exit status for Watcher.Wait.
	default:
		// A thread's real parent hears of its exit only after the ptracer has.
		_, _ = waitid(unix.P_PID, thread, unix.WEXITED|takeOwnThreads)
	}
	return true
}

// resume lets a stopped thread do what it would have done unseized.
//
// The stop has only been peeked at. Taking it would make the kernel forget the signal, which would then be lost if this process were killed.
func (t *ptracer) resume(stop childEvent) {
	const signalDelivery = 0
	thread := int(stop.pid)
	stopSignal := unix.Signal(stop.status & 0xff)
	switch reason := stop.status >> 8; {
	case reason == signalDelivery:
		t.restarter.saveCall(thread)
		_ = ptrace(unix.PTRACE_CONT, thread, uintptr(stopSignal))
	case reason == unix.PTRACE_EVENT_EXEC:
		// If exec has changed the thread's ID, the kernel refuses all requests until the stop has been taken.
		_, _ = waitid(unix.P_PID, thread, unix.WSTOPPED|takeOwnThreads)
		_ = ptrace(unix.PTRACE_DETACH, thread, 0)
	case reason == unix.PTRACE_EVENT_STOP && stopSignal != unix.SIGTRAP:
		// Job control has stopped the process, and it must stay so until SIGCONT.
		_ = ptrace(unix.PTRACE_LISTEN, thread, 0)
	default:
		_ = ptrace(unix.PTRACE_CONT, thread, 0)
	}
}

// ptrace makes a request that takes no address.
func ptrace(request uintptr, thread int, data uintptr) error {
	_, _, errno := unix.Syscall6(unix.SYS_PTRACE, request, uintptr(thread), 0, data, 0, 0)
	if errno != 0 {
		return errno
	}
	return nil
}
