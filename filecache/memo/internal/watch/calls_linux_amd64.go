package watch

import (
	"golang.org/x/sys/unix"

	"fcache/filecache/memo/internal/trace"
)

const architecture = unix.AUDIT_ARCH_X86_64

// copyCalls give a descriptor a second number of the caller's choice.
var copyCalls = []int32{unix.SYS_DUP2, unix.SYS_DUP3}

// addOlderCalls adds the calls that later architectures have only in their *at forms.
func addOlderCalls(all map[int32]call) {
	all[unix.SYS_OPEN] = call{kind: openCall, first: named(0).flagsAt(2)}
	all[unix.SYS_CREAT] = call{kind: creatCall, first: named(0)}
	all[unix.SYS_RENAME] = call{kind: renameCall, first: operand{path: 1}, second: operand{path: 2}}
	all[unix.SYS_LINK] = call{first: named(trace.Link).itself(), second: operand{path: 2, access: trace.Exclusive}}
	addPlainCalls(all, map[int32]operand{
		unix.SYS_GETDENTS:  {dir: 1, access: trace.List},
		unix.SYS_USELIB:    named(trace.Read),
		unix.SYS_STAT:      named(trace.Look),
		unix.SYS_LSTAT:     named(trace.Look).itself(),
		unix.SYS_ACCESS:    named(trace.Permit),
		unix.SYS_READLINK:  named(trace.Exists).itself(),
		unix.SYS_MKDIR:     named(trace.Exclusive).itself(),
		unix.SYS_MKNOD:     named(trace.Exclusive).itself(),
		unix.SYS_SYMLINK:   {path: 2, access: trace.Exclusive},
		unix.SYS_UNLINK:    named(trace.Remove).itself(),
		unix.SYS_RMDIR:     named(trace.Remove).itself(),
		unix.SYS_CHMOD:     named(trace.Alter),
		unix.SYS_CHOWN:     named(trace.Alter),
		unix.SYS_LCHOWN:    named(trace.Alter).itself(),
		unix.SYS_UTIME:     named(trace.Alter | trace.Date),
		unix.SYS_UTIMES:    named(trace.Alter | trace.Date),
		unix.SYS_FUTIMESAT: at(trace.Alter | trace.Date),
	})
}
