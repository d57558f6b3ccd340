//go:build linux && (amd64 || arm64)

package watch

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"runtime"
	"strconv"

	"golang.org/x/sys/unix"
)

// Possible returns why no command can be watched here, or nil.
func Possible() error {
	if !kernelIsAtLeast(5, 8) {
		return errors.New("it takes Linux 5.8 or later")
	}
	if pid, _ := os.Readlink("/proc/self"); pid != strconv.Itoa(os.Getpid()) {
		return errors.New("/proc is not mounted for this process")
	}
	return nil
}

func kernelIsAtLeast(wantMajor, wantMinor int) bool {
	var system unix.Utsname
	_ = unix.Uname(&system)
	var major, minor int
	_, _ = fmt.Sscanf(unix.ByteSliceToString(system.Release[:]), "%d.%d", &major, &minor)
	if major != wantMajor {
		return major > wantMajor
	}
	return minor >= wantMinor
}

// Start is os.StartProcess under the watch. attr must have three Files.
// If the command cannot start, Start may be called again.
func (w *Watcher) Start(path string, args []string, attr *os.ProcAttr) (*os.Process, error) {
	w.Stop()
	launcher, err := startLauncher(path, args, attr)
	if err != nil {
		w.Log.Fail(err)
		return os.StartProcess(path, args, attr)
	}
	defer unix.Close(launcher.socket)

	if listener, err := launcher.receiveListener(); err != nil {
		w.Log.Fail(err)
	} else {
		w.supervise(listener)
	}
	if err := launcher.awaitExec(); err != nil {
		_, _ = launcher.process.Wait()
		return nil, &fs.PathError{Op: "fork/exec", Path: path, Err: err}
	}
	return launcher.process, nil
}

// supervise starts the supervisor and the keeper, and sets w.stop.
func (w *Watcher) supervise(listener int) {
	listenerFile := os.NewFile(uintptr(listener), "seccomp")
	// From Linux 6.6 on, this lets a caller and the supervisor hand one processor to each other.
	_ = unix.IoctlSetInt(listener, unix.SECCOMP_IOCTL_NOTIF_SET_FLAGS, unix.SECCOMP_USER_NOTIF_FD_SYNC_WAKE_UP)
	s := newSupervisor(w.Log)

	keeper, err := startKeeper(listenerFile)
	if err != nil {
		// This process must do the keeper's work, for as long as it lives.
		w.Log.Fail(err)
		go func() {
			defer listenerFile.Close()
			s.serve(listener)
		}()
		return
	}
	s.notification = keeper.sharedNotification()
	stopServing := serveInBackground(s, listener, keeper.mailbox)
	w.stop = func() {
		stopServing()
		w.Servers = s.network.finish()
		keeper.takeOver()
		_ = listenerFile.Close()
	}
}

// serveInBackground runs the supervisor on a thread of its own, and returns the function that stops it.
//
// Polling for either a call or a request to stop would make each call cost a tenth
// more. So stop gives the listener's number to the placeholder, which is any plain
// file, and sends the thread a signal that Go ignores. The thread's next receive then fails.
func serveInBackground(s *supervisor, listener int, placeholder *os.File) (stop func()) {
	thread := make(chan int, 1)
	done := make(chan struct{})
	go func() {
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		thread <- unix.Gettid()
		s.serve(listener)
		close(done)
	}()
	return func() {
		_ = unix.Dup3(int(placeholder.Fd()), listener, unix.O_CLOEXEC)
		_ = unix.Tgkill(os.Getpid(), <-thread, unix.SIGURG)
		<-done
	}
}
