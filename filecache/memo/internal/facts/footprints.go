package facts

import (
	"fcache/filecache/memo/internal/disk"
)

// A record must hold only what the command did, yet another process may be at work in the project too.
// So once a system call that changes a path has returned, the Log takes a footprint: how that system call left the path.
// The command can make the path differ from its footprint only by another system call, of which the Log hears first.
//
// A descriptor that is open for writing changes a file with no such system call. So a file's
// content has a footprint only from the moment when nobody has the file open for writing.

// footprint is what the command's last change left at a path.
type footprint struct {
	kind disk.Kind
	file fileID
	perm uint16 // of a folder

	unreturned int32 // how many system calls that change the path have not been seen to return
	isUnknown  bool  // the path could not be looked at
}

// fileID identifies a file, whatever its names.
type fileID struct{ device, inode uint64 }

func idOf(stat disk.Stat) fileID { return fileID{stat.Device, stat.Inode} }

// contentFootprint is what the command left in a file or symlink. All the file's names share it.
type contentFootprint struct {
	id   fileID
	at   *Path // the name under which the file was last changed
	stat contentStat
	// perm is set even while stat is not taken.
	perm uint16

	unreturned int32
	isTaken    bool // stat is set
	isQueued   bool // it is in footprints.untaken
}

// contentStat leaves out the ctime, which a change to another of the file's names moves too.
type contentStat struct {
	size, modTime int64
	perm          uint16
}

func contentStatOf(stat disk.Stat) contentStat {
	return contentStat{size: stat.Size, modTime: stat.ModTime, perm: stat.Perm}
}

// footprints is what a Log keeps beside each Path's own footprint.
type footprints struct {
	contents map[fileID]*contentFootprint
	// untaken has the files that somebody may still have open for writing.
	untaken []*contentFootprint
	// underWay has, for each thread, the changes of the system call that has not been seen to return.
	underWay map[int][]changeUnderWay
	// folderMoves counts the renames of folders among those. They may move any path.
	folderMoves int
}

type changeUnderWay struct {
	path        *Path
	content     *contentFootprint // nil if the path had none
	movesFolder bool              // the path may lose or gain a whole tree
	actor       Actor             // of a move
}

func newFootprints() footprints {
	return footprints{contents: map[fileID]*contentFootprint{}, underWay: map[int][]changeUnderWay{}}
}

// beginChange notes that a system call is about to change a path, so that the path's footprint does not hold for now.
func (l *Log) beginChange(p *Path, now State, by Caller) {
	content := l.footprints.contents[idOf(now.Stat)]
	if p.footprint == nil && content == nil && !p.scope.Matters(by.Actor) {
		return
	}
	if p.footprint == nil {
		p.footprint = new(footprint)
		if !p.isTried() && !p.IsOwn() && hasChangedKind(p) {
			p.Events |= Meddled
		}
	}
	p.footprint.unreturned++
	if content != nil {
		content.unreturned++
		content.isTaken = false
	}
	l.footprints.underWay[by.Thread] = append(l.footprints.underWay[by.Thread], changeUnderWay{path: p, content: content})
}

// hasChangedKind reports whether a path has come or gone since the Log first met it.
func hasChangedKind(p *Path) bool {
	now := StateOf(p.String())
	return !now.Denied && !p.Before.Denied && now.Kind != p.Before.Kind
}

// beginRename prepares the footprints for a rename, if that moves a folder. It must come before beginChange.
func (l *Log) beginRename(from, to Argument, atTarget Access) {
	source, sourceNow := l.resolve(from, 0)
	target, targetNow := l.resolve(to, 0)
	movesFolder := sourceNow.Kind == disk.Folder || atTarget.Has(Move) && targetNow.Kind == disk.Folder
	if source == nil || target == nil || !movesFolder {
		return
	}
	ends := []*Path{source, target}
	for _, end := range ends {
		l.visitTree(end, l.currentFromTop(end), from.Actor, l.checkFootprint)
	}
	for _, end := range ends {
		move := changeUnderWay{path: end, movesFolder: true, actor: from.Actor}
		l.footprints.underWay[from.Thread] = append(l.footprints.underWay[from.Thread], move)
		l.footprints.folderMoves++
	}
}

