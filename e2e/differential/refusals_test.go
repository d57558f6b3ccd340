//go:build linux

package differential

// This file has every reason for which a call may store nothing, or miss in a state that was stored.
// A reason must be borne out by what the program did: fcache's word for it is not taken.

import (
	"path"
	"slices"
)

// unstoredRun is a run that fcache did not store, as its audit shows it.
type unstoredRun struct {
	*scenario
	*audit
	outputs  region // the declared ones
	restored region
	hasRoot  bool
	world    string // the absolute path of the tree
}

// refusals holds for --trace and --auto, except where a reason asks which it is.
var refusals = []struct {
	reason  string
	holdsAt func(r unstoredRun, p string) bool
}{
	{"it changed something that a hit does not restore", func(r unstoredRun, p string) bool {
		linksChanged := !slices.Equal(r.before.links(p), r.after.links(p))
		wasAltered := r.did(alters, p) // even a chmod to the same mode, which might have changed another
		isInGit := r.auto && within(p, r.project(r.state.work)+"/.git")
		isMadeForOutput := r.outputs.leadTo(p) && r.before[p].kind == absent && r.after[p].kind == folder &&
			int(r.after[p].mode) == 0o777&^r.state.umask // a hit makes such a folder by the caller's umask
		isRestored := r.restored.hold(p) && !isInGit || isMadeForOutput
		wasMovedBack := r.did(moves, p) && r.did(makes, p) || r.timesMoved(p) > 1
		return !isRestored && (r.changed(p) || linksChanged || wasAltered || wasMovedBack)
	}},
	{"it removed something from an output", func(r unstoredRun, p string) bool {
		return !r.auto && r.outputs.hold(p) && r.before[p].kind != absent && r.after[p].kind != r.before[p].kind
	}},
	{"it moved a folder that was there before", func(r unstoredRun, p string) bool {
		holdsCleanedOutput := r.clean && r.outputs.leadTo(p)
		cannotBeFollowed := within(r.state.work, p) || holdsCleanedOutput || !r.hasRoot && !isReadable(r.before[p])
		return r.before[p].kind == folder && r.did(moves, p) && (cannotBeFollowed || !r.restored.hold(p))
	}},
	{"it did not make an output", func(r unstoredRun, p string) bool {
		changedInside := func(below string) bool { return within(below, p) && r.changed(below) }
		return slices.Contains(r.outputs, p) && !slices.ContainsFunc(pathsOf(r.after), changedInside)
	}},
	{"it wrote, linked, moved or removed a file that had several hard links", func(r unstoredRun, p string) bool {
		isOurs := within(p, r.project(r.state.work)) || r.outputs.hold(p)
		isRemoved := r.after[p].kind == absent // perhaps with its folder, which is all that the step names
		return r.before[p].linkGroup != "" && isOurs && (r.did(changes, p) || isRemoved)
	}},
	{"it changed something that has a setuid, setgid or sticky bit", func(r unstoredRun, p string) bool {
		return r.restored.hold(p) && r.changed(p) && (r.after[p].mode|r.before[p].mode)&0o7000 != 0
	}},
	{"an output is a symlink that it did not make", func(r unstoredRun, p string) bool {
		return r.outputs.hold(p) && !r.outputs.hold(path.Dir(p)) && r.after[p].kind == symlink && !r.changed(p)
	}},
	{"it left something that its user cannot read", func(r unstoredRun, p string) bool {
		mustBeRead := r.outputs.hold(p) || r.outputs.leadTo(p) || r.changed(p) || r.did(alters|moves, p)
		return !r.hasRoot && mustBeRead && !isReadable(r.after[p])
	}},
	{"it changed, moved or linked a file that its user could not read", func(r unstoredRun, p string) bool {
		return !r.hasRoot && r.before[p].kind == file && !isReadable(r.before[p]) && (r.did(alters|moves, p) || r.triedUnidentified(moves, p))
	}},
	{"it changed the mode of a folder, or tried to remove one, that its user cannot search", func(r unstoredRun, p string) bool {
		isClosedFolder := !r.hasRoot && r.before[p].kind == folder && !isReadable(r.before[p])
		return isClosedFolder && (r.did(alters|makes, p) || r.triedUnidentified(makes, p))
	}},
	{"it made the project's top read-only", func(r unstoredRun, p string) bool {
		return !r.hasRoot && p == r.project(r.state.work) && r.changed(p) && r.after[p].mode&0o300 != 0o300
	}},
	{"a hit could not write where it did", func(r unstoredRun, p string) bool {
		return !r.hasRoot && r.changedInLockedFolder(p)
	}},
}

