// Package headstart spares fcache's start-up some page faults, which are most of
// a hit's cost. It imports next to nothing, so that it is initialised before the
// packages that it helps. Nothing depends on it but speed.
package headstart

func init() {
	growStack(false)
	touchHeap()
}

// growStack has the runtime move the stack once, while it is shallow. Left to
// itself it would do so three times, each time reading the tables of every frame.
//
//go:noinline
func growStack(never bool) byte {
	if never {
		var frame [24 << 10]byte
		return first(frame[:])
	}
	return 0
}

//go:noinline
func first(frame []byte) byte { return frame[0] }
