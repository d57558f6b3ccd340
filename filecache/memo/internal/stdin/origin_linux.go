package stdin

import (
	"errors"
	"io/fs"
	"os"
	"strconv"
	"strings"
)

// originOf takes a stream for Fresh unless the parent has it as its own stdin.
func originOf(stream fs.FileInfo) Origin {
	for pid := strconv.Itoa(os.Getppid()); pid != "0"; {
		theirs, err := os.Stat("/proc/" + pid + "/fd/0")
		if err == nil && !os.SameFile(stream, theirs) {
			break
		}
		p, visible := describe(pid)
		switch {
		case visible && errors.Is(err, fs.ErrNotExist):
			return Fresh
		case !visible || err != nil:
			return Unknown
		}
		switch p.name {
		case "timeout", "time", "flock", "strace", "sudo", "doas": // these only hand it on
			pid = p.parent
			continue
		case "sh", "dash", "ash", "ksh", "mksh":
			// These redirect their own stdin for a command's here-document, as they do for a loop's.
			if !p.subshell && hasSavedStdin(pid) {
				return Unknown
			}
		}
		return Inherited
	}
	return Fresh
}

type process struct {
	name, parent string
	subshell     bool
}

func describe(pid string) (p process, visible bool) {
	const forkedNoExec = 0x40 // PF_FORKNOEXEC
	data, _ := os.ReadFile("/proc/" + pid + "/stat")
	text := string(data)
	start, end := strings.IndexByte(text, '('), strings.LastIndexByte(text, ')')
	fields := strings.Fields(text[end+1:])
	if start < 0 || end < start || len(fields) < 7 {
		return p, false
	}
	flags, _ := strconv.ParseUint(fields[6], 10, 64)
	return process{text[start+1 : end], fields[1], flags&forkedNoExec != 0}, true
}

// hasSavedStdin looks where shells put a descriptor aside. A regular file there is the script.
func hasSavedStdin(pid string) bool {
	for fd := 10; fd < 14; fd++ {
		path := "/proc/" + pid + "/fd/" + strconv.Itoa(fd)
		if link, err := os.Lstat(path); err == nil && link.Mode()&0o400 != 0 {
			if target, err := os.Stat(path); err == nil && !target.Mode().IsRegular() {
				return true
			}
		}
	}
	return false
}

// heldByParent tells the pipes that a program gives each child from those of a
// shell's pipeline. Node and sshd give sockets.
func heldByParent(stream fs.FileInfo) bool {
	if stream.Mode()&fs.ModeSocket != 0 {
		return true
	}
	dir := "/proc/" + strconv.Itoa(os.Getppid()) + "/fd/"
	open, _ := os.ReadDir(dir)
	for _, fd := range open {
		if theirs, err := os.Stat(dir + fd.Name()); err == nil && os.SameFile(stream, theirs) {
			link, err := fd.Info()
			if err == nil && link.Mode()&0o200 != 0 {
				return true
			}
		}
	}
	return false
}
