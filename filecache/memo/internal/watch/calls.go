//go:build linux && (amd64 || arm64)

package watch

// Every system call up to newestCall that takes a path is in this table or its
// architecture's, except those that only root can use and that read no file for
// the caller: acct, quotactl, swapon and swapoff.
//
// Of the calls that take a descriptor, these matter: getdents, which lists;
// fchdir; and the *at calls. The rest can only use what an open has shown
// already. A file that is changed through a descriptor moves its ctime, which
// the Log checks at the end. So does a socket that is bound at a path that was
// looked at. What comes through a socket is a server's work, and is not seen.

import (
	"golang.org/x/sys/unix"

	"fcache/filecache/memo/internal/trace"
)

// newestCall is rseq_slice_yield. Numbers have been the same on both architectures since 424.
const newestCall = 471

// A call says where a system call's paths are among its arguments, and what it does with them.
type call struct {
	first, second operand
	kind          kind
	refusal       string // what the command did, if it cannot be followed
}

type kind uint8

const (
	plain   kind = iota
	opens        // the flags say what it does
	opensBy      // they are in a struct open_how
	renames      // the flags may ask for an exchange
	moves        // it changes the working directory
)

// operand is a path. Its numbers are those of arguments, counted from 1; 0 is none.
type operand struct {
	dir, path, flags int
	access           trace.Access
	follow           bool // unless the flags say otherwise
}

// at is a call whose first arguments are a folder and a path.
func at(access trace.Access, follow bool, flags int) call {
	return call{first: operand{dir: 1, path: 2, flags: flags, access: access, follow: follow}}
}

// byPath is one whose first argument is a path.
func byPath(access trace.Access, follow bool) call {
	return call{first: operand{path: 1, access: access, follow: follow}}
}

const (
	altered = trace.Exists | trace.Alter
	removed = trace.Exists | trace.Replace
	linked  = trace.Read | trace.Alter
	moved   = trace.Read | trace.Replace | trace.Move
)

func calls() map[int32]call {
	mounts := call{refusal: "it changed its mounts or its root"}
	all := map[int32]call{
		unix.SYS_OPENAT:  {kind: opens, first: operand{dir: 1, path: 2, flags: 3}},
		unix.SYS_OPENAT2: {kind: opensBy, first: operand{dir: 1, path: 2, flags: 3}},
		unix.SYS_EXECVE:  byPath(trace.Run, true), unix.SYS_EXECVEAT: at(trace.Run, true, 5),
		unix.SYS_GETDENTS64: {first: operand{dir: 1, access: trace.List}},
		unix.SYS_CHDIR:      {kind: moves, first: operand{path: 1, access: trace.Exists, follow: true}},
		unix.SYS_FCHDIR:     {kind: moves},

		unix.SYS_NEWFSTATAT: at(trace.Look, true, 4), unix.SYS_STATX: at(trace.Look, true, 3),
		unix.SYS_FACCESSAT: at(trace.Look, true, 0), unix.SYS_FACCESSAT2: at(trace.Look, true, 4),
		unix.SYS_READLINKAT: at(trace.Exists, false, 0), unix.SYS_STATFS: byPath(trace.Exists, true),
		unix.SYS_GETXATTR: byPath(trace.Look, true), unix.SYS_LGETXATTR: byPath(trace.Look, false), unix.SYS_GETXATTRAT: at(trace.Look, true, 3),
		unix.SYS_LISTXATTR: byPath(trace.Look, true), unix.SYS_LLISTXATTR: byPath(trace.Look, false), unix.SYS_LISTXATTRAT: at(trace.Look, true, 3),
		unix.SYS_FILE_GETATTR: at(trace.Look, true, 5), unix.SYS_NAME_TO_HANDLE_AT: at(trace.Exists, false, 5),
		unix.SYS_INOTIFY_ADD_WATCH: {first: operand{path: 2, access: trace.Exists, follow: true}},

		unix.SYS_MKDIRAT: at(trace.Exclusive, false, 0), unix.SYS_MKNODAT: at(trace.Exclusive, false, 0),
		unix.SYS_SYMLINKAT: {first: operand{dir: 2, path: 3, access: trace.Exclusive}},
		unix.SYS_LINKAT:    {first: operand{dir: 1, path: 2, flags: 5, access: linked}, second: operand{dir: 3, path: 4, access: trace.Exclusive}},
		unix.SYS_RENAMEAT:  {first: operand{dir: 1, path: 2, access: moved}, second: operand{dir: 3, path: 4, access: trace.Replace}},
		unix.SYS_RENAMEAT2: {kind: renames, first: operand{dir: 1, path: 2, access: moved}, second: operand{dir: 3, path: 4, access: trace.Replace}},
		unix.SYS_UNLINKAT:  at(removed, false, 0),

		unix.SYS_TRUNCATE: byPath(altered, true), unix.SYS_UTIMENSAT: at(altered, true, 4), unix.SYS_FILE_SETATTR: at(altered, true, 5),
		unix.SYS_FCHMODAT: at(altered, true, 0), unix.SYS_FCHMODAT2: at(altered, true, 4), unix.SYS_FCHOWNAT: at(altered, true, 5),
		unix.SYS_SETXATTR: byPath(altered, true), unix.SYS_LSETXATTR: byPath(altered, false), unix.SYS_SETXATTRAT: at(altered, true, 3),
		unix.SYS_REMOVEXATTR: byPath(altered, true), unix.SYS_LREMOVEXATTR: byPath(altered, false), unix.SYS_REMOVEXATTRAT: at(altered, true, 3),

		unix.SYS_OPEN_BY_HANDLE_AT: {refusal: "it opened a file by its handle"},
		unix.SYS_FANOTIFY_INIT:     {refusal: "it used fanotify"}, unix.SYS_FANOTIFY_MARK: {refusal: "it used fanotify"},
		unix.SYS_PIDFD_GETFD: {refusal: "it took another process's file"},
		unix.SYS_CHROOT:      mounts, unix.SYS_PIVOT_ROOT: mounts, unix.SYS_SETNS: mounts, unix.SYS_MOUNT: mounts, unix.SYS_UMOUNT2: mounts,
		unix.SYS_MOVE_MOUNT: mounts, unix.SYS_OPEN_TREE: mounts, unix.SYS_OPEN_TREE_ATTR: mounts, unix.SYS_MOUNT_SETATTR: mounts,
		unix.SYS_FSOPEN: mounts, unix.SYS_FSPICK: mounts, unix.SYS_FSCONFIG: mounts, unix.SYS_FSMOUNT: mounts,
	}
	addOlderCalls(all)
	return all
}

// openAccess is what an open does, by its flags.
func openAccess(flags uint64) (access trace.Access, follow bool) {
	follow = flags&unix.O_NOFOLLOW == 0
	reads, writes := flags&unix.O_ACCMODE != unix.O_WRONLY, flags&unix.O_ACCMODE != unix.O_RDONLY
	switch {
	case flags&unix.O_PATH != 0:
		return trace.Look, follow
	case flags&unix.O_DIRECTORY != 0: // O_TMPFILE too
		return trace.Exists, follow
	case flags&(unix.O_CREAT|unix.O_EXCL) == unix.O_CREAT|unix.O_EXCL:
		return trace.Exclusive, false
	case flags&unix.O_TRUNC != 0:
		access = trace.Replace
	case reads && writes:
		access = trace.Read | trace.Alter
	case reads:
		access = trace.Read
	default:
		access = trace.Alter
	}
	if flags&unix.O_CREAT != 0 {
		return access | trace.Create, follow
	}
	return access | trace.Exists, follow
}
