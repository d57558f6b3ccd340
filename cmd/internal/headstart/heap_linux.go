package headstart

import (
	"syscall"
	"unsafe"
)

const (
	markerSize        = 40 << 10 // above the allocator's largest size class
	touchedSize       = 256 << 10
	madvPopulateWrite = 23 // MADV_POPULATE_WRITE, which package syscall lacks
)

// marker gets pages of its own, and the heap's free pages begin where it ends.
var marker *[markerSize]byte

// touchHeap has the kernel map the next free pages in one call, in place of a fault for each.
// That changes no byte. A kernel before 5.14 refuses, which does no harm.
func touchHeap() {
	marker = new([markerSize]byte)
	freePages := uintptr(unsafe.Pointer(marker)) + markerSize
	_, _, _ = syscall.RawSyscall(syscall.SYS_MADVISE, freePages, touchedSize, madvPopulateWrite)
}
