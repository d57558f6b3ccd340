package headstart

import (
	"syscall"
	"unsafe"
)

// marker is too large for any size class, so it lands where the heap's free pages begin.
var marker *[40 << 10]byte

// touchHeap maps the next free pages in one call, in place of a fault for each.
// That changes no byte, and kernels before 5.14 just refuse.
func touchHeap() {
	const populateWrite, size = 23, 256 << 10 // MADV_POPULATE_WRITE
	marker = new([40 << 10]byte)
	_, _, _ = syscall.RawSyscall(syscall.SYS_MADVISE, uintptr(unsafe.Pointer(marker))+uintptr(len(marker)), size, populateWrite)
}
