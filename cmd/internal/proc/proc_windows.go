package proc

import (
	"errors"
	"io/fs"
	"os"
	"syscall"

	"golang.org/x/sys/windows"
)

// Detached returns the attributes of a process that the console's Ctrl-C does not reach.
func Detached() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{CreationFlags: windows.CREATE_NEW_PROCESS_GROUP | windows.CREATE_NO_WINDOW}
}

// withholdDescriptors has nothing to do: a child gets only the handles it is given.
func withholdDescriptors() {}

// Die returns at once: a Windows process has only its exit code.
func Die(syscall.Signal) {}

// Inode is zero, since Windows has no inode numbers.
func Inode(fs.FileInfo) uint64 { return 0 }

// Alive reports whether a process exists.
func Alive(pid int) bool {
	process, err := os.FindProcess(pid)
	return err == nil && process.Release() == nil
}

// MakePipe fails, which sends the shell functions to plain calls.
func MakePipe(string) error { return errors.ErrUnsupported }
