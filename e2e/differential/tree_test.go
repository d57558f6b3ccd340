//go:build linux

package differential

import (
	"fmt"
	"maps"
	"path"
	"slices"
	"strings"
	"time"
)

type kind int

const (
	absent kind = iota
	file
	folder
	symlink
)

// These mtimes are in nanoseconds. testdata/steps.c and the shell's steps know the first and the last.
const (
	pastMtime  = 1_400_000_000 * int64(time.Second) // what a program sets when it backdates a file
	usualMtime = 1_500_000_000 * int64(time.Second)
	// No state has an mtime as late as recentMtime, so such an mtime came from the clock.
	recentMtime = 1_600_000_000 * int64(time.Second)
)

// node is what lies at one path. The zero node is an absent one.
type node struct {
	kind    kind
	content string // a symlink's is its target
	mode    uint32
	mtime   int64
	// linkGroup is shared by files that are hard links of each other. In a tidy tree it is the first of their paths.
	linkGroup string
}

func newFile(content string) node {
	return node{kind: file, content: content, mode: 0o644, mtime: usualMtime}
}

func newFolder() node { return node{kind: folder, mode: 0o755, mtime: usualMtime} }

func newSymlink(target string) node {
	return node{kind: symlink, content: target, mode: 0o777, mtime: usualMtime}
}

// resembles compares all but the mtime and the hard links.
func (n node) resembles(other node) bool {
	return n.kind == other.kind && n.content == other.content && n.mode == other.mode
}

func (n node) String() string {
	switch n.kind {
	case file:
		return fmt.Sprintf("a file %q of mode %o", n.content, n.mode)
	case folder:
		return fmt.Sprintf("a folder of mode %o", n.mode)
	case symlink:
		return "a symlink to " + n.content
	default:
		return "absent"
	}
}

// tree has all that lies in a sandbox's world, by paths from there.
type tree map[string]node

// within reports whether a path is top or lies below it.
func within(p, top string) bool { return p == top || strings.HasPrefix(p, top+"/") }

// pathsOf returns the paths of all the trees, each folder before what it holds.
func pathsOf(trees ...tree) []string {
	var paths []string
	for _, t := range trees {
		paths = slices.AppendSeq(paths, maps.Keys(t))
	}
	slices.Sort(paths)
	return slices.Compact(paths)
}

// names lists a folder.
func (t tree) names(dir string) []string {
	var names []string
	for p := range t {
		if path.Dir(p) == dir {
			names = append(names, path.Base(p))
		}
	}
	slices.Sort(names)
	return names
}

// links returns the other hard links of a file.
func (t tree) links(p string) []string {
	group := t[p].linkGroup
	if group == "" {
		return nil
	}
	var links []string
	for other, n := range t {
		if n.linkGroup == group && other != p {
			links = append(links, other)
		}
	}
	slices.Sort(links)
	return links
}

// edit changes a node in place, and so its hard links too.
func (t tree) edit(p string, change func(*node)) {
	n, found := t[p]
	if !found {
		return
	}
	change(&n)
	for _, each := range append(t.links(p), p) {
		t[each] = n
	}
}

func (t tree) remove(top string) {
	maps.DeleteFunc(t, func(p string, _ node) bool { return within(p, top) })
}

// without returns a copy that lacks some paths, though not what they hold.
func (t tree) without(paths []string) tree {
	t = maps.Clone(t)
	for _, p := range paths {
		delete(t, p)
	}
	return t
}

// copyFolder replaces a folder by a copy of another, as cp -a would make it.
func (t tree) copyFolder(from, to string) {
	t.remove(to)
	for p, n := range maps.Clone(t) {
		if !within(p, from) {
			continue
		}
		if n.linkGroup != "" {
			n.linkGroup = "copy of " + n.linkGroup
		}
		t[to+strings.TrimPrefix(p, from)] = n
	}
	t.tidy()
}

// link makes a hard link of a file, in place of whatever was at that path.
func (t tree) link(from, to string) {
	n := t[from]
	if n.linkGroup == "" {
		n.linkGroup = from
	}
	t[from] = n
	t.remove(to)
	t[to] = n
}

// tidy drops what lies in no folder, and gives hard links one node. Two tidy trees are alike only if they are equal.
func (t tree) tidy() {
	groups := map[string][]string{}
	for _, p := range pathsOf(t) {
		parent := path.Dir(p)
		hasFolder := parent == "." || t[parent].kind == folder
		switch n := t[p]; {
		case n.kind == absent || !hasFolder:
			delete(t, p)
		case n.linkGroup != "":
			groups[n.linkGroup] = append(groups[n.linkGroup], p)
		}
	}
	for _, members := range groups {
		n := t[members[0]]
		n.linkGroup = members[0]
		if len(members) == 1 {
			n.linkGroup = ""
		}
		for _, p := range members {
			t[p] = n
		}
	}
}

// resolve returns where a path leads, or the path itself if it leads into a loop. world is the absolute path of the tree.
func (t tree) resolve(p, world string) string {
	const maxSymlinks = 40
	resolved := "."
	pending := strings.Split(p, "/")
	followed := 0
	for len(pending) > 0 {
		next := path.Join(resolved, pending[0])
		pending = pending[1:]
		if t[next].kind != symlink {
			resolved = next
			continue
		}
		followed++
		if followed > maxSymlinks {
			return p
		}
		target, isAbsolute := strings.CutPrefix(t[next].content, world+"/")
		if isAbsolute {
			resolved = "."
		}
		pending = append(strings.Split(target, "/"), pending...)
	}
	return resolved
}
