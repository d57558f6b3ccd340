package trace

import (
	"cmp"
	"errors"
	"fmt"

	"fcache/filecache/memo/internal/disk"
	"fcache/internal/quote"
)

// Effect is a path that the command left changed.
type Effect struct {
	Path    string // real
	Was, Is disk.Kind
	// ExactTime is set if the command chose the file's mtime, or carried it over from an input.
	ExactTime bool
	// TimeFrom is that input, if there is one, as the Set names it.
	TimeFrom string

	InProject, InGit bool
	InOutput         bool // it is in a declared output
	// LeadsToOutput is set for a new folder above a declared output, which restoring the output makes too.
	LeadsToOutput bool
	// WasSeen is set if the command has asked about the path, so that its answer may depend on what lies there.
	WasSeen bool
	// ChangesAnswer is set if the command would now find out something else about the path.
	// A hit that did not make this change would therefore be replayed where the command would do otherwise.
	ChangesAnswer bool

	Stat     disk.Stat // after the run
	wasDated bool      // by a call that sets times
}

// collector walks the Log's nodes once the run has ended, and sorts out the inputs and the effects.
type collector struct {
	*Log
	result          *Result
	inputs, scratch []candidate
	err             error
}

// collect takes a node that stands as now, and all below it. It reports whether a declared output is among them.
func (c *collector) collect(n *node, now facts) (holdsOutput bool) {
	switch {
	case n.view.class == cleaned:
		return now.Kind != disk.Absent
	case n.view.class == ignored && !n.view.inDevices:
		return false
	case c.isLeftOutAsFetched(n):
		return false
	case n.parent != nil && c.isLeftOutAsCache(n):
		for _, counted := range n.countedInCache(nil) {
			c.addInput(counted, counted.start, false)
		}
		return false
	}

	mayHaveChanged := n.tried != 0 || n.isOwn()
	changed := mayHaveChanged && n.view.isInput() && !n.isAsAtStart(now) && !c.isRefreshedIndex(n, now)
	if n.hidesStart {
		c.err = fmt.Errorf("the command changed whether %s may be searched, and then looked in it", c.show(n))
	}
	if n.disturbed {
		c.result.Disturbed = append(c.result.Disturbed, n.path())
	}
	if mayHaveChanged && c.isRestored(n) { // how any other path ends up is in no record
		c.checkFootprint(n, now)
	}
	if n.footprint != nil && n.footprint.isBroken {
		c.result.Unaccounted = append(c.result.Unaccounted, Unaccounted{Path: n.path(), InOutput: n.view.class == output})
	}
	if n.view.isInput() {
		c.addInput(n, now, changed)
	}
	effectAt := len(c.result.Effects)
	isEffect := changed && !c.isNewFolderAbovePlace(n, now) && n.view.place != history
	if isEffect {
		c.addEffect(n, now)
	}

	if n.isOwn() && now.Kind == disk.Folder && n.view.isInput() {
		c.findChildren(n)
	}
	for _, child := range n.sortedChildren() {
		holdsOutput = c.collect(child, c.finalOf(child, now)) || holdsOutput
	}
	if isEffect && holdsOutput && n.start.Kind == disk.Absent {
		const anyone = 0o777
		c.result.Effects[effectAt].LeadsToOutput = now.Perm == anyone&^c.Umask
	}
	return holdsOutput || n.view.class == output && now.Kind != disk.Absent
}

// finalOf returns how a node stands after the run, given how its folder does. Nodes that the command never tried to change are left to Log.verify.
func (c *collector) finalOf(n *node, folder facts) facts {
	if n.parent.isOwn() {
		n.inherits = inheritsNothing
		if folder.Kind != disk.Folder {
			return facts{}
		}
	}
	if n.tried == 0 && !n.isOwn() {
		return n.start
	}
	now := lstat(n.path())
	n.settle(now)
	return now
}

// findChildren makes a node for all that is in a folder of the command's own, since a rename may have brought it there.
func (c *collector) findChildren(folder *node) {
	now := c.inspector.list(folder.path())
	if now.denied {
		c.err = fmt.Errorf("the command left the folder %s, which cannot be listed", c.show(folder))
	}
	for _, entry := range now.entries {
		c.child(folder, entry.Name)
	}
}

func (c *collector) isRefreshedIndex(n *node, now facts) bool {
	if !n.isGitIndex() || now.Kind != disk.File || n.start.content == "" {
		return false
	}
	return c.inspector.digest(n.path(), now.Stat, true) == n.start.content
}

// isNewFolderAbovePlace reports whether a node is a folder such as ~/.cache, which a tool has made to hold its cache.
func (c *collector) isNewFolderAbovePlace(n *node, now facts) bool {
	return n.view.abovePlace && !n.view.inProject && n.start.Kind == disk.Absent && now.Kind != disk.File && now.Kind != disk.Link
}

