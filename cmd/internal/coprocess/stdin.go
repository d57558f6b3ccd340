package coprocess

import (
	"io/fs"
	"os"
	"runtime"
	"strconv"
	"strings"

	"fcache/cmd/internal/proc"
)

// To fcache, a shell function's stdin is always its parent's. So a pipe that was
// set up for one call, as by <<<, looks like a loop's, and is withheld. Where
// that may be so, a hit must give the hint too.

// stdinVariable tells a plain call what the shell's stdin was when it loaded the functions.
const stdinVariable = "FCACHE_SHELL_STDIN"

// StdinRedirected reports whether a shell function made this call with another stdin than its shell began with.
func StdinRedirected() bool {
	first, fromFunction := proc.TakeVariable(stdinVariable)
	return fromFunction && first != identity(os.Stdin.Stat())
}

func identity(info fs.FileInfo, err error) string {
	if err != nil {
		return ""
	}
	return strconv.FormatUint(proc.Inode(info), 10)
}

// HasNewInput reports whether the shell's stdin needs a plain call to judge it: a
// file that nobody has begun, or a pipe that no call has met. On other systems
// than Linux the functions look for themselves.
func (r *Request) HasNewInput() bool {
	if runtime.GOOS != "linux" {
		return false
	}
	shell := "/proc/" + r.server.pid
	info, err := os.Stat(shell + "/fd/0")
	switch {
	case err != nil:
		return true
	case info.Mode().IsRegular():
		state, _ := os.ReadFile(shell + "/fdinfo/0")
		return info.Size() > 0 && strings.HasPrefix(string(state), "pos:\t0\n")
	case info.Mode()&fs.ModeDevice != 0:
		return false
	}
	last := r.server.pipe
	r.server.pipe = identity(info, nil)
	return r.server.pipe != last
}
