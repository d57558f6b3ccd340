//go:build linux && (amd64 || arm64)

package watch

import (
	"os"
	"runtime"

	"golang.org/x/sys/unix"
)

// session is all that runs while one command is watched.
type session struct {
	command    *command
	supervisor *supervisor
	keeper     *keeper
	listener   *os.File
	// stopServing and stopAdopting end the work in the background.
	stopServing, stopAdopting func()
}

// startSession begins to answer the calls on a listener, and prepares the Watcher for Wait and Stop.
func (w *Watcher) startSession(command *command, listener int) {
	w.wait = command.wait
	s := &session{
		command:      command,
		supervisor:   newSupervisor(w.Log, command),
		listener:     os.NewFile(uintptr(listener), "seccomp"),
		stopAdopting: func() {},
	}
	// From Linux 6.6 on, this lets a caller and the supervisor hand one processor to each other.
	_ = unix.IoctlSetInt(listener, unix.SECCOMP_IOCTL_NOTIF_SET_FLAGS, unix.SECCOMP_USER_NOTIF_FD_SYNC_WAKE_UP)

	var err error
	s.keeper, err = startKeeper(s.listener)
	if err != nil {
		// This process must do the keeper's work, for as long as it lives.
		w.Log.Fail(err)
		go func() {
			defer s.listener.Close()
			s.supervisor.serve(listener)
		}()
		return
	}
	watchedCommands.Store(command.pid, nil)
	if w.AwaitChildren || onlyAncestorsMayInspect() {
		s.stopAdopting = adoptOrphans()
	}
	s.supervisor.notification = s.keeper.sharedNotification()
	s.stopServing = serveInBackground(s.supervisor, listener, s.keeper.mailbox)
	w.stop = func() { w.endSession(s) }
}

// endSession hands the listener to the keeper, and sets the Watcher's results.
func (w *Watcher) endSession(s *session) {
	if w.AwaitChildren {
		w.Survivors = awaitSurvivors(s.command, int(s.listener.Fd()))
	}
	s.stopServing()
	if err := s.supervisor.checkInheritedFiles(); err != nil {
		w.Log.Fail(err)
	}
	w.Servers = s.supervisor.network.finish()
	w.Signalled = s.supervisor.signalled
	s.keeper.takeOver()
	_ = s.listener.Close()
	s.stopAdopting()
	watchedCommands.Delete(s.command.pid)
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
