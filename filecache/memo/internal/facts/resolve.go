package facts

import (
	"cmp"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"

	"fcache/filecache/internal/statefile"
	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/glob"
	"fcache/filecache/memo/internal/paths"
)

// mostLinks is how many symlinks Linux follows in one path.
const mostLinks = 40

// walk is a path that is being resolved, one name at a time, as the kernel is about to.
type walk struct {
	*Log
	Caller
	access Access // what the system call does at the end of the walk
	at     *Path
	now    State  // of at
	rest   string // the names that are still to come
	by     Origin
	follow bool
	links  int
}

// resolve returns the Path that an Argument leads to, and how that stands now. On the way it notes what the walk
// itself tells the command. It returns nil if the system call must fail, or is for a file of the kernel's.
func (l *Log) resolve(arg Argument, a Access) (*Path, State) {
	mustBeFolder := strings.HasSuffix(arg.Text, "/")
	w := walk{Log: l, Caller: arg.Caller, access: a, rest: arg.Text, follow: arg.Follow || mustBeFolder}
	switch {
	case path.IsAbs(arg.Text):
		w.at = l.run.Root
		w.by = FromRoot
	case arg.From == "":
		w.at = l.here
		w.by = FromHere
	case paths.Under(arg.From, "/proc") || paths.Under(arg.From, "/sys"):
		w.rest = path.Join(arg.From, arg.Text)
		w.at = l.run.Root
		w.by = FromRoot
	default:
		w.at = l.folder(arg.From)
		w.by = cmp.Or(w.at.Reached, FromRoot) // an inherited descriptor's folder has not been reached at all
	}
	w.now = l.current(w.at)
	for w.rest != "" {
		if !w.step() {
			return nil, State{}
		}
	}
	w.at.Reached |= w.by
	if mustBeFolder {
		w.learn(w.at, w.now, Exists, w.Actor)
		if w.now.Kind != disk.Folder && w.now.Kind != disk.Absent {
			return nil, State{}
		}
	}
	return w.at, w.now
}

// noteIfOpeningCache takes any path that the command gives to a system call.
func (l *Log) noteIfOpeningCache(arg Argument) {
	dirPath, isOpening := strings.CutSuffix(arg.Text, statefile.OpeningMark)
	if !isOpening {
		return
	}
	dir, _ := l.resolve(Argument{Text: dirPath, Follow: true, Caller: arg.Caller}, 0)
	if dir != nil && !slices.Contains(l.run.OpenedCaches, dir) {
		l.run.OpenedCaches = append(l.run.OpenedCaches, dir)
	}
}

// folder returns the Path of a real folder.
func (l *Log) folder(realPath string) *Path {
	p := l.run.Root
	for _, name := range glob.Names(realPath) {
		p = l.child(p, name)
		l.current(p)
	}
	return p
}

// step takes the next name, and reports whether the walk can go on.
func (w *walk) step() bool {
	var name string
	name, w.rest, _ = strings.Cut(w.rest, "/")
	w.rest = strings.TrimLeft(w.rest, "/")
	switch {
	case name == "":
		return true
	case name == "." || name == "..":
		return w.stepByDots(name)
	case w.at == w.run.Root && name == "sys":
		w.noteKernelFile("/sys")
		return false
	case w.at == w.run.Root && name == "proc":
		w.noteKernelFile("/proc")
		w.rest = leaveProc(w.rest, w.Thread, w.follow)
		w.by = FromRoot
		w.links++
		return w.rest != "" && w.links <= mostLinks
	}

	folder := w.at
	folder.Reached |= w.by
	if w.now.Kind != disk.Folder && w.now.Kind != disk.Absent {
		w.learn(folder, w.now, Exists, w.Actor)
		return false
	}
	if !folder.IsOwn() {
		folder.Events |= PassedThrough
	}
	w.at = w.child(folder, name)
	w.now = w.current(w.at)
	if w.now.Kind == disk.Link && (w.rest != "" || w.follow) {
		return w.followLink(folder)
	}
	return true
}

// noteKernelFile notes the use of a file below /proc or /sys, unless that is a single process's file, or the top folder itself.
func (w *walk) noteKernelFile(top string) {
	first, _, _ := strings.Cut(w.rest, "/")
	isLeftOut := first == "self" || first == "thread-self" || strings.Trim(first, "0123456789") == ""
	if isLeftOut {
		return
	}
	file := path.Join(top, w.rest)
	if _, isKnown := w.run.KernelFiles[file]; !isKnown {
		w.paths++ // it counts towards MostPaths
	}
	w.run.KernelFiles[file] |= w.access
}

// stepByDots takes "." or "..", either of which needs a folder that may be searched.
func (w *walk) stepByDots(name string) bool {
	w.at.Reached |= w.by
	w.learn(w.at, w.now, Permit, w.Actor)
	if w.now.Kind != disk.Folder {
		return false
	}
	if name == ".." && w.at.Parent != nil {
		if w.at == w.top {
			w.by |= OutOfTop
		}
		w.at = w.at.Parent
		w.now = w.current(w.at)
	}
	return true
}

// followLink goes on from the symlink that the walk is at, which lies in folder.
func (w *walk) followLink(folder *Path) bool {
	link := w.at
	link.Reached |= w.by
	w.learn(link, w.now, Exists, w.Actor)
	w.links++
	if w.links > mostLinks {
		return false
	}
	target := w.now.Target
	if w.rest != "" || strings.HasSuffix(target, "/") {
		target += "/" + w.rest
	}
	if w.rest == "" && strings.HasSuffix(target, "/") { // the target must be a folder
		target += "."
	}
	w.rest = target
	w.at = folder
	if path.IsAbs(target) {
		w.at = w.run.Root
		w.by = FromRoot
		// A link that the command made, or one such as /dev/stdin, is no sign of a path that was fixed beforehand.
		if link.scope.Matters(w.Actor) && !link.IsOwn() {
			w.by |= ByAbsoluteLink
		}
	}
	w.now = w.current(w.at)
	return true
}

// leaveProc returns where a path under /proc comes out among the files again, as self/cwd does. It returns "" if the path stays in /proc.
func leaveProc(underProc string, thread int, follow bool) string {
	names := strings.Split(underProc, "/")
	if names[0] == "self" || names[0] == "thread-self" {
		names[0] = strconv.Itoa(thread)
	}
	length := lengthOfProcLink(names)
	if length == 0 || length == len(names) && !follow {
		return ""
	}
	target, _ := os.Readlink("/proc/" + strings.Join(names[:length], "/"))
	if !path.IsAbs(target) || isDeleted(target) {
		return ""
	}
	return strings.Join(append([]string{target}, names[length:]...), "/")
}

// lengthOfProcLink returns how many of the names make up a link to a file, such as PID/cwd or PID/task/TID/fd/3, or 0.
func lengthOfProcLink(names []string) int {
	process := 1
	if len(names) > 3 && names[1] == "task" {
		process = 3
	}
	switch rest := names[process:]; {
	case len(rest) >= 2 && rest[0] == "fd":
		return process + 2
	case len(rest) >= 1 && (rest[0] == "cwd" || rest[0] == "root" || rest[0] == "exe"):
		return process + 1
	}
	return 0
}

// isDeleted is for the text of a link in /proc.
func isDeleted(target string) bool { return strings.HasSuffix(target, " (deleted)") }
