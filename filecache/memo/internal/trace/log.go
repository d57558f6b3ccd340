package trace

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"fcache/filecache/memo/internal/digests"
	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/gitindex"
	"fcache/internal/quote"
)

// MostPaths bounds a Log's memory.
const MostPaths = 250_000

var errTooMany = errors.New("it touched over 250,000 paths")

// Searcher is shown each file that the command read, as the file was before the run.
type Searcher interface {
	Search(file ReadFile)
}

// ReadFile is a file that the command read.
type ReadFile struct {
	Path string // real
	Size int64
	// IsSource is set for a file of the project's own: not an installed dependency, and not git's.
	IsSource bool
}

// Log is what one run has done so far. It is for one goroutine at a time.
type Log struct {
	*Checker
	searcher Searcher
	began    time.Time
	err      error

	root, here  *node
	nodes       int
	hasSetUmask bool
	moves       uint32 // how many times a folder has been renamed

	index     *digests.Index
	inspector *inspector
	tracked   *gitindex.Paths // nil until it is needed
	programs  programs
	tools     toolUse
}

// NewLog returns an empty Log. searcher may be nil.
func (c *Checker) NewLog(searcher Searcher) *Log {
	l := &Log{Checker: c, searcher: searcher, began: time.Now(), programs: newPrograms()}
	l.index = digests.Open(c.digests, MostPaths)
	l.inspector = newInspector(l.index)
	l.root = &node{view: c.root, start: lstat("/")}
	l.here = l.folder(c.Dir)
	l.here.reached = fromHere
	return l
}

// Fail says why the Log is incomplete.
func (l *Log) Fail(why error) {
	if l.err == nil {
		l.err = why
		l.release()
	}
}

// release frees the Log's memory, since the command may run on for long.
func (l *Log) release() {
	l.root = nil
	l.here = nil
	l.programs = programs{}
}

// Failed reports whether there is no use in telling the Log more.
func (l *Log) Failed() bool { return l.err != nil }

// Note takes an access that is about to happen.
func (l *Log) Note(p Path, a Access) {
	if l.err == nil {
		_, _, err := l.note(p, a)
		l.check(err)
	}
}

// NoteRename takes a rename that is about to happen. atTarget is Replace, Exclusive, or with an exchange Replace|Move.
func (l *Log) NoteRename(from, to Path, atTarget Access) {
	if l.err != nil {
		return
	}
	atSource := Move | Remove
	if atTarget.has(Move) {
		atSource |= Replace
	}
	_, source, err := l.note(from, atSource)
	if source.Kind == disk.Folder { // a folder cannot take a file's place
		atTarget |= Exists
	}
	if err == nil {
		_, _, err = l.note(to, atTarget)
	}
	l.check(err)
}

// NoteUmask takes a call that is about to set some process's umask.
func (l *Log) NoteUmask() { l.hasSetUmask = true }

func (l *Log) umaskOf(thread int) uint16 {
	if !l.hasSetUmask {
		return l.Umask
	}
	mask, _ := disk.UmaskOf(strconv.Itoa(thread)) // this fails only if the thread has been killed, and then it makes no file
	return mask
}

func (l *Log) check(err error) {
	if err != nil {
		l.Fail(err)
	} else if l.nodes > MostPaths {
		l.Fail(errTooMany)
	}
}

// note returns the path's node, which may be nil, and how the path stands before the call.
func (l *Log) note(p Path, a Access) (*node, facts, error) {
	n, now := l.resolve(p)
	if n == nil {
		return nil, now, nil
	}
	if a.has(Exclusive) && now.Kind != disk.Absent { // the call fails
		a = Exists
	}
	if err := l.refuseUnfollowable(n, now, a); err != nil {
		return nil, now, err
	}
	if err := l.noteToolUse(n, now, a, p.Thread); err != nil {
		return nil, now, err
	}

	told := a&telling | toldByChange(a, now.Kind)
	if p.Text == "" && a&^Date == Alter { // a change through a descriptor tells nothing that the open has not
		told = 0
	}
	byToolchain := l.isToolchainsOutput(n, a, p.Thread)
	if byToolchain {
		n.toldToolchain |= told
	} else {
		l.learn(n, now, told)
	}
	if told.has(List) && !n.isOwn() && (a.has(changing) || !ownsToolCaches(l.programs.nameOf(p.Thread))) {
		n.condition |= withCaches
	}
	if a.has(Move) && now.Kind == disk.Folder {
		if err := l.moveFolder(n); err != nil {
			return nil, now, err
		}
	}
	if a.has(changing) {
		if a.has(Create) && n.view.isInput() && !n.isOwn() && n.isAsAtStart(now) {
			n.createMode = p.CreateMode &^ l.umaskOf(p.Thread)
		}
		l.change(n, now, a&changing, byToolchain)
	}
	if a.has(Run) {
		return n, now, l.noteInterpreter(n, now, p)
	}
	return n, now, nil
}

