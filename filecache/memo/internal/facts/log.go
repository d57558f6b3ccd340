package facts

import (
	"errors"
	"strconv"
	"time"

	"fcache/filecache/memo/internal/disk"
)

// MostPaths bounds a Log's memory.
const MostPaths = 250_000

// ErrTooMany matches the error of a Log that has passed MostPaths.
var ErrTooMany = errors.New("it touched over 250,000 paths")

// Options say how a command starts.
type Options struct {
	Dir string // the working directory, real
	// Top is Dir, or a folder above it. The Log notes which paths the command reaches by leaving that folder.
	Top   string
	Umask uint16
	Guide Guide
}

// Log is what one run has done so far. It is for one goroutine at a time.
type Log struct {
	options Options
	run     Run
	err     error

	here, top   *Path
	paths       int
	hasSetUmask bool
	moves       uint32 // it goes up whenever a folder may have been renamed

	lister       disk.Lister
	interpreters interpreters
	footprints   footprints
	lookUps      lookUps
}

// NewLog returns an empty Log.
func NewLog(options Options) *Log {
	l := &Log{options: options, interpreters: interpreters{known: map[*Path]string{}}, footprints: newFootprints(), lookUps: newLookUps()}
	l.run = Run{Root: &Path{Before: StateOf("/")}, Began: time.Now(), KernelFiles: map[string]Access{}}
	l.run.Root.scope = options.Guide.Root()
	l.top = l.folder(options.Top)
	l.here = l.folder(options.Dir)
	l.here.Reached = FromHere
	return l
}

// Fail says why the Log is incomplete. It frees the Log's memory, since the command may run on for long.
func (l *Log) Fail(why error) {
	if l.err == nil {
		*l = Log{err: why}
	}
}

// Failed reports whether there is no use in telling the Log more.
func (l *Log) Failed() bool { return l.err != nil }

// ActorOf is for a process that has begun to run another program.
func (l *Log) ActorOf(program Program, parent Actor) Actor {
	if l.Failed() {
		return parent
	}
	return l.options.Guide.ActorOf(program, parent)
}

// Note takes an access that is about to happen.
func (l *Log) Note(arg Argument, a Access) {
	if l.err == nil {
		_, err := l.note(arg, a)
		l.check(err)
	}
}

// NoteRename takes a rename that is about to happen. atTarget is Replace, Exclusive, or with an exchange Replace|Move.
func (l *Log) NoteRename(from, to Argument, atTarget Access) {
	if l.err != nil {
		return
	}
	atSource := Move | Remove
	if atTarget.Has(Move) {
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

// NoteUmask takes a system call that is about to set some process's umask.
func (l *Log) NoteUmask() { l.hasSetUmask = true }

func (l *Log) umaskOf(thread int) uint16 {
	if !l.hasSetUmask {
		return l.options.Umask
	}
	mask, _ := disk.UmaskOf(strconv.Itoa(thread)) // this fails only if the thread has been killed, and then it makes no file
	return mask
}

func (l *Log) check(err error) {
	if err != nil {
		l.Fail(err)
	} else if l.paths > MostPaths {
		l.Fail(ErrTooMany)
	}
}

// note returns how the path stands before the system call.
func (l *Log) note(arg Argument, a Access) (State, error) {
	l.noteIfOpeningCache(arg)
	p, now := l.resolve(arg, a)
	if p == nil {
		return now, nil
	}
	if p.scope.Matters(arg.Actor) && l.differsFromFootprint(p, now) {
		p.Events |= Meddled
		if p.footprint == nil && p.isTried() {
			p.Events |= Unfollowed
		}
	}
	if a.Has(Exclusive) && now.Kind != disk.Absent { // the system call fails
		a = Exists
	}

	l.lookUps.noteUse(p, arg.Caller)
	p.useBy(arg.Actor).Asked |= a & telling
	if a.Has(Read|Execute) && now.Kind == disk.File && !p.IsAsBefore(now) {
		p.Events |= ReadAfterChange
	}
	l.learn(p, now, toldBy(arg, a, now.Kind), arg.Actor)
	if a.Has(List) {
		l.checkListing(p)
	}
	if a.Has(Move) && now.Kind == disk.Folder {
		if err := l.moveFolder(p, arg.Caller); err != nil {
			return now, err
		}
	}
	if a.Has(Create) && !p.IsOwn() && p.IsAsBefore(now) {
		p.noteCreate(now, arg.CreateMode&^l.umaskOf(arg.Thread))
	}
	if a.Has(Changing) {
		l.change(p, now, a&Changing, arg.Caller)
	}
	if a.Has(Execute) {
		return now, l.noteInterpreter(p, now, arg.Caller)
	}
	return now, nil
}

// toldBy returns all that a system call tells the command about a path of some kind.
func toldBy(arg Argument, a Access, kind disk.Kind) Access {
	altersThroughDescriptor := arg.Text == "" && a&^Date == Alter
	if altersThroughDescriptor { // that tells nothing which the open has not
		return 0
	}
	told := a&telling | toldByChange(a, kind)
	if told.Has(Execute) {
		told = told&^Execute | Read
	}
	return told
}

// toldByChange is what a change of a path tells the command, by working or failing, or by what it carries elsewhere.
// An open that may create its file tells less than Exists, and so counts only as tried.
func toldByChange(a Access, kind disk.Kind) (told Access) {
	if a.Has(Exclusive | Remove) {
		told |= Exists
	}
	if a.Has(Alter|Truncate) && !a.Has(Create) {
		told |= Permit
	}
	if a.Has(Move | Link) {
		told |= Read
	}
	if a.Has(Move) && kind == disk.Folder { // the command can look at it under its new name
		told |= Look
	}
	if a.Has(Remove|Replace) && kind == disk.Folder { // only an empty folder goes
		told |= List
	}
	return told
}

// learn notes what an Actor is about to find out, as far as that tells of the state before the run.
func (l *Log) learn(p *Path, now State, told Access, actor Actor) {
	use := p.useBy(actor)
	if told&^use.Told == 0 || p.IsOwn() {
		return
	}
	if !p.IsAsBefore(now) && !p.stillTellsOfBefore(now, told) {
		return
	}
	isFirstLook := use.Told == 0
	use.Told |= told
	if !p.scope.Matters(actor) {
		return
	}
	if isFirstLook && p.Before.Kind == disk.File {
		awaitNextTick(p.Before.ChangeTime)
	}
	needsNames := told.Has(List) || told.Has(Look) && (p.Events.Has(WrittenIn) || p.isTried())
	if needsNames {
		l.keepListing(p)
	}
}

// stillTellsOfBefore is for a path that has changed since the start. It notes what the command can still
// find out from what the path has inherited, and reports whether that may be all that the system call tells.
func (p *Path) stillTellsOfBefore(now State, told Access) bool {
	switch {
	case !p.isTried():
		p.Events |= Disturbed
		return true
	case now.Kind != disk.File:
		return true
	case told == Exists: // the change itself has told that
		return false
	case told&^p.Total().Told == 0: // the command knew all that before it changed the file
		return false
	case p.Inherits == InheritsMode:
		p.Events |= SawKeptMode
		return false
	}
	p.Events |= SawKeptContent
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
