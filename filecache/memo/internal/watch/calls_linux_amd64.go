package watch

import (
	"golang.org/x/sys/unix"

	"fcache/filecache/memo/internal/facts"
)

const architecture = unix.AUDIT_ARCH_X86_64

// copyCalls give a descriptor a second number of the caller's choice.
var copyCalls = []int32{unix.SYS_DUP2, unix.SYS_DUP3}

// addOlderCalls adds the calls that later architectures have only in their *at forms.
func addOlderCalls(all map[int32]signature) {
	all[unix.SYS_OPEN] = signature{kind: openCall, first: named(0).flagsAt(2)}
	all[unix.SYS_CREAT] = signature{kind: creatCall, first: named(0)}
	all[unix.SYS_RENAME] = signature{kind: renameCall, first: operand{path: 1}, second: operand{path: 2}}
	all[unix.SYS_LINK] = signature{first: named(facts.Link).itself(), second: operand{path: 2, access: facts.Exclusive}}
	addPlainCalls(all, map[int32]operand{
		unix.SYS_GETDENTS:  {dir: 1, access: facts.List},
		unix.SYS_USELIB:    named(facts.Read),
		unix.SYS_STAT:      named(facts.Look),
		unix.SYS_LSTAT:     named(facts.Look).itself(),
		unix.SYS_ACCESS:    named(facts.Permit),
		unix.SYS_READLINK:  named(facts.Exists).itself(),
		unix.SYS_MKDIR:     named(facts.Exclusive).itself(),
		unix.SYS_MKNOD:     named(facts.Exclusive).itself(),
		unix.SYS_SYMLINK:   {path: 2, access: facts.Exclusive},
		unix.SYS_UNLINK:    named(facts.Remove).itself(),
		unix.SYS_RMDIR:     named(facts.Remove).itself(),
		unix.SYS_CHMOD:     named(facts.Alter),
		unix.SYS_CHOWN:     named(facts.Alter),
		unix.SYS_LCHOWN:    named(facts.Alter).itself(),
		unix.SYS_UTIME:     named(facts.Alter | facts.Date),
		unix.SYS_UTIMES:    named(facts.Alter | facts.Date),
		unix.SYS_FUTIMESAT: at(facts.Alter | facts.Date),
	})
}
