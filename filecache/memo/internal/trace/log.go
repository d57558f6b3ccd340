package trace

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strconv"
	"strings"

	"fcache/filecache/internal/statefile"
	"fcache/filecache/memo/internal/digests"
	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/glob"
)

// MostPaths bounds a Log's memory.
const MostPaths = 250_000

var errTooMany = errors.New("it touched over 250,000 paths")

// Log is what one run has done so far. It is for one goroutine at a time.
type Log struct {
	*Checker
	root, here   *node
	nodes        int
	folders      map[string]*node // by real path
	interpreters map[*node]string
	looker       *looker
	err          error
}

// node is a real path that the command has named, or passed through.
type node struct {
	parent   *node
	name     string
	children map[string]*node
	view     view
	start    disk.Stat // as it stood before the run
	target   string    // a symlink's text then
	// state is how it looked then, if that could not wait for the end.
	state   string
	need    Access
	did     Access // what the command has tried to do to it
	reached origin
	// unsure is set if it, or a folder above, may no longer be as at the start.
	unsure bool
	denied bool // this user may not look
}

// origin is the ways by which the command named a path.
type origin uint8

const (
	fromHere origin = 1 << iota
	fromRoot
	byAbsoluteLink
)

// Path is a path as the command gave it.
type Path struct {
	// From is the real folder that it starts in; empty for the one that the command began in.
	From, Text string
	Follow     bool // a symlink at its end
	Thread     int  // for /proc/self
}

// NewLog returns an empty Log.
func (c *Checker) NewLog() *Log {
	l := &Log{Checker: c, root: &node{view: c.top, start: disk.Stat{Kind: disk.Folder}}, folders: map[string]*node{}}
	l.interpreters, l.looker = map[*node]string{}, &looker{Hasher: digests.Hasher{Index: digests.Open(statefile.File{}, 0)}}
	l.here = l.folder(c.Dir)
	l.here.reached = fromHere
	return l
}

// Fail says why the Log is incomplete.
func (l *Log) Fail(why error) {
	if l.err == nil {
		l.err, l.root, l.here, l.folders, l.interpreters = why, nil, nil, nil, nil
	}
}

// Failed reports whether there is no use in telling it more.
func (l *Log) Failed() bool { return l.err != nil }

func (n *node) path() string {
	if n.parent == nil {
		return "/"
	}
	return string(n.appendPath(make([]byte, 0, 128)))
}

func (n *node) appendPath(dst []byte) []byte {
	if n.parent == nil {
		return dst
	}
	return append(append(n.parent.appendPath(dst), '/'), n.name...)
}

func (l *Log) folder(path string) *node {
	if l.folders[path] == nil {
		n := l.root
		for _, name := range glob.Names(path) {
			n = l.child(n, name)
		}
		if len(l.folders) > 1000 {
			clear(l.folders)
		}
		l.folders[path] = n
	}
	return l.folders[path]
}

func (l *Log) child(in *node, name string) *node {
	if n := in.children[name]; n != nil {
		return n
	}
	n := &node{parent: in, name: strings.Clone(name), denied: in.denied}
	if in.start.Kind == disk.Folder {
		var err error
		if n.start, err = disk.Lstat(n.path()); n.start.Kind == disk.Link {
			n.target, err = os.Readlink(n.path())
		}
		n.denied = err != nil
	}
	n.view = l.Rules.child(in.view, l.way, name, n.start.Kind)
	if in.children == nil {
		in.children = map[string]*node{}
	}
	in.children[n.name] = n
	l.nodes++
	return n
}

// now returns how a node stands.
func (n *node) now() (disk.Stat, string) {
	if !n.unsure {
		return n.start, n.target
	}
	stat, _ := disk.Lstat(n.path())
	if stat.Kind != disk.Link {
		return stat, ""
	}
	target, _ := os.Readlink(n.path())
	return stat, target
}

