package trace

// This file has what a Log does before a call that changes a path: it keeps what the conditions may need of the old state.

import (
	"fmt"
	"slices"
	"strings"

	"fcache/filecache/memo/internal/disk"
)

// change notes that the command is about to try to change a path.
func (l *Log) change(n *node, now facts, a Access, byToolchain bool) {
	if n.view.inDevices {
		return
	}
	if a.has(naming) && n.parent != nil {
		l.changeNames(n.parent, n.reached)
	}
	// A hit gives the folders of a declared output their recorded modes.
	for above := n.parent; above != nil && above.view.class == output && !above.isOwn(); above = above.parent {
		above.condition |= sameKind | sameMode
	}
	if n.view.isInput() && !n.isOwn() {
		l.addConditionsOfChange(n, now, a, byToolchain)
		if n.start.Kind == disk.File && n.isAsAtStart(now) {
			l.keepContent(n, a)
		}
		if n.told.has(Look) {
			l.keepListing(n)
		}
	}

	l.hasSetTimes = l.hasSetTimes || a.has(Date)
	if !n.isOwn() {
		n.triedOnOld |= a
	}
	n.pending = nothingPending
	n.inodeBeforeCall = now.Inode
	switch {
	case a.has(Exclusive | Remove | Replace):
		n.pending = inheritsNothing
	case byToolchain && a.has(Truncate):
		n.inherits = inheritsNothing
	case a.has(Truncate) && n.isAsAtStart(now):
		n.pending = inheritsMode
	}
	n.tried |= a
	n.unsure = true
	n.ownFolderAt = 0
}

// addConditionsOfChange adds what decides how a change of an input turns out, though the command may never look at that input.
func (l *Log) addConditionsOfChange(n *node, now facts, a Access, byToolchain bool) {
	if a.has(Create|Replace) || byToolchain {
		n.condition |= writable
	}
	// A file that may be written over is as good as absent only where the command could have made it.
	if a.has(Create) && now.Kind == disk.File && disk.CheckWritable(n.parent.path()) != nil {
		n.condition |= sameKind
	}
	// An emptied file keeps its mode, of which its descriptor can tell.
	if a.has(Truncate) && a.has(Create) && !byToolchain {
		n.condition |= keptMode
	}
	// A change in place shows under the file's other names too.
	if a.has(Alter|Truncate|Move|Link) && (n.view.inProject || n.view.class == output) {
		n.condition |= unshared
	}
	// What the command goes on to write may depend on the old file, of which its descriptor can tell.
	if a.has(Alter) && l.isRestored(n) && n.inherits == inheritsAll {
		n.condition |= inherited
		n.wasOverlaid = n.wasOverlaid || a.has(Overlay)
	}
}

// noteCreateMode takes the mode that an open would give the file, were the file absent.
func (n *node) noteCreateMode(mode uint16) {
	// The Log cannot tell which of two opens would have made the file.
	if n.tried.has(Create) && mode != n.createMode {
		n.condition |= sameKind
	}
	n.createMode = mode
}

// changeNames notes that the command is about to try to add or remove a name in a folder, which the folder's mode must allow.
func (l *Log) changeNames(folder *node, by origin) {
	if folder.writtenIn || folder.isOwn() {
		return
	}
	folder.reached |= by
	l.learn(folder, l.current(folder), Permit)
	if folder.told.has(Look) {
		l.keepListing(folder)
	}
	folder.writtenIn = true
}

// keepContent takes the digest of a file that the command is about to change, if a condition may need it.
func (l *Log) keepContent(n *node, a Access) {
	awaitNextTick(n.start.ChangeTime)
	mayBeInherited := l.isRestored(n) && a.has(Create) && !a.has(Truncate)
	isLookedAt := (n.told | n.toldToolchain).has(Look)
	isNeeded := n.told.has(Read) || n.condition.has(sameContent) || isLookedAt || mayBeInherited
	if isNeeded && n.start.content == "" {
		n.start.content = l.inspector.digest(n.path(), n.start.Stat, n.isGitIndex())
	}
	l.search(n)
	// The digest is of the start only if the file has held still so far.
	if (isNeeded || n.tried == 0) && !n.isAsAtStart(lstat(n.path())) {
		n.disturbed = true
	}
}

// search shows the Searcher a file that the command has read. The file must still be as at the start.
func (l *Log) search(n *node) {
	if l.searcher == nil || n.searched || n.start.Kind != disk.File || !n.told.has(Read) {
		return
	}
	n.searched = true
	isSource := n.view.inProject && !n.view.inGit && !n.view.inDependencies
	l.searcher.Search(ReadFile{Path: n.path(), Size: n.start.Size, IsSource: isSource})
}

func (l *Log) keepListing(folder *node) {
	if folder.start.listing == nil && folder.start.Kind == disk.Folder {
		folder.start.listing = listAsAtStart(l.inspector, folder)
	}
}

// listAsAtStart lists a folder, and takes back what the command has done to its names so far.
func listAsAtStart(in *inspector, folder *node) *listing {
	now := in.list(folder.path())
	if now.denied || !folder.writtenIn {
		return now
	}
	entries := slices.DeleteFunc(now.entries, func(entry disk.Entry) bool {
		child := folder.children[entry.Name]
		return child != nil && child.tried != 0 && !child.start.denied
	})
	for name, child := range folder.children {
		if child.tried != 0 && child.start.Kind != disk.Absent {
			entries = append(entries, disk.Entry{Name: name, Kind: child.start.Kind})
		}
	}
	slices.SortFunc(entries, func(a, b disk.Entry) int { return strings.Compare(a.Name, b.Name) })
	return &listing{entries: entries}
}

// moveFolder notes that a folder is about to be renamed. If it was there before the
// run, all that it holds is about to turn up elsewhere, and so is as good as read.
func (l *Log) moveFolder(folder *node, thread int) error {
	l.moves++
	if folder.isOwn() || !folder.view.isInput() {
		return nil
	}
	folder.condition |= withCaches
	now := l.inspector.list(folder.path())
	if now.denied {
		return fmt.Errorf("it moved the folder %s, which cannot be listed", l.show(folder))
	}
	for _, entry := range now.entries {
		n := l.child(folder, entry.Name)
		n.reached |= folder.reached
		facts := l.current(n)
		canBeFollowed := facts.Kind != disk.Other && !facts.denied && n.view.isInput()
		if !canBeFollowed || l.nodes > MostPaths {
			return fmt.Errorf("it moved the folder %s, which holds %s", l.show(folder), l.show(n))
		}
		n.markMisusedCache()
		l.learn(n, facts, toldByChange(Move|Remove, facts.Kind))
		if facts.Kind == disk.Folder {
			if err := l.moveFolder(n, thread); err != nil {
				return err
			}
		}
		l.beginChange(n, facts, thread)
		l.change(n, facts, Move|Remove, false)
	}
	return nil
}
