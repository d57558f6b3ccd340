package stdin

import (
	"errors"
	"io/fs"
	"os"
	"unsafe"

	"golang.org/x/sys/windows"
)

// isNull is asked only about a character device that is no console, and NUL is the only such device.
func isNull(fs.FileInfo) bool { return true }

var peekNamedPipe = windows.NewLazySystemDLL("kernel32.dll").NewProc("PeekNamedPipe")

// stateOf can tell only a pipe that is empty and has no writer, which is what CI runners give a step.
func stateOf(stream *os.File) State {
	var waiting uint32
	succeeded, _, err := peekNamedPipe.Call(stream.Fd(), 0, 0, 0, uintptr(unsafe.Pointer(&waiting)), 0)
	if succeeded == 0 && errors.Is(err, windows.ERROR_BROKEN_PIPE) {
		return Ended
	}
	return Flowing
}
