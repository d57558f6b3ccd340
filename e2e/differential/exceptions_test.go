//go:build linux

package differential

// This file is the manual's table of exceptions: all that a hit's answer may differ in from the program's own.
//
// What is never promised needs no rule here, since no program prints it: the clock, owners,
// inode numbers, link counts, ctimes and atimes, a folder's size, and the order of a listing.
// What a tool keeps for itself is no answer, and tools_test.go says which of that a hit need not make.

import (
	"cmp"
	"slices"
	"strings"
)

// dispute is a step that answered one way when it was recorded, and answers another way now.
type dispute struct {
	*scenario
	step          int
	recorded, now *audit
	hitSays       answer
	aloneSays     answer
	outputs       region // the declared ones
	world         string
	hasRoot       bool
}

// exception returns the name of the exception that covers the difference, or "".
func (d dispute) exception() string {
	tells := d.program.steps[d.step].op.tells
	if tells == inodeFact {
		return d.hardLinkException()
	}
	if d.hitSays.failed() || d.aloneSays.failed() {
		return ""
	}
	switch tells {
	case statusFact:
		return d.statusException()
	case mtimeFact:
		return d.mtimeException(0)
	case orderFact:
		return d.orderException()
	case listingFact:
		return d.listingException()
	case packageFact:
		return d.packageException()
	case placeFact:
		return d.placeException()
	default:
		return ""
	}
}

// operand returns what an operand named when the step was recorded, and what it names now.
func (d dispute) operand(i int) (was, is namedFile) {
	at := operandAt{d.step, i}
	return d.recorded.named[at], d.now.named[at]
}

func (d dispute) inProject(p string) bool { return within(p, d.project(d.recorded.state.work)) }

// isSurrounding reports whether a path is one of the folders that nearly every tool stats.
func (d dispute) isSurrounding(p string) bool {
	return within(d.recorded.state.work, p) || p == homeDir || p == tempDir
}

func (d dispute) statusException() string {
	was, is := d.operand(0)
	switch {
	case d.isWriteOnlyAndNoOutput(was):
		return "a descriptor that is open only for writing"
	case d.portable && is.kind == folder && d.isSurrounding(was.path) && !d.inProject(was.path):
		return "portable: the mode of a folder around the project"
	default:
		return ""
	}
}

func (d dispute) isWriteOnlyAndNoOutput(f namedFile) bool {
	for p, inode := range d.recorded.inodesAfter {
		isFound := d.auto && d.inProject(p) && d.recorded.changed(p)
		if inode == f.inode && (isFound || d.outputs.hold(p)) {
			return false
		}
	}
	return f.writeOnly
}

func (d dispute) mtimeException(operand int) string {
	was, is := d.operand(operand)
	switch {
	case d.isWriteOnlyAndNoOutput(was):
		return "a descriptor that is open only for writing"
	case was.kind == absent || was.kind != is.kind:
		return ""
	case was.kind == folder:
		return d.folderMtimeException(was, is)
	case d.recorded.read(was.path):
		return "the mtime of a file that was read"
	case d.recorded.replacedWhole(was.path):
		return "the mtime of a file that was replaced whole"
	case was.kind == symlink && was.content == is.content && d.recorded.rewroteAlike(was.path):
		return "the mtime of a symlink that was made anew alike"
	case d.isSameFileByDescriptor(was, is) && was.appends:
		return "the mtime, by a descriptor, of a file that was appended to"
	case d.isSameFileByDescriptor(was, is) && d.recorded.rewroteAlike(was.path):
		return "the mtime, by a descriptor, of a file that was rewritten alike"
	case d.portable && was.content == is.content:
		return "portable: content stands for an mtime"
	default:
		return ""
	}
}

// isSameFileByDescriptor reports whether a file has its recorded content, and was asked about only through a descriptor for writing.
func (d dispute) isSameFileByDescriptor(was, is namedFile) bool {
	return was.writeOnly && !d.recorded.did(looks, was.path) && was.content == is.content
}

func (d dispute) folderMtimeException(was, is namedFile) string {
	sameNames := slices.Equal(d.recorded.before.names(was.path), d.now.before.names(is.path))
	switch {
	case !d.recorded.did(looks, was.path):
		return "the mtime of a folder that was only opened"
	case d.isSurrounding(was.path):
		return "the mtime of a folder around the command"
	case sameNames && d.recorded.changedNamesIn(was.path):
		return "names stand for the mtime of a folder that the command writes in"
	case sameNames && d.portable:
		return "portable: names stand for a folder's mtime"
	default:
		return ""
	}
}

