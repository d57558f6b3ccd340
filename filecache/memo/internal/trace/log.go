package trace

import (
	"errors"
	"fmt"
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

// ErrTooMany matches the error of a Log that has passed MostPaths.
var ErrTooMany = errors.New("it touched over 250,000 paths")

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
	hasSetTimes bool   // of any file, since a rename can take those times to another path
	moves       uint32 // how many times a folder has been renamed

	index     *digests.Index
	inspector *inspector
	tracked   *gitindex.Paths // nil until it is needed
	programs  programs
	tools     toolUse

	footprints footprints
	// openedCaches has the cache directories that the command has opened through fcache.
	openedCaches []*node
}

// NewLog returns an empty Log. searcher may be nil.
func (c *Checker) NewLog(searcher Searcher) *Log {
	l := &Log{Checker: c, searcher: searcher, began: time.Now(), programs: newPrograms(), footprints: newFootprints()}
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
	l.footprints = footprints{}
	l.openedCaches = nil
}

// Failed reports whether there is no use in telling the Log more.
func (l *Log) Failed() bool { return l.err != nil }

// Note takes an access that is about to happen.
func (l *Log) Note(p Path, a Access) {
	if l.err == nil {
		_, err := l.note(p, a)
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
	l.beginRename(from, to, atTarget)
	source, err := l.note(from, atSource)
	if source.Kind == disk.Folder { // a folder cannot take a file's place
		atTarget |= Exists
	}
	if err == nil {
		_, err = l.note(to, atTarget)
	}
	l.check(err)
}

// beginRename prepares the footprints for a rename that moves a folder.
func (l *Log) beginRename(from, to Path, atTarget Access) {
	source, sourceNow := l.resolve(from)
	target, targetNow := l.resolve(to)
	movesFolder := sourceNow.Kind == disk.Folder || atTarget.has(Move) && targetNow.Kind == disk.Folder
	if source == nil || target == nil || !movesFolder {
		return
	}
	l.beginFolderMove(source, from.Thread)
	l.beginFolderMove(target, from.Thread)
	l.footprints.folderMoves += 2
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
		l.Fail(ErrTooMany)
	}
}

// note returns how the path stands before the call.
func (l *Log) note(p Path, a Access) (facts, error) {
	l.noteIfOpeningCache(p)
	n, now := l.resolve(p)
	if n == nil {
		return now, l.refuseKernelSetting(p, a)
	}
	l.checkFootprint(n, now)
	if a.has(Exclusive) && now.Kind != disk.Absent { // the call fails
		a = Exists
	}
	if err := l.refuseUnfollowable(n, now, a); err != nil {
		return now, err
	}
	if err := l.noteToolUse(n, now, a, p.Thread); err != nil {
		return now, err
	}

	told := a&telling | toldByChange(a, now.Kind)
	altersThroughDescriptor := p.Text == "" && a&^Date == Alter
	if altersThroughDescriptor { // such a call tells nothing that the open has not
		told = 0
	}
	byToolchain := l.isToolchainsOutput(n, a, p.Thread)
	if byToolchain {
		n.toldToolchain |= told
	} else {
		l.learn(n, now, told)
	}
	if a.has(List) {
		l.checkListing(n)
	}
	if told.has(List) && !n.isOwn() && (a.has(changing) || !ownsToolCaches(l.programs.nameOf(p.Thread))) {
		n.condition |= withCaches
	}
	if a.has(Move) && now.Kind == disk.Folder {
		if err := l.moveFolder(n, p.Thread); err != nil {
			return now, err
		}
	}
	if a.has(changing) {
		if a.has(Create) && n.view.isInput() && !n.isOwn() && n.isAsAtStart(now) {
			n.noteCreateMode(p.CreateMode &^ l.umaskOf(p.Thread))
		}
		l.beginChange(n, now, p.Thread)
		l.change(n, now, a&changing, byToolchain)
	}
	if a.has(Run) {
		return now, l.noteInterpreter(n, now, p)
	}
	return now, nil
}

// refuseKernelSetting is for a path that leads to no node. A write such as sysctl makes is an effect outside the project.
func (l *Log) refuseKernelSetting(p Path, a Access) error {
	if l.Auto && a.has(changing) && isKernelSetting(p.Text) {
		return fmt.Errorf("it tried to change the kernel's setting %s", quote.Printable(p.Text))
	}
	return nil
}

// isKernelSetting leaves out ftrace's markers. They are a system log, which bun opens at every start.
func isKernelSetting(path string) bool {
	if strings.HasPrefix(path, "/sys/") {
		return !strings.Contains(path, "/tracing/trace_marker")
	}
	return strings.HasPrefix(path, "/proc/sys/")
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
	case now.Kind == disk.Folder && a.has(Move) && (n.view.onTheWay || !l.isRestored(n)):
		return fmt.Errorf("it moved the folder %s", l.show(n))
	}
	return nil
}

func (l *Log) show(n *node) string { return quote.Printable(l.Shorten(n.path())) }

// isRestored reports whether a hit makes the changes that the command makes to a path.
func (l *Log) isRestored(n *node) bool {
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
	if a.has(Move) && kind == disk.Folder { // the command can look at it under its new name
		told |= Look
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
	if !n.isAsAtStart(now) && !n.stillTellsOfStart(now, told) {
		return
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

// stillTellsOfStart is for a path that has changed since the start. It notes what the command can still
// find out from what the path has inherited, and reports whether that may be all that the call tells.
func (n *node) stillTellsOfStart(now facts, told Access) bool {
	switch {
	case n.tried == 0:
		n.disturbed = true
		return true
	case now.Kind != disk.File:
		return true
	case told == Exists: // the call that changed the file has its own condition
		return false
	case n.inherits == inheritsMode:
		n.condition |= keptMode
		return false
	}
	n.condition |= inherited
	return true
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
