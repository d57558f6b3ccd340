// Package headstart spares fcache's start-up some page faults, which are most of
// a hit's cost. It imports next to nothing, so that it is initialised before the
// packages that it helps. Nothing depends on it but speed.
package headstart

func init() {
	const useFrame = false
	growStack(useFrame)
	touchHeap()
}

// growStack makes the runtime enlarge the stack once, now that it is shallow. Left
// alone, the runtime would do so three times, and read the tables of every frame each time.
//
// The runtime makes room for a function's whole frame on entry, so the frame need not
// be used. The branch that is never taken only keeps the compiler from dropping it.
//
//go:noinline
func growStack(useFrame bool) byte {
	if useFrame {
		var frame [24 << 10]byte
		return firstByte(frame[:])
	}
	return 0
}

//go:noinline
func firstByte(frame []byte) byte { return frame[0] }
