package coprocess

import (
	"io/fs"
	"os"
	"runtime"
	"strconv"
	"strings"

	"fcache/cmd/internal/proc"
)

// A pipe that is redirected into fcache_run, as by <<<, becomes the stdin of the
// shell too. To fcache it then looks like the input of a surrounding loop, which
// run withholds from the command. This file finds the calls in which that may
// have happened, so that they get a hint even on a hit.

// stdinVariable tells a plain call which stdin the shell had when it loaded the functions.
const stdinVariable = "FCACHE_SHELL_STDIN"

// StdinRedirected reports whether a shell function made this call with another stdin than its shell began with.
func StdinRedirected() bool {
	original, calledByFunction := proc.TakeVariable(stdinVariable)
	return calledByFunction && original != stdinIdentity()
}

// stdinIdentity is empty if this process has no stdin.
func stdinIdentity() string {
	info, err := os.Stdin.Stat()
	if err != nil {
		return ""
	}
	return identity(info)
}

// identity tells one pipe from another.
func identity(info fs.FileInfo) string { return strconv.FormatUint(proc.Inode(info), 10) }

// HasNewInput reports whether the shell's stdin may be meant for the command, which
// only a plain call can judge. That is so for a file that nobody has begun to read,
// and for a pipe that the last request did not have.
// Only Linux shows another process's stdin. Elsewhere the functions look for themselves.
func (r *Request) HasNewInput() bool {
	if runtime.GOOS != "linux" {
		return false
	}
	shellDir := "/proc/" + r.server.shellPID
	info, err := os.Stat(shellDir + "/fd/0")
	switch {
	case err != nil:
		return true
	case info.Mode().IsRegular():
		fdinfo, _ := os.ReadFile(shellDir + "/fdinfo/0")
		isAtStart := strings.HasPrefix(string(fdinfo), "pos:\t0\n")
		return info.Size() > 0 && isAtStart
	case info.Mode()&fs.ModeDevice != 0: // a terminal, or /dev/null
		return false
	}
	pipe := identity(info)
	isNew := pipe != r.server.lastStdinPipe
	r.server.lastStdinPipe = pipe
	return isNew
}
