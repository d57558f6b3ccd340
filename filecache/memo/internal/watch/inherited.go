//go:build linux && (amd64 || arm64)

package watch

// A descriptor that the command inherits, as after 3<file or 3>&1, may lead elsewhere in the next call,
// and a hit writes nothing to it. So a run that uses one cannot be stored.
//
// The filter cannot report reads and writes by such a number, since a process that closes the descriptor
// gives the number to its next file. A use shows in other ways: a process copies the descriptor, as a
// shell does for >&3; it names the descriptor as /dev/fd/3; or the descriptor has moved on at the end.

import (
	"fmt"
	"io"
	"os"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// inheritedFile is a file, pipe or socket that the command inherits beyond its stdin, stdout and stderr.
type inheritedFile struct {
	fd    int
	name  string // as /proc gives it
	start position
}

// position is how far a descriptor has been used. Only the fields for its kind of file are set.
type position struct {
	offset int64 // in a regular file
	unread int   // the bytes that wait in a pipe
	ended  bool  // the pipe has no writer left
}

// findInheritedFiles leaves out devices such as the terminal, which are no inputs, and folders, which are used by path.
func findInheritedFiles() (files []inheritedFile) {
	for _, fd := range numberedEntries("/proc/self/fd") {
		if fd <= unix.Stderr || !survivesExec(fd) {
			continue
		}
		var stat unix.Stat_t
		if err := unix.Fstat(fd, &stat); err != nil {
			continue
		}
		switch stat.Mode & unix.S_IFMT {
		case unix.S_IFREG, unix.S_IFIFO, unix.S_IFSOCK:
			files = append(files, inheritedFile{fd: fd, name: ownFileName(fd), start: positionOf(fd)})
		}
	}
	return files
}

func ownFileName(fd int) string {
	name, _ := os.Readlink("/proc/self/fd/" + strconv.Itoa(fd))
	return name
}

func positionOf(fd int) position {
	if offset, err := unix.Seek(fd, 0, io.SeekCurrent); err == nil {
		return position{offset: offset}
	}
	unread, _ := unix.IoctlGetInt(fd, unix.TIOCINQ)
	// awaitHangUp will not do here: it takes the POLLERR of a pipe that has no reader for a passing error.
	events := []unix.PollFd{{Fd: int32(fd)}}
	_, _ = unix.Poll(events, 0)
	return position{unread: unread, ended: events[0].Revents&unix.POLLHUP != 0}
}

// hasMovedOn reports whether something has read or written the file since the start.
func (f *inheritedFile) hasMovedOn() bool {
	// This process itself moves its own output on, by passing the command's output there.
	if f.name == ownFileName(unix.Stdout) || f.name == ownFileName(unix.Stderr) {
		return false
	}
	now := positionOf(f.fd)
	// A pipe that still has a writer tells nothing: it may be make's jobserver, which other jobs fill and empty.
	if now.ended {
		mayHaveBeenDrained := now.unread == 0 && !f.start.ended
		return now.unread < f.start.unread || mayHaveBeenDrained
	}
	return now.offset != f.start.offset
}

func (f *inheritedFile) useError() error {
	return fmt.Errorf("descriptor %d, which it inherited, was used; name the file instead, or add %d>&- if the command does not need it", f.fd, f.fd)
}

// checkInheritedFiles is for when the command has ended.
func (s *supervisor) checkInheritedFiles() error {
	for _, file := range s.inherited {
		if file.hasMovedOn() {
			return file.useError()
		}
	}
	return nil
}

// noteUseOf returns an error if one of the caller's descriptors is still the inherited file of that number.
func (s *supervisor) noteUseOf(fd int) error {
	i := slices.IndexFunc(s.inherited, func(file inheritedFile) bool { return file.fd == fd })
	if i < 0 {
		return nil
	}
	name, err := s.link("fd/" + strconv.Itoa(fd))
	if name == s.inherited[i].name {
		return s.inherited[i].useError()
	}
	return err
}

// descriptorAt returns the number in a path such as /dev/fd/3.
func descriptorAt(path string) (fd int, isDescriptor bool) {
	for _, folder := range [...]string{"/dev/fd/", "/proc/self/fd/"} {
		if name, found := strings.CutPrefix(path, folder); found {
			fd, err := strconv.Atoi(name)
			return fd, err == nil
		}
	}
	return 0, false
}
