package trace

import (
	"maps"
	"os"
	"slices"
	"strings"

	"fcache/filecache/memo/internal/disk"
)

// node is a real path that the command has named, or passed through.
type node struct {
	parent   *node
	name     string
	children map[string]*node
	view     view

	// start is how the path stood before the run. Its content and its listing are
	// taken only when needed, at the latest just before the command changes them.
	start facts

	// told is what the command has found out about start.
	told Access
	// toldToolchain is what only a compiler or linker has found out. See isToolchain.
	toldToolchain Access
	// condition has the parts that do not follow from told.
	condition  Condition
	createMode uint16 // for keptMode
	reached    origin

	// tried is the changes that the command has tried to make to the path.
	tried Access
	// triedOnOld is the part of tried from before the path was the command's own.
	triedOnOld Access
	// inherits is what the path still has of start. It drops to pending once a call is seen to have worked.
	inherits, pending inheritance
	inodeBeforeCall   uint64
	// ownFolderAt saves an lstat of a folder that the command has made, until any folder
	// is renamed. It is Log.moves plus 1, as of the last lstat. Zero means that one is needed.
	ownFolderAt uint32
	footprint   *footprint // nil until the command changes the path

	unsure    bool // the path, or a folder above it, may no longer be as at the start
	writtenIn bool // the command has tried to add or remove a name in this folder
	disturbed bool // something other than the command has changed the path
	// hidesStart is set for a folder in which a path was first met after the command had changed the folder's search bit.
	hidesStart bool
	// wasOverlaid is set for an output that the command opened with Overlay while the old content was there.
	wasOverlaid bool
	// wasAskedAbout is set if the command has looked at the path or read it, even after making it.
	wasAskedAbout bool
	searched      bool // the Log's Searcher has had this file

	// These are for tools' caches. See toolcaches.go.
	isMisused     bool // set on a cache's top folder, if the run did not use the folder as that tool's cache
	countsInCache bool
}

// inheritance is what a path that the command has changed still has from before the run.
type inheritance uint8

const (
	inheritsAll     inheritance = iota // its content and its mode, as after an append or a chmod
	inheritsMode                       // it was truncated
	inheritsNothing                    // it is the command's own
)

// nothingPending is the value of pending while no call is waiting to be seen to have worked.
const nothingPending = inheritsAll

// origin is the ways by which the command named a path.
type origin uint8

const (
	fromHere origin = 1 << iota
	fromRoot
	byAbsoluteLink
)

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
	dst = n.parent.appendPath(dst)
	dst = append(dst, '/')
	return append(dst, n.name...)
}

func (n *node) isOwn() bool { return n.inherits == inheritsNothing }

func (n *node) sortedChildren() []*node {
	return slices.SortedFunc(maps.Values(n.children), func(a, b *node) int { return strings.Compare(a.name, b.name) })
}

// child returns the node of a name in a folder. The folder must just have been looked at, by current.
func (l *Log) child(folder *node, name string) *node {
	n := folder.children[name]
	if n == nil {
		n = l.newChild(folder, name)
	}
	if folder.isOwn() {
		n.inherits = inheritsNothing
		n.unsure = true
	}
	// A chmod of the folder can show what was hidden.
	if n.start.denied && folder.unsure {
		n.unsure = true
	}
	return n
}

func (l *Log) newChild(folder *node, name string) *node {
	n := &node{parent: folder, name: strings.Clone(name)}
	n.start.denied = folder.start.denied
	// A folder is replaced only once it is empty, so a name that is new to the Log was not in the old folder.
	if folder.start.Kind == disk.Folder && !folder.isOwn() {
		n.start = lstat(n.path())
		folder.noteChangedSearchBits()
	}
	n.view = l.Checker.child(&folder.view, name, n.start.Kind)
	// --clean only empties an output that it cannot remove, and the mode of the folder above decides that.
	if n.view.class == cleaned && n.start.Kind != disk.Absent {
		folder.condition |= sameKind | sameMode
	}
	if folder.children == nil {
		folder.children = map[string]*node{}
	}
	folder.children[n.name] = n
	l.nodes++
	return n
}

// noteChangedSearchBits is for a folder in which a path has just been met. If the command has opened or
// closed the way there, a later call would not find that path as the Log has.
func (n *node) noteChangedSearchBits() {
	const ownerSearch = 0o100
	for folder := n; folder != nil; folder = folder.parent {
		if !folder.tried.has(Alter) || folder.isOwn() {
			continue
		}
		if os.Geteuid() == 0 { // root searches any folder
			return
		}
		if lstat(folder.path()).Perm&ownerSearch != folder.start.Perm&ownerSearch {
			folder.hidesStart = true
		}
	}
}

// current returns how a path stands now, and takes note of a change that has turned out to work.
func (l *Log) current(n *node) facts {
	if !n.unsure {
		return n.start
	}
	if n.ownFolderAt == l.moves+1 {
		return facts{Stat: disk.Stat{Kind: disk.Folder}}
	}
	now := lstat(n.path())
	n.settle(now)
	if n.isOwn() && now.Kind == disk.Folder && n.pending == nothingPending {
		n.ownFolderAt = l.moves + 1
	}
	return now
}

// settle decides from the path's new facts whether the last call that tried to replace or truncate it has worked.
func (n *node) settle(now facts) {
	if now.denied {
		return
	}
	replaced := n.pending == inheritsNothing && now.Inode != n.inodeBeforeCall
	truncated := n.pending == inheritsMode && now.Stat != n.start.Stat
	if replaced || truncated {
		n.inherits = max(n.inherits, n.pending)
		n.pending = nothingPending
	}
}

// isAsAtStart reports whether a path is unchanged. A folder's mtime follows its names, so it counts only if the command has set it.
func (n *node) isAsAtStart(now facts) bool {
	if now.denied != n.start.denied || now.Kind != n.start.Kind {
		return false
	}
	then := n.start.Stat
	if now.Kind == disk.Folder {
		hasSameMode := now.Perm == then.Perm && now.Special == then.Special
		wasDated := n.tried.has(Date) && now.ModTime != then.ModTime
		return now.Inode == then.Inode && hasSameMode && !wasDated && !n.isOwn()
	}
	if n.tried&changing == Link { // this changes the count of links, and so the ctime
		now.Links = then.Links
		now.ChangeTime = then.ChangeTime
	}
	return now.Stat == then
}
