//go:build linux

package differential

import (
	"fmt"
	"path"
	"strings"

	"golang.org/x/sys/unix"
)

// audit tells what the program does to which files in one state.
//
// It is a run of its own, without fcache. If the traced program asked which files it
// meets, fcache would see those questions too, and they would hide what it overlooks.
type audit struct {
	outcome
	state state
	// named has what each operand named as its step began.
	named map[operandAt]namedFile
	// uses has what the steps did to each inode. A step that failed counts too, since a tracer meets a call before its result.
	uses map[uint64]use
}

type operandAt struct{ step, operand int }

type namedFile struct {
	inode     uint64 // 0 if there was nothing
	path      string // where it lay before the run, or "" if it is new
	node             // as it was before the run
	writeOnly bool   // it was named by a descriptor that is open only for writing
	appends   bool   // that descriptor is open only for appending
}

func (b *sandbox) audit(sc *scenario, s state) *audit {
	laid := b.metByProgram(sc, s)
	numbers := b.lay(laid)
	// While a file is open, no new file can get its inode number.
	for p := range laid {
		if fd, err := unix.Open(b.abs(p), unix.O_PATH|unix.O_NOFOLLOW|unix.O_CLOEXEC, 0); err == nil {
			defer unix.Close(fd)
		}
	}
	a := &audit{state: s, named: map[operandAt]namedFile{}, uses: map[uint64]use{}}
	a.outcome = b.run(b.spell(sc.program.auditCommand(), s), s, laid, numbers)
	for line := range strings.Lines(a.stderr) {
		if strings.HasPrefix(line, "identity ") {
			check(b.t, a.note(sc.program, line))
		}
	}
	return a
}

// note takes in one line of steps.c's "identify".
func (a *audit) note(p program, line string) error {
	var at operandAt
	var f namedFile
	var followed uint64
	if _, err := fmt.Sscanf(line, "identity %d %d %d %d %t %t", &at.step, &at.operand, &f.inode, &followed, &f.writeOnly, &f.appends); err != nil {
		return fmt.Errorf("%q: %w", line, err)
	}
	s := p.steps[at.step]
	u := s.use(at.operand)
	if u&follows != 0 {
		f.inode = followed
	}
	f.path = a.inodesBefore.pathOf(f.inode)
	f.node = a.before[f.path]
	a.named[at] = f

	if isDescriptor(s.operands[at.operand]) {
		u &^= looks | reads // the open has said whether the file is read, and this is no look by a path
	}
	a.uses[f.inode] |= u
	if u&moves != 0 && f.kind == folder {
		for below, inode := range a.inodesBefore {
			if within(below, f.path) {
				a.uses[inode] |= moves
			}
		}
	}
	return nil
}

// did reports whether the program made any of these uses of what lay at a path before the run.
func (a *audit) did(u use, p string) bool {
	inode, wasThere := a.inodesBefore[p]
	return wasThere && a.uses[inode]&u != 0
}

// read counts the source of a rename or link as read.
func (a *audit) read(p string) bool { return a.before[p].kind != folder && a.did(reads|moves, p) }

// replacedWhole reports whether a file gave way to something that owes it none of its content.
func (a *audit) replacedWhole(p string) bool {
	if a.before[p].kind != file || a.after[p].kind == absent {
		return false
	}
	return a.origin(p) != p || a.did(empties, p) && a.changed(p)
}

// rewroteAlike reports whether the program left a file or symlink with its old content and a new mtime.
func (a *audit) rewroteAlike(p string) bool {
	before, after := a.before[p], a.after[p]
	return after.kind == before.kind && after.content == before.content && after.mtime != before.mtime
}

// changedNamesIn reports whether the program wrote, made, removed or renamed something in a folder, even for a moment.
func (a *audit) changedNamesIn(p string) bool {
	now := a.inodesAfter.pathOf(a.inodesBefore[p])
	if now == "" {
		return true
	}
	for _, inside := range pathsOf(a.before, a.after) {
		if path.Dir(inside) == p && a.changed(inside) {
			return true
		}
	}
	// A later touch or backdating of the folder can hide such a change, and looks like one.
	return a.after[now].mtime != a.before[p].mtime || a.before[p].mtime == recentMtime
}
