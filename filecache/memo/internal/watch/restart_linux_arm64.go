package watch

import (
	"encoding/binary"

	"golang.org/x/sys/unix"
)

// On arm64 the kernel prepares a restart before the ptracer has its turn: it restores the first
// argument, and moves the program counter back to the call's instruction. Afterwards, if
// the handler is an interrupting one and the program counter is unchanged, it undoes all that.

// loadInterruptedCall sets the number and arguments of the call that a signal has interrupted. It reports whether there is one.
// It also reports a call that the thread is just about to make, to which forceRestart does no harm.
func (r *restarter) loadInterruptedCall(registers *unix.PtraceRegs) bool {
	const systemCallInstruction = 0xd4000001 // svc #0
	r.number = int32(registers.Regs[8])
	r.args = [6]uint64(registers.Regs[:6])
	instruction, _ := r.read(registers.Pc&^programCounterTag, 4)
	return len(instruction) == 4 && binary.LittleEndian.Uint32(instruction) == systemCallInstruction
}

// programCounterTag changes the program counter for the kernel, but not for the processor, which drops
// the top byte on each return from the kernel. See Documentation/arch/arm64/tagged-pointers.rst.
const programCounterTag = 1 << 56

func forceRestart(registers *unix.PtraceRegs) { registers.Pc |= programCounterTag }

// asOlderOpen finds none, since arm64 has only openat and openat2.
func (r *restarter) asOlderOpen() (open openArguments, isOpen bool) { return openArguments{}, false }