func (l *Log) refuseUnfollowable(n *node, now facts, a Access) error {
	if !n.view.isInput() || n.isOwn() {
		return nil
	}
	switch {
	case now.Kind == disk.Other && a.has(Read|Run):
		return fmt.Errorf("it read %s, which is a pipe or device", l.show(n))
	case now.Kind == disk.Other && a.has(Alter|Truncate):
		return fmt.Errorf("it wrote to %s, which is a pipe or device", l.show(n))
	case now.Kind == disk.Folder && a.has(Move) && (n.view.onTheWay || !l.isKept(n)):
		return fmt.Errorf("it moved the folder %s", l.show(n))
	}
	return nil
}

func (l *Log) show(n *node) string { return quote.Printable(l.Shorten(n.path())) }

// isKept reports whether a hit makes the changes that the command makes to a path.
func (l *Log) isKept(n *node) bool {
	return n.view.class == output || l.Auto && n.view.inProject && !n.view.inGit
}

// toldByChange is what a call that changes a path tells the command, by working or failing, or by what it carries elsewhere.
// An open that may create its file tells less than Exists, which change takes care of.
func toldByChange(a Access, kind disk.Kind) (told Access) {
	if a.has(Exclusive | Remove) {
		told |= Exists
	}
	if a.has(Alter|Truncate) && !a.has(Create) {
		told |= Permit
	}
	if a.has(Move | Link) {
		told |= Read
	}
	if a.has(Remove|Replace) && kind == disk.Folder { // only an empty folder goes
		told |= List
	}
	return told
}

// learn notes what the command is about to find out, as far as that tells of the state before the run.
func (l *Log) learn(n *node, now facts, told Access) {
	if told.has(Run) {
		told = told&^Run | Read
	}
	n.wasAskedAbout = n.wasAskedAbout || told.has(Look|Read|List)
	if told&^n.told == 0 || !n.view.isInput() || n.isOwn() {
		return
	}
	if !n.isAsAtStart(now) {
		switch {
		case n.tried == 0:
			n.disturbed = true
		case told == Exists && now.Kind == disk.File: // the call that changed the file has its own condition
			return
		case n.inherits == inheritsMode:
			n.condition |= keptMode
			return
		case now.Kind == disk.File: // whatever the command finds out now comes of the old file
			n.condition |= inherited
		}
	}
	if n.told == 0 && n.start.Kind == disk.File {
		awaitNextTick(n.start.ChangeTime)
	}
	n.told |= told
	needsNames := told.has(List) || told.has(Look) && (n.writtenIn || n.tried != 0)
	if needsNames {
		l.keepListing(n)
	}
}

// awaitNextTick makes sure that any further change of a file will move its ctime. The clock that dates
// files moves in ticks, so a file that has only just been written could be changed without a sign.
func awaitNextTick(changeTime int64) {
	const longestTick = 10 * time.Millisecond
	tick := longestTick
	if changeTime%int64(time.Second) == 0 {
		tick += time.Second
		changeTime += int64(time.Second)
	}
	if time.Since(time.Unix(0, changeTime)).Abs() < tick {
		disk.AwaitClock(changeTime)
	}
}

// change notes that the command is about to try to change a path.
func (l *Log) change(n *node, now facts, a Access, byToolchain bool) {
	if n.view.inDevices {
		return
	}
	if a.has(naming) && n.parent != nil {
		l.changeNames(n.parent, n.reached)
	}
	if n.view.isInput() && !n.isOwn() {
		if a.has(Create|Replace) || byToolchain {
			n.condition |= writable
		}
		// A change in place shows under the file's other names too.
		if a.has(Alter|Truncate|Move|Link) && n.view.inProject {
			n.condition |= unshared
		}
		// What the command goes on to write may depend on the old file, of which its descriptor can tell.
		if a.has(Alter) && l.isKept(n) && n.inherits == inheritsAll {
			n.condition |= inherited
		}
		if n.start.Kind == disk.File && n.isAsAtStart(now) {
			l.keepContent(n, a)
		}
		if n.told.has(Look) {
			l.keepListing(n)
		}
	}

	n.pending = inheritsAll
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
	mayBeInherited := l.isKept(n) && a.has(Create) && !a.has(Truncate)
	// A product that is replaced whole counts by its size. See fileCondition.
	isReplacedProduct := l.isKept(n) && a.has(Truncate|Remove|Replace) && l.isProduct(n)
	isLookedAt := (n.told | n.toldToolchain).has(Look) && !isReplacedProduct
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
		return child != nil && child.tried != 0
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
func (l *Log) moveFolder(folder *node) error {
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
			if err := l.moveFolder(n); err != nil {
				return err
			}
		}
		l.change(n, facts, Move|Remove, false)
	}
	return nil
}
