package oserr

import (
	"syscall"

	"golang.org/x/sys/windows"
)

// Windows never returns syscall.EPIPE or syscall.ENOSPC: Go has made those numbers up.
// EPIPE is listed because a writer inside the program may return it.
var (
	readerLeft = [...]syscall.Errno{syscall.EPIPE, windows.ERROR_BROKEN_PIPE, windows.ERROR_NO_DATA}
	full       = [...]syscall.Errno{windows.ERROR_DISK_FULL, windows.ERROR_HANDLE_DISK_FULL, windows.ERROR_DISK_QUOTA_EXCEEDED}
)
