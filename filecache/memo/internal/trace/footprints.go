package trace

import (
	"time"

	"fcache/filecache/memo/internal/disk"
)

// A record must hold only what the command did, yet another process may be at work in the project too.
// So once a call that changes a path has returned, the Log takes a footprint: how that call left the path.
// The command can make the path differ from its footprint only by another call, of which the Log hears first.
//
// A descriptor that is open for writing changes a file with no such call. So a file's
// content has a footprint only from the moment when nobody has the file open for writing.

// footprint is what the command's last change left at a path.
type footprint struct {
	kind disk.Kind
	file fileID
	perm uint16 // of a folder

	calls     int32 // how many calls that change the path have not been seen to return
	isUnknown bool  // the path could not be looked at
	isBroken  bool  // the path has been seen to differ
}

// fileID identifies a file, whatever its names.
type fileID struct{ device, inode uint64 }

func idOf(stat disk.Stat) fileID { return fileID{stat.Device, stat.Inode} }

// contentFootprint is what the command left in a file or symlink. All the file's names share it.
type contentFootprint struct {
	id   fileID
	at   *node // the name under which the file was last changed
	stat contentStat

	calls    int32
	isTaken  bool // stat is set
	isQueued bool // it is in footprints.untaken
}

// contentStat leaves out the ctime, which a change to another of the file's names moves too.
type contentStat struct {
	size, modTime int64
	perm          uint16
}

func contentStatOf(stat disk.Stat) contentStat {
	return contentStat{size: stat.Size, modTime: stat.ModTime, perm: stat.Perm}
}

// footprints is what a Log keeps beside each node's own footprint.
type footprints struct {
	contents map[fileID]*contentFootprint
	// untaken has the files that somebody may still have open for writing.
	untaken []*contentFootprint
	// underWay has, for each thread, the changes of the call that has not been seen to return.
	underWay map[int][]changeUnderWay
	// folderMoves counts the renames of folders among those. They may move any path.
	folderMoves int
}

type changeUnderWay struct {
	node        *node
	content     *contentFootprint // nil if the path had none
	movesFolder bool              // the path may lose or gain a whole tree
}

func newFootprints() footprints {
	return footprints{contents: map[fileID]*contentFootprint{}, underWay: map[int][]changeUnderWay{}}
}

// needsFootprint leaves out the places that tools share with other runs.
func needsFootprint(n *node) bool { return n.view.isInput() && n.view.place == noPlace }

// beginChange notes that a thread's call is about to change a path, so that the path's footprint does not hold for now.
func (l *Log) beginChange(n *node, now facts, thread int) {
	content := l.footprints.contents[idOf(now.Stat)]
	if !needsFootprint(n) && content == nil {
		return
	}
	if n.footprint == nil {
		n.footprint = &footprint{isBroken: n.tried == 0 && !n.isOwn() && hasChangedKind(n)}
	}
	n.footprint.calls++
	if content != nil {
		content.calls++
		content.isTaken = false
	}
	l.footprints.underWay[thread] = append(l.footprints.underWay[thread], changeUnderWay{node: n, content: content})
}

// hasChangedKind reports whether a path has come or gone since the Log first met it.
func hasChangedKind(n *node) bool {
	now := lstat(n.path())
	return !now.denied && !n.start.denied && now.Kind != n.start.Kind
}

// beginFolderMove is for each end of a folder's rename. It must come before beginChange.
func (l *Log) beginFolderMove(end *node, thread int) {
	l.visitTree(end, l.currentFromTop(end), l.checkFootprint)
	l.footprints.underWay[thread] = append(l.footprints.underWay[thread], changeUnderWay{node: end, movesFolder: true})
}

// IsChanging reports whether the Log needs to be told when a thread's latest call has returned.
func (l *Log) IsChanging(thread int) bool { return len(l.footprints.underWay[thread]) > 0 }

// NoteReturn takes a thread whose latest call has returned, or that has ended.
func (l *Log) NoteReturn(thread int) {
	changes := l.footprints.underWay[thread]
	delete(l.footprints.underWay, thread)
	for _, change := range changes {
		if change.content != nil {
			change.content.calls--
			l.queueContent(change.content)
		}
		if change.movesFolder {
			l.footprints.folderMoves--
			l.moves++
		} else {
			change.node.footprint.calls--
		}
	}
	for _, change := range changes {
		now := l.currentFromTop(change.node)
		if change.movesFolder {
			l.visitTree(change.node, now, l.takeFootprint)
		} else {
			l.takeFootprint(change.node, now)
		}
	}
}

// currentFromTop is current for a path whose folders have not just been looked at.
func (l *Log) currentFromTop(n *node) facts {
	if n.parent == nil {
		return n.start
	}
	_, now := l.currentChild(n.parent, l.currentFromTop(n.parent), n.name)
	return now
}

