//go:build linux && (amd64 || arm64)

package watch

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
	"unsafe"

	"golang.org/x/sys/unix"
)

// caller looks into the thread whose call is waiting.
//
// If the thread has gone, or has given a bad pointer or descriptor, its call will
// fail and there is nothing to note. The methods then return nothing, and no error.
type caller struct {
	*notification
	buffer [unix.PathMax]byte // Each method may overwrite it.
}

// procPath returns the path of a file in the thread's folder in /proc.
func (c *caller) procPath(name string) string {
	return "/proc/" + strconv.Itoa(int(c.thread)) + "/" + name
}

// link reads one of the thread's links in /proc, such as "cwd".
func (c *caller) link(name string) (string, error) {
	size, err := unix.Readlink(c.procPath(name), c.buffer[:])
	if err != nil {
		return "", inspectionError(err)
	}
	return string(c.buffer[:size]), nil
}

// descriptorField returns what /proc says of one of the thread's descriptors under a label, such as "flags".
func (c *caller) descriptorField(fd int, label string) string {
	info, _ := os.ReadFile(c.procPath("fdinfo/" + strconv.Itoa(fd)))
	_, rest, _ := strings.Cut(string(info), "\n"+label+":\t")
	value, _, _ := strings.Cut(rest, "\n")
	return value
}

// inspectionError returns nil for an error that will fail the waiting call too.
func inspectionError(err error) error {
	if errors.Is(err, unix.ENOENT) || errors.Is(err, unix.ESRCH) || errors.Is(err, unix.EFAULT) {
		return nil
	}
	return fmt.Errorf("one of its processes cannot be looked into: %w", err)
}

// read returns up to size bytes of the thread's memory, in c.buffer.
func (c *caller) read(address uint64, size int) ([]byte, error) {
	local := unix.Iovec{Base: &c.buffer[0], Len: uint64(size)}
	remote := unix.RemoteIovec{Base: uintptr(address), Len: size}
	copied, _, errno := unix.Syscall6(unix.SYS_PROCESS_VM_READV, uintptr(c.thread),
		uintptr(unsafe.Pointer(&local)), 1, uintptr(unsafe.Pointer(&remote)), 1, 0)
	if errno != 0 {
		return nil, inspectionError(errno)
	}
	return c.buffer[:copied], nil
}

// readPath returns "" for what the kernel will refuse as a path.
func (c *caller) readPath(address uint64) (string, error) {
	const smallestPage = 4096
	const firstPiece = 256 // Most paths are shorter.
	var text []byte
	for address != 0 && len(text) < unix.PathMax {
		// A read stops at the end of a page, since the next page may not be mapped.
		restOfPage := smallestPage - int(address%smallestPage)
		size := min(restOfPage, firstPiece+len(text))
		piece, err := c.read(address, size)
		if end := bytes.IndexByte(piece, 0); end >= 0 {
			return string(text) + string(piece[:end]), nil
		}
		if len(piece) < size {
			return "", err
		}
		text = append(text, piece...)
		address += uint64(size)
	}
	return "", nil
}

// writeWord changes eight bytes of the thread's memory.
func (c *caller) writeWord(address, value uint64) error {
	binary.NativeEndian.PutUint64(c.buffer[:], value)
	local := []unix.Iovec{{Base: &c.buffer[0], Len: 8}}
	remote := []unix.RemoteIovec{{Base: uintptr(address), Len: 8}}
	_, err := unix.ProcessVMWritev(int(c.thread), local, remote, 0)
	return err
}
