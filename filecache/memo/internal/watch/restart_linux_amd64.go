package watch

import "golang.org/x/sys/unix"

// The kernel's own results of an interrupted call. It acts on them after the ptracer has had its turn.
const (
	restartIfHandlerAllows = -512 // ERESTARTSYS
	restartAlways          = -513 // ERESTARTNOINTR
)

// loadInterruptedCall sets the number and arguments of the call that a signal has interrupted. It reports whether there is one.
func (r *restarter) loadInterruptedCall(registers *unix.PtraceRegs) bool {
	r.number = int32(registers.Orig_rax) // It is -1 outside a call.
	r.args = [6]uint64{registers.Rdi, registers.Rsi, registers.Rdx, registers.R10, registers.R8, registers.R9}
	return r.number >= 0 && int64(registers.Rax) == restartIfHandlerAllows
}

func forceRestart(registers *unix.PtraceRegs) {
	result := int64(restartAlways)
	registers.Rax = uint64(result)
}

// asOlderOpen decodes the opens that later architectures do not have.
func (r *restarter) asOlderOpen() (open openArguments, isOpen bool) {
	switch r.number {
	case unix.SYS_OPEN:
		return openArguments{folder: unix.AT_FDCWD, pathPointer: r.args[0], flags: r.args[1]}, true
	case unix.SYS_CREAT:
		return openArguments{folder: unix.AT_FDCWD, pathPointer: r.args[0], flags: unix.O_WRONLY}, true
	default:
		return openArguments{}, false
	}
}
