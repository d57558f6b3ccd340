package proc

import (
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// restoreDefault gives a signal its default action, and reports whether it could.
// It calls the kernel directly: after signal.Reset, Go's runtime would still
// print a stack dump for SIGQUIT or SIGSEGV, and ignore SIGPIPE or SIGUSR1.
func restoreDefault(sig syscall.Signal) bool {
	if sig == unix.SIGKILL { // its action cannot be changed
		return true
	}
	const maskSize = 8
	var action [8]uint64 // a struct sigaction of all zeros means SIG_DFL, whatever its layout
	_, _, errno := unix.RawSyscall6(unix.SYS_RT_SIGACTION, uintptr(sig), uintptr(unsafe.Pointer(&action)), 0, maskSize, 0, 0)
	return errno == 0
}
