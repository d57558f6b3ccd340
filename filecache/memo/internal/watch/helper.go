//go:build linux && (amd64 || arm64)

package watch

import (
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// A helper is this program, started again to be the launcher or the keeper.
//
// The parent marks a helper with a variable that names the helper's role, one
// descriptor that it inherits, and the identity of the pipe or socket behind that
// descriptor. A process that has only a copy of the variable is not taken over.
const markVariable = "FCACHE_TRACE_HELPER"

// role is a helper's job, and its name in process lists.
type role string

const (
	launcherRole role = "fcache-trace"
	keeperRole   role = "fcache-trace-keeper"
)

func init() {
	helper, fd := markedRole()
	switch helper {
	case launcherRole:
		becomeCommand(fd, os.Args[1], os.Args[2:])
		os.Exit(127)
	case keeperRole:
		keep()
		os.Exit(0)
	}
}

// startHelper starts a helper, whose mark names attr.Files[markedFD].
func startHelper(helper role, args []string, attr os.ProcAttr, markedFD int) (*os.Process, error) {
	identity, err := fileIdentity(int(attr.Files[markedFD].Fd()))
	if err != nil {
		return nil, err
	}
	if attr.Env == nil {
		attr.Env = os.Environ()
	}
	mark := fmt.Sprintf("%s=%s %d %s", markVariable, helper, markedFD, identity)
	attr.Env = append(withoutMark(attr.Env), mark)
	return os.StartProcess("/proc/self/exe", append([]string{string(helper)}, args...), &attr)
}

// markedRole returns the role and the descriptor that this process's mark names. The role is empty without a valid mark.
func markedRole() (helper role, fd int) {
	fields := strings.Fields(os.Getenv(markVariable))
	if len(fields) != 3 {
		return "", 0
	}
	// Whoever starts a setuid program chooses its variables and its descriptors.
	isSetuid := os.Getuid() != os.Geteuid() || os.Getgid() != os.Getegid()
	if isSetuid {
		return "", 0
	}
	fd, err := strconv.Atoi(fields[1])
	if err != nil {
		return "", 0
	}
	if identity, err := fileIdentity(fd); err != nil || identity != fields[2] {
		return "", 0
	}
	return role(fields[0]), fd
}

func fileIdentity(fd int) (string, error) {
	var stat unix.Stat_t
	if err := unix.Fstat(fd, &stat); err != nil {
		return "", os.NewSyscallError("fstat", err)
	}
	return fmt.Sprintf("%d:%d", stat.Dev, stat.Ino), nil
}

func withoutMark(environment []string) []string {
	isMark := func(variable string) bool { return strings.HasPrefix(variable, markVariable+"=") }
	return slices.DeleteFunc(slices.Clone(environment), isMark)
}

// survivesExec reports whether a descriptor is open, and would be inherited by a program that this process starts.
func survivesExec(fd int) bool {
	flags, err := unix.FcntlInt(uintptr(fd), unix.F_GETFD, 0)
	return err == nil && flags&unix.FD_CLOEXEC == 0
}
