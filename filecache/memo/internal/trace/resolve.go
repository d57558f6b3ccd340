package trace

import (
	"cmp"
	"os"
	"strconv"
	"strings"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/glob"
)

// mostLinks is how many symlinks Linux follows in one path.
const mostLinks = 40

// walk is a path that is being resolved, one name at a time, as the kernel is about to.
type walk struct {
	*Log
	at     *node
	now    facts  // of at
	rest   string // the names that are still to come
	by     origin
	follow bool
	thread int
	links  int
}

// resolve returns the node that a path leads to, and how that stands now. On the way it notes what the
// walk itself tells the command. It returns nil if the call must fail, or leads to no file of any interest.
func (l *Log) resolve(p Path) (*node, facts) {
	mustBeFolder := strings.HasSuffix(p.Text, "/")
	w := walk{Log: l, rest: p.Text, follow: p.Follow || mustBeFolder, thread: p.Thread}
	switch {
	case isAbsolute(p.Text):
		w.at = l.root
		w.by = fromRoot
	case p.From == "":
		w.at = l.here
		w.by = fromHere
	default:
		w.at = l.folder(p.From)
		w.by = cmp.Or(w.at.reached, fromRoot) // an inherited descriptor's folder has not been reached at all
	}
	w.now = l.current(w.at)
	for w.rest != "" {
		if !w.step() {
			return nil, facts{}
		}
	}
	w.at.reached |= w.by
	if mustBeFolder {
		l.learn(w.at, w.now, Exists)
		if w.now.Kind != disk.Folder && w.now.Kind != disk.Absent {
			return nil, facts{}
		}
	}
	return w.at, w.now
}

// folder returns the node of a real folder.
func (l *Log) folder(path string) *node {
	n := l.root
	for _, name := range glob.Names(path) {
		n = l.child(n, name)
		l.current(n)
	}
	return n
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
	case w.at == w.root && name == "sys":
		return false
	case w.at == w.root && name == "proc":
		w.rest = leaveProc(w.rest, w.thread, w.follow)
		w.by = fromRoot
		w.links++
		return w.rest != "" && w.links <= mostLinks
	}

	folder := w.at
	folder.reached |= w.by
	if w.now.Kind != disk.Folder && w.now.Kind != disk.Absent {
		w.learn(folder, w.now, Exists)
		return false
	}
	if !folder.isOwn() {
		folder.condition |= passable
	}
	w.at = w.child(folder, name)
	w.now = w.current(w.at)
	if w.now.Kind == disk.Link && (w.rest != "" || w.follow) {
		return w.followLink(folder)
	}
	return true
}

// stepByDots takes "." or "..", either of which needs a folder that may be searched.
func (w *walk) stepByDots(name string) bool {
	w.at.reached |= w.by
	w.learn(w.at, w.now, Permit)
	if w.now.Kind != disk.Folder {
		return false
	}
	if name == ".." && w.at.parent != nil {
		// A portable command has worked its project's path out, so in another clone this way leads out of that clone.
		if w.Portable && w.at.view.inProject {
			w.by |= fromHere
		}
		w.at = w.at.parent
		w.now = w.current(w.at)
	}
	return true
}

// followLink goes on from the symlink that the walk is at, which lies in folder.
func (w *walk) followLink(folder *node) bool {
	link := w.at
	link.reached |= w.by
	w.learn(link, w.now, Exists)
	w.links++
	if w.links > mostLinks {
		return false
	}
	target := w.now.target
	if w.rest != "" || strings.HasSuffix(target, "/") {
		target += "/" + w.rest
	}
	if w.rest == "" && strings.HasSuffix(target, "/") { // the target must be a folder
		target += "."
	}
	w.rest = target
	w.at = folder
	if isAbsolute(target) {
		w.at = w.root
		w.by = fromRoot
		// A link that the command made, or one such as /dev/stdin, is no sign of a path that was fixed beforehand.
		if folder.view.class != ignored && !link.isOwn() {
			w.by |= byAbsoluteLink
		}
	}
	w.now = w.current(w.at)
	return true
}

// leaveProc returns where a path under /proc comes out among the files again, as self/cwd does. It returns "" if the path stays in /proc.
func leaveProc(path string, thread int, follow bool) string {
	names := strings.Split(path, "/")
	if names[0] == "self" || names[0] == "thread-self" {
		names[0] = strconv.Itoa(thread)
	}
	length := lengthOfProcLink(names)
	if length == 0 || length == len(names) && !follow {
		return ""
	}
	target, _ := os.Readlink("/proc/" + strings.Join(names[:length], "/"))
	if !isAbsolute(target) || isDeleted(target) {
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