// orderException forgives another order of two mtimes if each that moved is forgiven, unless their order itself counts.
func (d dispute) orderException() string {
	if d.orderCounts(0, 1) || d.orderCounts(1, 0) {
		return ""
	}
	var exception string
	for operand := range 2 {
		was, is := d.operand(operand)
		if was.mtime == is.mtime {
			if was.kind == folder { // the program itself may have moved this mtime, in one run and not in the other
				exception = cmp.Or(exception, d.mtimeException(operand))
			}
			continue
		}
		exception = d.mtimeException(operand)
		if exception == "" {
			return ""
		}
	}
	return exception
}

// orderCounts reports whether the first operand is a file whose order with the second must hold.
func (d dispute) orderCounts(first, second int) bool {
	one, _ := d.operand(first)
	other, _ := d.operand(second)
	run := d.recorded
	changes := func(f namedFile) bool { return run.changed(f.path) || run.did(moves, f.path) }
	bothChange := other.kind == file && changes(one) && changes(other)
	// Against a time that the program has set, the other file's mtime is what counts, and not the order before the run.
	mayBeBackdated := d.program.backdates() && (run.did(alters, one.path) || run.did(alters, other.path))
	if one.kind != file || bothChange || mayBeBackdated {
		return false
	}
	if !d.portable {
		otherCounts := other.kind == file || d.mtimeException(second) == ""
		return run.replacedWhole(one.path) && !run.read(one.path) && otherCounts
	}
	// The program may have looked at a file by any of its names.
	isOnlyInProject := func(f namedFile) bool {
		names := append(run.before.links(f.path), f.path)
		return !slices.ContainsFunc(names, func(name string) bool { return !d.inProject(name) })
	}
	areProjectFiles := other.kind == file && isOnlyInProject(one) && isOnlyInProject(other)
	if !areProjectFiles {
		return false
	}
	if d.repository == noRepository {
		return d.looksAtUnreadFile()
	}
	return !d.tracks(one.path, run.state.work)
}

func (d dispute) looksAtUnreadFile() bool {
	run := d.recorded
	return slices.ContainsFunc(pathsOf(run.before), func(p string) bool {
		return run.before[p].kind == file && d.inProject(p) && run.did(looks, p) && !run.read(p)
	})
}

func (d dispute) listingException() string {
	was, _ := d.operand(0)
	isSearcher := d.program.steps[d.step].runner == runner{searcher, byName}
	isAboveProject := within(d.recorded.state.work, was.path) && !d.inProject(was.path)
	sameSearch := strings.Count(d.hitSays.text, searchedName) == strings.Count(d.aloneSays.text, searchedName)
	if d.portable && isSearcher && (isAboveProject || was.path == tempDir) && sameSearch {
		return "portable: a search upwards, above the project or in the temp directory"
	}
	return ""
}

// packageException is for a package that the recorded run had to fetch. Only those that were there are inputs.
func (d dispute) packageException() string {
	was, _ := d.operand(0)
	isOwner := d.program.steps[d.step].runner.isOwnerOf(d.place)
	wasThere := was.kind == file && !d.recorded.changed(was.path) && (d.hasRoot || isReadable(was.node))
	if isOwner && !wasThere && strings.HasPrefix(d.hitSays.text, toolText) {
		return "a package that the recorded run fetched"
	}
	return ""
}

// placeException is met by a path above the project. Only the project's own path ties a record to its place.
func (d dispute) placeException() string {
	work := d.recorded.state.work
	holdsProject := strings.Contains(d.recorded.stdout, d.world+"/"+d.project(work))
	if d.portable && work != d.now.state.work && !holdsProject {
		return "portable: where the project lies"
	}
	return ""
}

// hardLinkException is for cp, mv and their kin, which compare the inode numbers of their operands.
func (d dispute) hardLinkException() string {
	areHardLinks := func(run *audit) bool {
		first := run.named[operandAt{d.step, 0}]
		second := run.named[operandAt{d.step, 1}]
		return first.linkGroup != "" && first.inode == second.inode
	}
	if areHardLinks(d.recorded) != areHardLinks(d.now) {
		return "inode numbers"
	}
	return ""
}
