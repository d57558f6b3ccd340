//go:build linux && (amd64 || arm64)

package watch

import (
	"os"
	"strings"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"
)

func TestReadPathAtTheEndOfMemory(t *testing.T) {
	// Two pages can be read, and the third cannot.
	pageSize := os.Getpagesize()
	pages, err := unix.Mmap(-1, 0, 3*pageSize, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANONYMOUS)
	must(t, err)
	defer unix.Munmap(pages)
	must(t, unix.Mprotect(pages[2*pageSize:], unix.PROT_NONE))
	readable := pages[:2*pageSize]

	longest := strings.Repeat("a", unix.PathMax-1)
	c := &caller{notification: &notification{thread: uint32(os.Getpid())}}
	for name, test := range map[string]struct{ memory, want string }{
		"a short path":     {"a/b\x00", "a/b"},
		"the longest path": {longest + "\x00", longest},
		"no end":           {"a/b", ""},
	} {
		place := readable[len(readable)-len(test.memory):]
		copy(place, test.memory)
		got, err := c.readPath(uint64(uintptr(unsafe.Pointer(&place[0]))))
		if got != test.want || err != nil {
			t.Errorf("%s: %q, %v", name, got, err)
		}
	}
}