// currentChild looks through no symlink that has taken the folder's place.
func (l *Log) currentChild(folder *node, folderNow facts, name string) (*node, facts) {
	n := l.child(folder, name)
	if folder.isOwn() && folderNow.Kind != disk.Folder {
		return n, facts{denied: folderNow.denied}
	}
	return n, l.current(n)
}

// visitTree visits a path that stands as now, and all below it that has a footprint or needs one.
func (l *Log) visitTree(n *node, now facts, visit func(n *node, now facts)) {
	if n.footprint != nil || n.isOwn() && needsFootprint(n) {
		visit(n, now)
	}
	if n.isOwn() && needsFootprint(n) && now.Kind == disk.Folder && l.nodes <= MostPaths {
		for _, entry := range l.inspector.list(n.path()).entries {
			l.child(n, entry.Name)
		}
	}
	for name := range n.children {
		child, childNow := l.currentChild(n, now, name)
		l.visitTree(child, childNow, visit)
	}
}

func (l *Log) takeFootprint(n *node, now facts) {
	if n.footprint == nil {
		n.footprint = new(footprint)
	}
	if n.footprint.calls > 0 {
		return
	}
	if now.Kind == disk.Folder { // current may have given only the kind
		now = lstat(n.path())
	}
	n.footprint.kind = now.Kind
	n.footprint.file = idOf(now.Stat)
	n.footprint.perm = now.Perm
	n.footprint.isUnknown = now.denied
	if now.Kind != disk.File && now.Kind != disk.Link {
		return
	}
	content := l.footprints.contents[n.footprint.file]
	if content == nil {
		content = &contentFootprint{id: n.footprint.file}
		l.footprints.contents[content.id] = content
	}
	content.at = n
	content.isTaken = false
	if isDone := content.tryToTake(); !isDone {
		l.queueContent(content)
	}
}

func (l *Log) queueContent(content *contentFootprint) {
	if !content.isQueued {
		content.isQueued = true
		l.footprints.untaken = append(l.footprints.untaken, content)
	}
}

// tryToTake reports false if it is worth trying again later.
func (c *contentFootprint) tryToTake() (isDone bool) {
	name := c.at.footprint
	switch {
	case c.isTaken:
		return true
	case c.calls > 0 || name.calls > 0:
		return false
	case name.file != c.id: // the file has lost that name
		return true
	}
	writers := disk.NoneOpen
	var stat disk.Stat
	if name.kind == disk.File {
		writers, stat = disk.Writers(c.at.path())
	} else {
		stat, _ = disk.Lstat(c.at.path())
	}
	c.stat = contentStatOf(stat)
	c.isTaken = writers == disk.NoneOpen && idOf(stat) == c.id
	return writers != disk.SomeOpen
}

// NoteClosedFiles takes the footprints of the files that have been closed. The sooner after a close it comes, the less can go unnoticed.
func (l *Log) NoteClosedFiles() {
	const mostStillOpen = 32 // a command that keeps many files open must not wait for them all each time
	var stillOpen []*contentFootprint
	queue := l.footprints.untaken
	for len(queue) > 0 && len(stillOpen) < mostStillOpen {
		content := queue[0]
		queue = queue[1:]
		if isDone := content.tryToTake(); isDone {
			content.isQueued = false
		} else {
			stillOpen = append(stillOpen, content)
		}
	}
	l.footprints.untaken = append(queue, stillOpen...)
}

// checkFootprint notes whether a path is other than the command left it.
func (l *Log) checkFootprint(n *node, now facts) {
	if l.footprints.folderMoves > 0 || now.denied || !needsFootprint(n) {
		return
	}
	if n.footprint == nil {
		// All that the command puts in a folder of its own has a footprint.
		if n.isOwn() && now.Kind != disk.Absent {
			n.footprint = &footprint{isBroken: true}
		}
		return
	}
	if n.footprint.calls == 0 && !n.footprint.isUnknown && !l.matchesFootprint(n.footprint, now) {
		n.footprint.isBroken = true
	}
}

func (l *Log) matchesFootprint(left *footprint, now facts) bool {
	hasOnlyKind := now.Inode == 0
	switch {
	case now.Kind != left.kind:
		return false
	case hasOnlyKind:
		return true
	case idOf(now.Stat) != left.file:
		return false
	case now.Kind == disk.Folder:
		return now.Perm == left.perm
	}
	content := l.footprints.contents[left.file]
	return content == nil || !content.isTaken || content.stat == contentStatOf(now.Stat)
}

// isStillBeingWritten is for a file that the command has changed, once the command has ended.
func (l *Log) isStillBeingWritten(n *node, now facts) bool {
	// A process of the command's that has only just ended may not have closed its files yet.
	const tries, pause = 10, 5 * time.Millisecond
	if content := l.footprints.contents[idOf(now.Stat)]; content != nil && content.isTaken {
		return false
	}
	for range tries {
		if writers, _ := disk.Writers(n.path()); writers != disk.SomeOpen {
			return false
		}
		time.Sleep(pause)
	}
	return true
}