// IsChanging reports whether the Log needs to be told when a thread's latest system call has returned.
func (l *Log) IsChanging(thread int) bool { return len(l.footprints.underWay[thread]) > 0 }

// NoteReturn takes a thread whose latest system call has returned, or that has ended.
func (l *Log) NoteReturn(thread int) {
	changes := l.footprints.underWay[thread]
	delete(l.footprints.underWay, thread)
	for _, change := range changes {
		if change.content != nil {
			change.content.unreturned--
			l.queueContent(change.content)
		}
		if change.movesFolder {
			l.footprints.folderMoves--
			l.moves++
		} else {
			change.path.footprint.unreturned--
		}
	}
	for _, change := range changes {
		now := l.currentFromTop(change.path)
		if change.movesFolder {
			l.visitTree(change.path, now, change.actor, l.takeFootprint)
		} else {
			l.takeFootprint(change.path, now)
		}
	}
}

// visitTree visits a path that stands as now, and all below it that has a footprint or needs one.
func (l *Log) visitTree(p *Path, now State, actor Actor, visit func(p *Path, now State)) {
	if p.footprint != nil || p.IsOwn() && p.scope.Matters(actor) {
		visit(p, now)
	}
	if p.IsOwn() && p.scope.Matters(actor) && now.Kind == disk.Folder && l.paths <= MostPaths {
		for _, entry := range ListingOf(&l.lister, p.String()).Entries {
			l.child(p, entry.Name)
		}
	}
	for name := range p.children {
		child, childNow := l.currentChild(p, now, name)
		l.visitTree(child, childNow, actor, visit)
	}
}

// takeFootprint notes how a change has left a path. Of several changes at once, the last to return takes it.
func (l *Log) takeFootprint(p *Path, now State) {
	if p.footprint == nil {
		p.footprint = new(footprint)
	}
	if p.footprint.unreturned > 0 {
		return
	}
	if now.Kind == disk.Folder { // Log.current may return only a folder's Kind
		now = StateOf(p.String())
	}
	p.footprint.kind = now.Kind
	p.footprint.file = idOf(now.Stat)
	p.footprint.perm = now.Perm
	p.footprint.isUnknown = now.Denied
	if now.Kind != disk.File && now.Kind != disk.Link {
		return
	}
	content := l.footprints.contents[p.footprint.file]
	if content == nil {
		content = &contentFootprint{id: p.footprint.file}
		l.footprints.contents[content.id] = content
	}
	content.at = p
	content.perm = now.Perm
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
	case c.unreturned > 0 || name.unreturned > 0:
		return false
	case name.file != c.id: // the file has lost that name
		return true
	}
	writers := disk.NoneOpen
	var stat disk.Stat
	if name.kind == disk.File {
		writers, stat = disk.Writers(c.at.String())
	} else {
		stat, _ = disk.Lstat(c.at.String())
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
	queue = append(queue, stillOpen...)
	l.footprints.untaken = queue
}

func (l *Log) checkFootprint(p *Path, now State) {
	if l.differsFromFootprint(p, now) {
		p.Events |= Meddled
	}
}

// differsFromFootprint reports whether a path is known to be other than the command left it.
func (l *Log) differsFromFootprint(p *Path, now State) bool {
	switch {
	case l.footprints.folderMoves > 0 || now.Denied:
		return false
	case p.footprint == nil: // all that the command puts in a folder of its own has a footprint
		return p.IsOwn() && now.Kind != disk.Absent
	case p.footprint.unreturned > 0 || p.footprint.isUnknown:
		return false
	}
	return !l.matchesFootprint(p.footprint, now)
}

func (l *Log) matchesFootprint(left *footprint, now State) bool {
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
	switch {
	case content == nil || content.unreturned > 0:
		return true
	case content.isTaken:
		return content.stat == contentStatOf(now.Stat)
	}
	// The Log never learns that a file which it may not open has been closed, so the mode is all that it can compare.
	// Any other file may still be open, and get its mode from an ACL, of which the Log does not hear.
	const ownerRead = 0o400
	return content.perm&ownerRead != 0 || content.perm == now.Perm
}
