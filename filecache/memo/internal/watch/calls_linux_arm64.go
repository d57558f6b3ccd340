package watch

import "golang.org/x/sys/unix"

const architecture = unix.AUDIT_ARCH_AARCH64

// copyCalls give a descriptor a second number of the caller's choice.
var copyCalls = []int32{unix.SYS_DUP3}

// addOlderCalls has none to add.
func addOlderCalls(map[int32]signature) {}