// timesMoved counts the steps that renamed or linked what lay at a path before the run, under whatever name.
func (r unstoredRun) timesMoved(p string) (count int) {
	for at, f := range r.named {
		if f.path == p && r.program.steps[at.step].use(at.operand)&moves != 0 {
			count++
		}
	}
	return count
}

// triedUnidentified reports whether a step tried to use a file by a path that the audit could not
// follow, such as d/../d where d may not be searched. fcache follows such a path, since the command may have more rights.
func (r unstoredRun) triedUnidentified(u use, p string) bool {
	for at, f := range r.named {
		s := r.program.steps[at.step]
		if f.inode != 0 || s.use(at.operand)&u == 0 {
			continue
		}
		if r.before.resolve(r.state.work+"/"+s.operands[at.operand], r.world) == p {
			return true
		}
	}
	return false
}

func isReadable(n node) bool {
	switch n.kind {
	case file:
		return n.mode&0o400 != 0
	case folder:
		return n.mode&0o500 == 0o500
	default:
		return true
	}
}

// refusal returns why a run need not be stored, or "".
func (b *sandbox) refusal(sc *scenario, run *audit) string {
	work := run.state.work
	r := unstoredRun{
		scenario: sc, audit: run, hasRoot: b.hasRoot(), world: b.world,
		outputs:  b.declaredOutputs(sc, work, run.before, run.after),
		restored: b.restored(sc, work, run.outcome),
	}
	for _, a := range answersIn(run.stdout) {
		if a.step >= 0 && sc.program.steps[a.step].op.usesCounter() {
			return "it used the cache itself"
		}
	}
	paths := pathsOf(run.before, run.after)
	for _, output := range r.outputs {
		if isGlob := path.Base(output)[0] == '['; !isGlob {
			paths = append(paths, output)
		}
	}
	for _, each := range refusals {
		if slices.ContainsFunc(paths, func(p string) bool { return each.holdsAt(r, p) }) {
			return each.reason
		}
	}
	return ""
}

// mayRefuseToClean reports whether an output lies behind a symlink or a file, or holds what its user cannot remove.
func (b *sandbox) mayRefuseToClean(sc *scenario, s state) bool {
	isBlocked := slices.ContainsFunc(sc.outputs, func(output string) bool {
		above := s.tree[path.Join(s.work, path.Dir(output))].kind
		return above == symlink || above == file
	})
	isLocked := !b.hasRoot() && hasLockedFolder(b.declaredOutputs(sc, s.work, s.tree), s.tree)
	return sc.clean && (isBlocked || isLocked)
}

// hasLockedFolder reports whether the owner lacks a right to a folder in the region, or above it.
func hasLockedFolder(r region, t tree) bool {
	return slices.ContainsFunc(pathsOf(t), func(p string) bool {
		return t[p].kind == folder && t[p].mode&0o700 != 0o700 && (r.hold(p) || r.leadTo(p))
	})
}

// manifestLength is how many runs a command's manifest keeps.
const manifestLength = 512

// mayMissAgain reports whether a call may miss, though an earlier call stored the same state.
func (b *sandbox) mayMissAgain(sc *scenario, earlier *call, storedSince int) bool {
	// States that differ only in what the command left alone in its outputs share one record.
	mayBeReplaced := len(sc.outputs) > 0 && storedSince > 0
	if storedSince >= manifestLength || mayBeReplaced {
		return true
	}
	paths := pathsOf(earlier.before, earlier.after)
	if !b.hasRoot() && slices.ContainsFunc(paths, earlier.changedInLockedFolder) {
		return true
	}
	// A hit replaces no symlink that is an output. Without --clean, it also replaces no symlink in one, and no folder that is not empty.
	outputs := b.declaredOutputs(sc, earlier.state.work, earlier.before, earlier.after)
	run := b.audit(sc, earlier.state)
	return slices.ContainsFunc(paths, func(p string) bool {
		// The lookup sees a file before another of its hard links is removed, and the run may see it only afterwards.
		if earlier.before[p].linkGroup != "" && (run.did(makes, p) || sc.clean && outputs.hold(p)) {
			return true
		}
		if sc.clean {
			return outputs.hold(p) && earlier.before[p].kind == symlink && !outputs.hold(path.Dir(p))
		}
		isInTheWay := earlier.before[p].kind == symlink || len(earlier.before.names(p)) > 0 && earlier.after[p].kind != folder
		return outputs.hold(p) && isInTheWay && earlier.changed(p)
	})
}

// changedInLockedFolder reports a change that a hit, which puts whole files in place, may lack the rights to make.
func (o outcome) changedInLockedFolder(p string) bool {
	return o.changed(p) && hasLockedFolder(region{p}, o.before)
}
