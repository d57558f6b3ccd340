//go:build linux && (amd64 || arm64)

package watch

// Every system call up to newestCall that takes a path is in this table or in its
// architecture's. The only exceptions are those that only root can use and that
// read no file for the caller: acct, quotactl, swapon and swapoff.
//
// Of the calls that take a descriptor, these matter: getdents, which lists; fchdir; and
// the *at calls. The rest can only use what an open has shown already. A file that is
// changed through a descriptor moves its ctime, which the Log checks at the end.

import (
	"golang.org/x/sys/unix"

	"fcache/filecache/memo/internal/facts"
)

// newestCall is rseq_slice_yield. Numbers have been the same on both architectures since 424.
const newestCall = 471

// A signature says where a system call's paths are among its arguments, and what it does with them.
type signature struct {
	kind callKind
	// second is the new name of a link or a rename.
	first, second operand
	refusal       string // what the command did, if the call cannot be followed
}

type callKind uint8

const (
	plainCall   callKind = iota
	openCall             // its flags say what it does, and its mode follows them
	openHowCall          // openat2, whose flags and mode are in a struct open_how
	creatCall            // an open with fixed flags
	renameCall
	renameFlagsCall // renameat2, whose last argument may ask for an exchange
	chdirCall
	umaskCall
)

// operand is a path among a call's arguments.
type operand struct {
	// These are the positions of arguments, counted from 1. Zero means that the call has no such argument.
	dir, path, flags int
	access           facts.Access
	follow           bool // unless the flags say otherwise
}

// named is a path that is a call's first argument. A symlink at its end is followed.
func named(access facts.Access) operand { return operand{path: 1, access: access, follow: true} }

// at is a path whose folder and text are a call's first two arguments. A symlink at its end is followed.
func at(access facts.Access) operand { return operand{dir: 1, path: 2, access: access, follow: true} }

// itself is for a call that acts on a symlink, and not on what that leads to.
func (o operand) itself() operand {
	o.follow = false
	return o
}

// flagsAt gives the position of the argument that may have AT_SYMLINK_NOFOLLOW or AT_SYMLINK_FOLLOW.
func (o operand) flagsAt(position int) operand {
	o.flags = position
	return o
}

func signatures() map[int32]signature {
	all := map[int32]signature{
		unix.SYS_OPENAT:    {kind: openCall, first: at(0).flagsAt(3)},
		unix.SYS_OPENAT2:   {kind: openHowCall, first: at(0).flagsAt(3)},
		unix.SYS_CHDIR:     {kind: chdirCall, first: named(facts.Permit)},
		unix.SYS_FCHDIR:    {kind: chdirCall, first: operand{dir: 1, access: facts.Permit}},
		unix.SYS_UMASK:     {kind: umaskCall},
		unix.SYS_RENAMEAT:  {kind: renameCall, first: operand{dir: 1, path: 2}, second: operand{dir: 3, path: 4}},
		unix.SYS_RENAMEAT2: {kind: renameFlagsCall, first: operand{dir: 1, path: 2}, second: operand{dir: 3, path: 4}},
		unix.SYS_LINKAT:    {first: at(facts.Link).itself().flagsAt(5), second: operand{dir: 3, path: 4, access: facts.Exclusive}},
	}
	addPlainCalls(all, map[int32]operand{
		unix.SYS_EXECVE:     named(facts.Execute),
		unix.SYS_EXECVEAT:   at(facts.Execute).flagsAt(5),
		unix.SYS_GETDENTS64: {dir: 1, access: facts.List},

		unix.SYS_NEWFSTATAT:   at(facts.Look).flagsAt(4),
		unix.SYS_STATX:        at(facts.Look).flagsAt(3),
		unix.SYS_FACCESSAT:    at(facts.Permit),
		unix.SYS_FACCESSAT2:   at(facts.Permit).flagsAt(4),
		unix.SYS_GETXATTR:     named(facts.Permit),
		unix.SYS_LGETXATTR:    named(facts.Permit).itself(),
		unix.SYS_GETXATTRAT:   at(facts.Permit).flagsAt(3),
		unix.SYS_LISTXATTR:    named(facts.Permit),
		unix.SYS_LLISTXATTR:   named(facts.Permit).itself(),
		unix.SYS_LISTXATTRAT:  at(facts.Permit).flagsAt(3),
		unix.SYS_FILE_GETATTR: at(facts.Permit).flagsAt(5),

		unix.SYS_READLINKAT:        at(facts.Exists).itself(),
		unix.SYS_STATFS:            named(facts.Exists),
		unix.SYS_NAME_TO_HANDLE_AT: at(facts.Exists).itself().flagsAt(5),
		unix.SYS_INOTIFY_ADD_WATCH: {path: 2, access: facts.Permit, follow: true},

		unix.SYS_MKDIRAT:   at(facts.Exclusive).itself(),
		unix.SYS_MKNODAT:   at(facts.Exclusive).itself(),
		unix.SYS_SYMLINKAT: {dir: 2, path: 3, access: facts.Exclusive},
		unix.SYS_UNLINKAT:  at(facts.Remove).itself(),

		unix.SYS_TRUNCATE:      named(facts.Alter),
		unix.SYS_UTIMENSAT:     at(facts.Alter | facts.Date).flagsAt(4),
		unix.SYS_FILE_SETATTR:  at(facts.Alter).flagsAt(5),
		unix.SYS_FCHMOD:        {dir: 1, access: facts.Alter},
		unix.SYS_FCHMODAT:      at(facts.Alter),
		unix.SYS_FCHMODAT2:     at(facts.Alter).flagsAt(4),
		unix.SYS_FCHOWNAT:      at(facts.Alter).flagsAt(5),
		unix.SYS_SETXATTR:      named(facts.Alter),
		unix.SYS_LSETXATTR:     named(facts.Alter).itself(),
		unix.SYS_SETXATTRAT:    at(facts.Alter).flagsAt(3),
		unix.SYS_REMOVEXATTR:   named(facts.Alter),
		unix.SYS_LREMOVEXATTR:  named(facts.Alter).itself(),
		unix.SYS_REMOVEXATTRAT: at(facts.Alter).flagsAt(3),
	})
	refuse := func(refusal string, numbers ...int32) {
		for _, number := range numbers {
			all[number] = signature{refusal: refusal}
		}
	}
	refuse("it opened a file by its handle", unix.SYS_OPEN_BY_HANDLE_AT)
	// A group without marks tells nothing, and TypeScript 7 makes one at each start to see whether it may.
	refuse("it used fanotify", unix.SYS_FANOTIFY_MARK)
	refuse("it took another process's file", unix.SYS_PIDFD_GETFD)
	refuse("it changed its mounts or its root",
		unix.SYS_CHROOT, unix.SYS_PIVOT_ROOT, unix.SYS_SETNS, unix.SYS_MOUNT, unix.SYS_UMOUNT2,
		unix.SYS_MOVE_MOUNT, unix.SYS_OPEN_TREE, unix.SYS_OPEN_TREE_ATTR, unix.SYS_MOUNT_SETATTR,
		unix.SYS_FSOPEN, unix.SYS_FSPICK, unix.SYS_FSCONFIG, unix.SYS_FSMOUNT)
	addOlderCalls(all)
	return all
}

func addPlainCalls(all map[int32]signature, operands map[int32]operand) {
	for number, path := range operands {
		all[number] = signature{first: path}
	}
}