func (c *collector) addInput(n *node, now facts, changed bool) {
	cameAndWent := n.start.Kind == disk.Absent && now.Kind == disk.Absent && n.isOwn() && !n.parent.isOwn() && !n.start.denied
	if cameAndWent {
		c.scratch = append(c.scratch, candidate{node: n, condition: sameKind, changed: true})
		return
	}
	if c.isRestored(n) && !n.start.denied {
		inherit(n, now)
	}
	condition := c.conditionOf(n, changed)
	if condition != 0 && c.isNewFolderAbovePlace(n, now) && !c.isTemp(n) {
		condition = passable
	}
	if condition == 0 {
		return
	}
	c.inputs = append(c.inputs, candidate{node: n, condition: condition, changed: changed})
	if condition.has(sameNames | sameUpwardNames) {
		c.checkNamesHeldStill(n, condition)
	}

	// Only an empty folder goes, and no condition can say whether this one was empty.
	if n.triedOnOld.has(Remove|Replace) && n.start.listing != nil && n.start.listing.denied {
		c.err = fmt.Errorf("the command tried to remove the folder %s, which cannot be listed", c.show(n))
	}
	if n.start.Kind != disk.File {
		return
	}
	if !n.told.has(Read) {
		c.err = cmp.Or(c.err, c.refuseStaleMypyCache(n))
	}
	if n.tried.has(Link) && !changed {
		c.result.LinkTargets = append(c.result.LinkTargets, n.path())
	}
	// After a chmod or a move, the content that no condition could take may be read, or end up in a record.
	mayShowContent := changed && n.triedOnOld.has(Alter|Move) || n.triedOnOld.has(Link)
	if mayShowContent && condition.has(sameContent) && n.start.content == unreadable {
		c.err = fmt.Errorf("the command changed, moved or linked %s, which could not be read before", c.show(n))
	}
	// Which other names the file has is no condition, and those may differ in another tree.
	if n.start.Links > 1 && condition.has(unshared) && now.Stat != n.start.Stat {
		c.err = fmt.Errorf("the command changed, moved or linked %s, which has other hard links", c.show(n))
	}
}

// inherit adds the conditions for what a hit would carry over from before the run, though the command never looked at it.
func inherit(n *node, now facts) {
	if !n.tried.has(Alter|Truncate|Create) || n.parent != nil && n.parent.isOwn() {
		return
	}
	switch {
	case n.inherits == inheritsAll:
		n.condition |= inherited
	case n.inherits == inheritsMode:
		n.condition |= keptMode
	case now.Kind == disk.Absent:
		n.told |= Exists
	}
}

func (c *collector) addEffect(n *node, now facts) {
	if now.denied {
		c.err = fmt.Errorf("the command changed %s, which cannot be looked at", c.show(n))
	}
	if now.Kind == disk.Link {
		c.err = cmp.Or(c.err, c.refuseLinkIntoStore(n, now.target))
	}
	if c.isRestored(n) && hasSpecialModeOfItsOwn(n, now) {
		c.err = fmt.Errorf("a hit could not give %s its setuid, setgid or sticky bit, or take one away", c.show(n))
	}
	if c.isRestored(n) && now.Kind == disk.File {
		c.err = cmp.Or(c.err, c.refuseChosenAttribute(n))
		if c.err == nil && c.isStillBeingWritten(n, now) {
			c.err = fmt.Errorf("%s is open for writing in another process", c.show(n))
		}
	}
	// A hit has its staging folder in the project's top until the very end.
	isTop := n.view.inProject && int(n.view.depth) == c.projectDepth
	if c.Auto && isTop && disk.IsReadOnly(now.Perm) {
		c.err = errors.New("the command made the project's top read-only, which a hit cannot do")
	}
	c.result.Effects = append(c.result.Effects, Effect{
		Path:          n.path(),
		Was:           n.start.Kind,
		Is:            now.Kind,
		InProject:     n.view.inProject,
		InGit:         n.view.inGit,
		InOutput:      n.view.class == output,
		WasSeen:       n.wasAskedAbout || n.told != 0,
		ChangesAnswer: !c.isRestored(n) && c.changesAnswer(n, now),
		Stat:          now.Stat,
		wasDated:      n.tried.has(Date),
	})
}

// refuseChosenAttribute is for a file that a hit would make. A record holds no extended attributes, such as setcap leaves.
func (l *Log) refuseChosenAttribute(n *node) error {
	name := disk.ChosenAttribute(n.path())
	if name == "" {
		return nil
	}
	return fmt.Errorf("a hit could not give %s its extended attribute %s", l.show(n), quote.Printable(name))
}

// hasSpecialModeOfItsOwn reports whether a changed path has other special bits than a hit would leave it with.
func hasSpecialModeOfItsOwn(n *node, now facts) bool {
	switch {
	case now.Kind != disk.Folder:
		return now.Special != 0
	case n.start.Kind == disk.Folder: // a hit keeps the old folder
		return now.Special != n.start.Special
	}
	// A new folder inherits the setgid bit from the one above.
	return now.Special != 0 && now.Special != n.parent.finalFacts().Special&disk.Setgid
}

// changesAnswer reports whether the command has changed what it found out about a path, or about the names in its folder.
func (c *collector) changesAnswer(n *node, now facts) bool {
	if n.parent == nil {
		return true
	}
	mayHaveBeenListed := n.parent.told.has(Look|List) && !n.parent.isOwn()
	if now.Kind != n.start.Kind && mayHaveBeenListed && c.conditionOf(n.parent, false).has(sameNames) {
		return true
	}
	switch {
	case n.told == 0:
		return false
	case now.Kind != n.start.Kind:
		return true
	case now.Kind == disk.Link:
		return now.target != n.start.target || n.told.has(Look)
	case now.Perm != n.start.Perm || now.Special != n.start.Special:
		return n.told != Exists
	case now.Kind != disk.File || !n.told.has(Look|Read):
		return false
	case n.told.has(Look) && n.inherits == inheritsAll && now.ModTime != n.start.ModTime: // it was touched, or added to
		return true
	}
	// A file that was made anew, just as it was, counts by its content.
	return c.inspector.digest(n.path(), now.Stat, n.isGitIndex()) != n.start.content
}