// resolve walks a path as the kernel will. It returns nil for one that leads to no file of any interest.
func (l *Log) resolve(p Path) (n *node, stat disk.Stat) {
	const mostLinks = 40
	n, rest := l.here, p.Text
	if p.From != "" {
		n = l.folder(p.From)
	}
	by := n.reached
	if isAbsolute(rest) || by == 0 {
		by = fromRoot
	}
	if isAbsolute(rest) {
		n = l.root
	}
	follow := p.Follow || strings.HasSuffix(rest, "/")
	stat, _ = n.now()
	for links := 0; rest != ""; {
		var name, target string
		name, rest, _ = strings.Cut(rest, "/")
		switch rest = strings.TrimLeft(rest, "/"); {
		case name == "":
			continue
		case name == "." || name == "..":
			if n.reached |= by; name == ".." || stat.Kind != disk.Folder {
				l.learn(n, stat, Exists)
			}
			if stat.Kind != disk.Folder {
				return nil, stat
			}
			if name == ".." && n.parent != nil {
				n = n.parent
				stat, _ = n.now()
			}
			continue
		case n == l.root && name == "sys":
			return nil, stat
		case n == l.root && name == "proc":
			if rest, links = leaveProc(rest, p.Thread, follow), links+1; rest == "" || links > mostLinks {
				return nil, stat
			}
			by = fromRoot
			continue
		}
		in := n
		n = l.child(in, name)
		n.unsure = n.unsure || in.unsure
		if stat, target = n.now(); stat.Kind != disk.Link || rest == "" && !follow {
			continue
		}
		n.reached |= by
		if l.learn(n, stat, Exists); links == mostLinks {
			return nil, stat
		}
		if n, rest, links = in, strings.TrimSuffix(target+"/"+rest, "/"), links+1; isAbsolute(target) {
			if n, by = l.root, fromRoot; in.view.class != ignored {
				by |= byAbsoluteLink
			}
		}
		stat, _ = n.now()
	}
	n.reached |= by
	return n, stat
}

// leaveProc returns where a path under /proc comes out into the files again, as by self/cwd, or "".
func leaveProc(path string, thread int, follow bool) string {
	names := strings.Split(path, "/")
	if names[0] == "self" || names[0] == "thread-self" {
		names[0] = strconv.Itoa(thread)
	}
	end := 1
	if len(names) > 3 && names[1] == "task" {
		end = 3
	}
	if end < len(names) && names[end] == "fd" {
		end++
	} else if end < len(names) && names[end] != "cwd" && names[end] != "root" && names[end] != "exe" {
		return ""
	}
	if end++; end > len(names) || end == len(names) && !follow {
		return ""
	}
	target, _ := os.Readlink("/proc/" + strings.Join(names[:end], "/"))
	if !isAbsolute(target) || strings.HasSuffix(target, " (deleted)") {
		return ""
	}
	return strings.Join(append([]string{target}, names[end:]...), "/")
}

// Note takes an access that is about to happen.
func (l *Log) Note(p Path, a Access) {
	if l.err != nil {
		return
	}
	if err := l.note(p, a, 0); err != nil {
		l.Fail(err)
	} else if l.nodes > MostPaths {
		l.Fail(errTooMany)
	}
}

func (l *Log) note(p Path, a Access, depth int) error {
	n, stat := l.resolve(p)
	if n == nil {
		return nil
	}
	if a&Run != 0 {
		a |= Read
	}
	switch counts := n.view.class < output; {
	case counts && stat.Kind == disk.Other && n.start.Kind == disk.Other && a&Read != 0:
		return fmt.Errorf("it read %s, which is a pipe or device", l.shorten(n.path()))
	case counts && n.start.Kind == disk.Folder && a&Move != 0:
		return fmt.Errorf("it moved the folder %s", l.shorten(n.path()))
	case a&Exclusive != 0 && stat.Kind != disk.Absent:
		a = Exists
	}
	l.learn(n, stat, a&learned)
	if changes := a &^ (learned | Run); changes != 0 {
		l.change(n, stat, changes)
	}
	if a&Run == 0 || stat.Kind != disk.File {
		return nil
	}
	interpreter, err := l.interpreterOf(n)
	if interpreter != "" && depth < 5 {
		p.Text, p.Follow = interpreter, true
		return l.note(p, Run, depth+1)
	}
	if errors.Is(err, fs.ErrPermission) && stat.Perm&0o111 == 0 { // then it cannot be run either
		return nil
	}
	return err
}
