package stdin

import (
	"errors"
	"io/fs"
	"os"
	"slices"
	"strconv"
	"strings"
)

// originOf tells whom a stream was set up for. If the parent process has the stream as its own
// stdin, this process only inherited it. If not, the parent made it for this call.
func originOf(stream fs.FileInfo) Origin {
	const noProcess = "0"
	pid := strconv.Itoa(os.Getppid())
	for pid != noProcess {
		theirStdin, err := os.Stat(descriptorsOf(pid) + "0")
		if err == nil && !os.SameFile(stream, theirStdin) {
			return Fresh
		}
		parent, visible := describeProcess(pid)
		switch {
		case !visible:
			return Unknown
		case errors.Is(err, fs.ErrNotExist): // the parent has no stdin
			return Fresh
		case err != nil:
			return Unknown
		case parent.isWrapper():
			pid = parent.parentID
		case parent.mayHaveRedirectedForCommand():
			return Unknown
		default:
			return Inherited
		}
	}
	return Fresh
}

// descriptorsOf returns the folder of a process's descriptors, with a slash at its end.
func descriptorsOf(pid string) string { return "/proc/" + pid + "/fd/" }

// process is what /proc/PID/stat says.
type process struct {
	id, parentID string
	name         string
	isSubshell   bool // it was forked, and has started no other program
}

func describeProcess(pid string) (p process, visible bool) {
	const parentField, flagsField = 1, 6 // counted from the end of the name
	const forkedNoExec = 0x40            // PF_FORKNOEXEC
	data, _ := os.ReadFile("/proc/" + pid + "/stat")
	text := string(data)
	// The name is in parentheses, and may have any character in it.
	nameStart := strings.IndexByte(text, '(') + 1
	nameEnd := strings.LastIndexByte(text, ')')
	if nameStart == 0 || nameEnd < nameStart {
		return process{}, false
	}
	fields := strings.Fields(text[nameEnd+1:])
	if len(fields) <= flagsField {
		return process{}, false
	}
	flags, _ := strconv.ParseUint(fields[flagsField], 10, 64)
	return process{id: pid, parentID: fields[parentField], name: text[nameStart:nameEnd], isSubshell: flags&forkedNoExec != 0}, true
}

// isWrapper reports whether the process only hands its stdin on to the command that it runs.
func (p process) isWrapper() bool {
	return slices.Contains([]string{"timeout", "time", "flock", "strace", "sudo", "doas"}, p.name)
}

// mayHaveRedirectedForCommand reports whether the process is a shell whose own stdin may be one command's
// here-document. These shells redirect their own stdin for that, just as they do for a whole loop's.
func (p process) mayHaveRedirectedForCommand() bool {
	isSuchAShell := slices.Contains([]string{"sh", "dash", "ash", "ksh", "mksh"}, p.name)
	return isSuchAShell && !p.isSubshell && p.hasSavedStdin()
}

// hasSavedStdin looks where a shell puts its stdin aside during a redirection. A regular file there is the script.
func (p process) hasSavedStdin() bool {
	const firstSaved, lastSaved = 10, 13
	for fd := firstSaved; fd <= lastSaved; fd++ {
		path := descriptorsOf(p.id) + strconv.Itoa(fd)
		if !isOpenFor(reading, path) {
			continue
		}
		if target, err := os.Stat(path); err == nil && !target.Mode().IsRegular() {
			return true
		}
	}
	return false
}

// In /proc, the mode of a descriptor's link says what the descriptor is open for.
const (
	reading fs.FileMode = 0o400
	writing fs.FileMode = 0o200
)

func isOpenFor(access fs.FileMode, descriptorPath string) bool {
	link, err := os.Lstat(descriptorPath)
	return err == nil && link.Mode()&access != 0
}

// isFromParent reports whether the parent process itself writes to a stream, as many programs
// do for each child that they start. In a shell's pipeline the writer is another command.
func isFromParent(stream fs.FileInfo) bool {
	if stream.Mode()&fs.ModeSocket != 0 { // Node and sshd give their children sockets
		return true
	}
	folder := descriptorsOf(strconv.Itoa(os.Getppid()))
	descriptors, _ := os.ReadDir(folder)
	for _, descriptor := range descriptors {
		path := folder + descriptor.Name()
		theirs, err := os.Stat(path)
		if err == nil && os.SameFile(stream, theirs) && isOpenFor(writing, path) {
			return true
		}
	}
	return false
}
