//go:build linux && (amd64 || arm64)

package watch

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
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
	w.wait = nil
	launcher, err := startLauncher(path, args, attr)
	if err != nil {
		w.Log.Fail(err)
		return os.StartProcess(path, args, attr)
	}
	defer unix.Close(launcher.socket)

	if listener, err := launcher.receiveListener(); err != nil {
		w.Log.Fail(err)
	} else {
		w.startSession(newCommand(launcher.process), listener)
	}
	if err := launcher.awaitExec(); err != nil {
		_, _ = launcher.process.Wait()
		return nil, &fs.PathError{Op: "fork/exec", Path: path, Err: err}
	}
	return launcher.process, nil
}
