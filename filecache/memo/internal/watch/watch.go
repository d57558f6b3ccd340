// Package watch starts a command so that a facts.Log is told of all that the command
// and its descendants do with files, each time before it happens. It also finds the
// servers that they contact, the other processes that they signal, and the processes that
// outlive the command.
//
// Being watched must change nothing for the command. Where watching is impossible
// or incomplete, the Log fails and the command runs as usual.
//
// It works on Linux, sees static programs, and needs no privilege. Its parts are:
//
//   - The filter, a seccomp program that all of the command's processes inherit. It makes
//     the kernel hold certain system calls, and report each on a descriptor, the listener.
//   - The supervisor, which receives each such call, notes it, and lets it through.
//     A call is withdrawn if a signal reaches its thread first.
//   - The ptracer, which holds a few processes with ptrace, so that their withdrawn calls are restarted.
//   - The launcher, a process that sets the filter and becomes the command.
//   - The keeper, a process that lets calls through once the watch has ended.
//
// The launcher and the keeper are the host program, the one that imports this package,
// started again. This package's initialiser takes them over, going by a mark from their parent.
package watch

import (
	"os"

	"fcache/filecache/memo/internal/facts"
)

// Watcher watches one command.
type Watcher struct {
	Log *facts.Log
	// AwaitChildren makes Stop go on watching until all of the command's processes
	// have ended, for at most a second after the command itself. Set it before Start.
	AwaitChildren bool

	// Servers has the addresses that the command talked to or tried to, each once, and at most 16.
	// Examples are 10.0.0.1:443, [::1]:8125/udp, /run/docker.sock, @abstract and vsock:2:1024.
	// Stop sets it. It is complete only if the Log has not failed.
	Servers []string
	// Survivors has the names of the command's processes that were still running,
	// each once. Stop sets it, and only with AwaitChildren.
	Survivors []string
	// Signalled has the names of the processes outside the command that it sent a signal, each once. Stop sets it.
	Signalled []string

	// These are nil unless a command is being watched.
	wait func() (*os.ProcessState, error)
	stop func()
}

// Wait must be called in place of the Wait method of the process that Start returned,
// which could mistake a ptrace stop for the command's end.
func (w *Watcher) Wait(process *os.Process) (*os.ProcessState, error) {
	if w.wait == nil {
		return process.Wait()
	}
	return w.wait()
}

// Stop ends the watch, after which the Log and the lists of names may be read.
func (w *Watcher) Stop() {
	if w.stop != nil {
		w.stop()
		w.stop = nil
	}
}
