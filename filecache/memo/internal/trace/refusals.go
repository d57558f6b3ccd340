package trace

import (
	"maps"
	"slices"
	"strings"
	"time"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/facts"
	"fcache/internal/quote"
)

// These are the runs that are not stored, since no condition can cover them or no hit can make their effects.

// refuseOpenedCaches refuses a command that used fcache itself. What a cache gives depends on the clock, on a remote,
// and on the variables that a record's key covers, and a trace sees none of that. Nor would a hit repeat a write.
func (j *judge) refuseOpenedCaches() {
	for _, dir := range j.run.OpenedCaches {
		wasPassing := dir.Before.Kind == disk.Absent && dir.Now().Kind == disk.Absent // as a test's cache is
		if !wasPassing {
			j.refuse("the command itself used the cache in %s, which a hit would not; cache its slow parts one by one", j.show(dir))
		}
	}
}

// refuseKernelSettings refuses a write such as sysctl makes, which is an effect outside the project.
func (j *judge) refuseKernelSettings() {
	for _, file := range slices.Sorted(maps.Keys(j.run.KernelFiles)) {
		isLog := strings.HasSuffix(file, "/tracing/trace_marker")
		isSetting := strings.HasPrefix(file, "/proc/sys/") || strings.HasPrefix(file, "/sys/") && !isLog
		if j.Auto && isSetting && j.run.KernelFiles[file].Has(facts.Changing) {
			j.refuse("the command tried to change the kernel's setting %s", quote.Printable(file))
		}
	}
}

// refuseUnfollowable refuses a run that used an old pipe or device, changed whether a folder may be searched, or moved an old folder.
func (j *judge) refuseUnfollowable(s *subject) {
	isPipeOrDevice := s.Before.Kind == disk.Other
	switch {
	case isPipeOrDevice && s.Told.Has(facts.Read) && s.Asked.Has(opening): // a rename tells Read too, but opens nothing
		j.refuse("the command read %s, which is a pipe or device", j.show(s.Path))
	case isPipeOrDevice && s.TriedOnOld.Has(facts.Alter|facts.Truncate):
		j.refuse("the command wrote to %s, which is a pipe or device", j.show(s.Path))
	case s.Events.Has(facts.HidBefore):
		j.refuse("the command changed whether %s may be searched, and then looked in it", j.show(s.Path))
	case s.Before.Kind == disk.Folder && s.TriedOnOld.Has(facts.Move):
		j.refuseMovedFolder(s)
	}
}

// refuseMovedFolder lets an old folder be moved only if all that it holds is an input, which a hit can remove.
func (j *judge) refuseMovedFolder(folder *subject) {
	if folder.onTheWay || !j.isRestored(&folder.view) {
		j.refuse("the command moved the folder %s", j.show(folder.Path))
	}
	for _, p := range folder.Children() {
		canBeFollowed := p.Before.Kind != disk.Other && !p.Before.Denied && scopeOf(p).isInput()
		if p.Total().Tried.Has(facts.Move) && !canBeFollowed {
			j.refuse("the command moved the folder %s, which holds %s", j.show(folder.Path), j.show(p))
		}
	}
}

// refuseWeakCondition refuses a run that depends on more of an input than its Condition can say.
func (j *judge) refuseWeakCondition(in candidate) {
	// Only an empty folder goes, and no condition can say whether this one was empty.
	if in.TriedOnOld.Has(facts.Remove|facts.Replace) && in.Listing != nil && in.Listing.Denied {
		j.refuse("the command tried to remove the folder %s, which cannot be listed", j.show(in.Path))
	}
	if in.Before.Kind != disk.File {
		return
	}
	// After a chmod or a move, the content that no condition could take may be read, or end up in a record.
	mayShowContent := in.isChanged && in.TriedOnOld.Has(facts.Alter|facts.Move) || in.TriedOnOld.Has(facts.Link)
	if mayShowContent && in.condition.has(sameContent) && in.before.content == unreadable {
		j.refuse("the command changed, moved or linked %s, which could not be read before", j.show(in.Path))
	}
	// Which other names the file has is no condition, and those may differ in another tree.
	if in.Before.Links > 1 && in.condition.has(unshared) && in.After().Stat != in.Before.Stat {
		j.refuse("the command changed, moved or linked %s, which has other hard links", j.show(in.Path))
	}
}

// refuseUnrestorable refuses a run that left a path as no hit could.
func (j *judge) refuseUnrestorable(s *subject) {
	after := s.After()
	if after.Denied {
		j.refuse("the command changed %s, which cannot be looked at", j.show(s.Path))
	}
	if after.Kind == disk.Link && s.inProject && j.leadsIntoChangedPackages(s) {
		j.refuse("the command left %s, a symlink into a package store that a hit will not fill", j.show(s.Path))
	}
	if !j.isRestored(&s.view) {
		return
	}
	if s.hasSpecialModeOfItsOwn() {
		j.refuse("a hit could not give %s its setuid, setgid or sticky bit, or take one away", j.show(s.Path))
	}
	// A hit has its staging folder in the project's top until the very end.
	isTop := s.onTheWay && int(s.depth) == j.projectDepth
	if j.Auto && isTop && disk.IsReadOnly(after.Perm) {
		j.refuse("the command made the project's top read-only, which a hit cannot do")
	}
	if after.Kind != disk.File || j.refusal != nil {
		return
	}
	// A record holds no extended attributes, such as setcap leaves.
	if name := disk.ChosenAttribute(s.String()); name != "" {
		j.refuse("a hit could not give %s its extended attribute %s", j.show(s.Path), quote.Printable(name))
	}
	if s.isStillBeingWritten() {
		j.refuse("%s is open for writing in another process", j.show(s.Path))
	}
}

// hasSpecialModeOfItsOwn reports whether a changed path has other special bits than a hit would leave it with.
func (s *subject) hasSpecialModeOfItsOwn() bool {
	switch after := s.After(); {
	case after.Kind != disk.Folder:
		return after.Special != 0
	case s.Before.Kind == disk.Folder: // a hit keeps the old folder
		return after.Special != s.Before.Special
	default: // a new folder inherits the setgid bit from the one above
		return after.Special != 0 && after.Special != s.Parent.Now().Special&disk.Setgid
	}
}

func (s *subject) isStillBeingWritten() bool {
	// A process of the command's that has only just ended may not have closed its files yet.
	const tries, pause = 10, 5 * time.Millisecond
	if s.Events.Has(facts.SeenClosed) {
		return false
	}
	for range tries {
		if writers, _ := disk.Writers(s.String()); writers != disk.SomeOpen {
			return false
		}
		time.Sleep(pause)
	}
	return true
}
