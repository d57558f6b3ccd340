package after

import (
	"errors"
	"iter"
	"path/filepath"
	"slices"
	"strings"

	"fcache/filecache/internal/statefile"
	"fcache/filecache/memo/internal/digests"
	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/paths"
	"fcache/filecache/memo/internal/record"
	"fcache/filecache/memo/internal/staging"
)

const changedSinceLookup = "has changed since the record was looked up"

// Project is where an after is to be restored.
type Project struct {
	Top      string
	CacheDir string // "" if that is unknown
	// Before returns the stat with which the lookup saw a path, if the path is among the record's conditions.
	// The path is relative to Top, or is an absolute TimeFrom.
	// A hit replaces, removes or chmods only what Before names. One goroutine calls it.
	Before func(path string) (disk.Stat, bool)
	// Inputs yields the real path of each of the record's conditions, and the stat with which the lookup saw it.
	// It is nil if the call has other inputs too. A hit then gives new mtimes even to the files that are right.
	Inputs iter.Seq2[string, disk.Stat]
	// Digests is the state file that remembers the digests of the after's files.
	Digests statefile.File
	// Sync makes a power cut as safe as a kill. Even a hit that only creates files needs it: after a
	// cut they could be empty, the before would no longer hold, and make would take them for up to date.
	Sync bool
}

// Restoration is how a project differs from an after, and so what a hit must do.
type Restoration struct {
	tree   *tree // nil if the after is empty
	record *record.Record
}

// comparison is a tree whose actions Compare is choosing.
type comparison struct {
	*tree
	record  *record.Record
	project Project
	isNamed []bool // for each file, whether Project.Before names it
}

// Compare finds how a project differs from an after, and changes nothing in the project.
// Each of its errors matches outputs.ErrUnfit, and makes the call a miss.
func Compare(r *record.Record, project Project) (*Restoration, error) {
	if len(r.After) == 0 {
		return &Restoration{}, nil
	}
	if err := carryTimesOver(r.After, project); err != nil {
		return nil, unfitError{err}
	}
	t, err := newTree(paths.Resolve(project.Top), r.After)
	if err != nil {
		return nil, unfitError{err}
	}
	c := &comparison{tree: t, record: r, project: project, isNamed: make([]bool, len(r.After))}
	if err := c.run(); err != nil {
		return nil, unfitError{err}
	}
	t.sync = project.Sync
	return &Restoration{tree: t, record: r}, nil
}

func (c *comparison) run() (err error) {
	c.found, err = c.table().Look()
	if err != nil {
		return err
	}
	if err := c.checkLimits(); err != nil {
		return err
	}
	for i := range c.count() {
		if why := c.decide(i); why != "" {
			return errorAt(c.relativePath(i), why)
		}
	}
	c.spareWhatIsRight()
	c.keepGoodDates()
	if err := c.checkNothingIsInUse(); err != nil {
		return err
	}
	c.prepareFolders()
	if err := c.checkDisplacedFolders(); err != nil {
		return err
	}
	return c.checkStagingCanBeRemoved()
}

// checkLimits keeps the after out of the cache and of git's folders. newTree has checked the names below the top.
func (c *comparison) checkLimits() error {
	topNames := strings.Split(filepath.ToSlash(c.top), "/")
	if c.found[topIndex].Kind != disk.Folder || slices.ContainsFunc(topNames, isOffLimits) {
		return errorAt(c.top, "is not for a hit to change")
	}
	var cacheDir string
	if c.project.CacheDir != "" {
		cacheDir = paths.Resolve(c.project.CacheDir)
		if err := c.checkCache(cacheDir); err != nil {
			return err
		}
	}
	// A folder has a second name if it is mounted twice, or its volume ignores case. By that name a
	// record could reach a folder that is off limits, or put a symlink in the place of one that it writes in.
	isTaken := map[disk.FileID]bool{}
	for _, path := range []string{cacheDir, filepath.Join(c.top, ".git")} {
		stat, _ := disk.Lstat(path)
		isTaken[stat.ID()] = stat.Kind == disk.Folder
	}
	for _, i := range c.where(c.foundFolder) {
		if isTaken[c.found[i].ID()] {
			return errorAt(c.relativePath(i), "is a second name of a folder")
		}
		isTaken[c.found[i].ID()] = true
	}
	return nil
}

// checkCache refuses the cache itself, and anything but a folder on the way to it.
func (c *comparison) checkCache(cacheDir string) error {
	if paths.Under(c.top, cacheDir) {
		return errors.New("the project lies in the cache")
	}
	for i := range c.count() {
		isNearCache := strings.HasPrefix(cacheDir, c.destinations[i].prefix)
		if !isNearCache || !paths.Under(cacheDir, c.path(i)) {
			continue
		}
		if c.path(i) == cacheDir || c.files[i].Kind != record.Folder {
			return errorAt(c.relativePath(i), "is or holds the cache")
		}
	}
	return nil
}

func (t *tree) foundFolder(i int32) bool { return t.found[i].Kind == disk.Folder }

// decide chooses a file's action. It returns why the record is unfit, or "".
func (c *comparison) decide(i int32) (why string) {
	f, found := &c.files[i], c.found[i]
	inheritsFolder := f.Kind == record.Folder && f.WasFolder
	folderIsThere := i == topIndex || c.foundFolder(f.Parent)
	if folderIsThere || inheritsFolder {
		var before disk.Stat
		before, c.isNamed[i] = c.project.Before(c.relativePath(i))
		if c.isNamed[i] && !isUnchanged(before, found) {
			return changedSinceLookup
		}
	}

	var needsNaming bool
	switch {
	case f.Kept && f.Kind == record.Folder:
		if found.Kind != disk.Folder {
			return "was a folder when the command ran, and is none now"
		}
	case f.Kept:
		if found.Kind != disk.File {
			return "was a file when the command linked to it, and is none now"
		}
		needsNaming = true
	case f.Kind == record.Removed && found.Kind == disk.Absent:
	case f.Kind == record.Removed:
		c.destinations[i].action = remove
		needsNaming = true
	case f.Kind == record.Folder && found.Kind == disk.Folder:
		needsNaming = !f.WasFolder || found.Perm != f.Perm
	default:
		c.destinations[i].action = create
		needsNaming = found.Kind != disk.Absent || inheritsFolder
	}
	if needsNaming && !c.isNamed[i] {
		return "is not among the record's conditions"
	}
	return ""
}

// spareWhatIsRight finds the files that need not be written. What cannot be read is taken to differ.
func (c *comparison) spareWhatIsRight() {
	isLinkedTo := map[int32]bool{}
	for i := range c.count() {
		f := &c.files[i]
		if f.Kind != record.HardLink {
			continue
		}
		isLinkedTo[f.First] = true
		if c.files[f.First].Kept && c.found[i].ID() == c.found[f.First].ID() {
			c.destinations[i].action = leave
		}
	}
	isCandidate := func(i int32) bool {
		f := &c.files[i]
		// A new date would reach a file's other names, which may be outside the project.
		hasOneName := c.found[i].Links == 1 && !isLinkedTo[i] && f.Kind != record.HardLink
		return c.isCreated(i) && hasOneName && mayHold(c.found[i], f)
	}
	index := digests.Open(c.project.Digests, len(c.files))
	for i, isRight := range c.table().FindRight(c.found, index, isCandidate) {
		if isRight {
			c.destinations[i].action = redate
		}
	}
}

// checkNothingIsInUse refuses to take a file from a live process.
func (c *comparison) checkNothingIsInUse() error {
	unpacker := &record.Unpacker{Record: c.record}
	for _, i := range c.where(c.displacesFile) {
		if why := staging.WhyInUse(c.path(i), c.found[i], unpacker, &c.files[i]); why != "" {
			return errorAt(c.relativePath(i), why)
		}
	}
	return nil
}

func (t *tree) displacesFile(i int32) bool { return t.displaces(i) && t.found[i].Kind == disk.File }

// prepareFolders finds the mount points, and the read-only folders that must be opened up.
func (c *comparison) prepareFolders() {
	for i := int32(topIndex + 1); i < c.count(); i++ {
		parent := c.files[i].Parent
		if c.foundFolder(i) {
			isOnOtherDevice := c.found[i].Device != c.found[parent].Device // as a btrfs subvolume is
			c.destinations[i].startsVolume = isOnOtherDevice || disk.IsMountPoint(c.path(i))
		}
		if c.isRenamed(i) {
			c.openUpIfReadOnly(parent)
			c.openUpIfReadOnly(i) // the rename of a folder changes its ".."
		}
	}
}

func (c *comparison) openUpIfReadOnly(i int32) {
	isReadOnly := c.found[i].Perm&disk.OwnerAccess != disk.OwnerAccess
	c.destinations[i].opensUp = c.foundFolder(i) && isReadOnly && c.isNamed[i]
}

// checkDisplacedFolders requires each folder that goes to hold only what the record removes.
func (c *comparison) checkDisplacedFolders() error {
	removalsIn := map[int32]int{}
	for i := range c.count() {
		if c.destinations[i].action == remove {
			removalsIn[c.files[i].Parent]++
		}
	}
	var lister disk.Lister
	for _, i := range c.where(c.displacesFolder) {
		if c.destinations[i].startsVolume {
			return errorAt(c.relativePath(i), "is a mount point, which a hit does not remove")
		}
		entries, err := lister.List(c.path(i))
		if err != nil {
			return err
		}
		if len(entries) != removalsIn[i] {
			return errorAt(c.relativePath(i), "holds files that the command did not remove")
		}
	}
	return nil
}

func (t *tree) displacesFolder(i int32) bool { return t.displaces(i) && t.foundFolder(i) }

// checkStagingCanBeRemoved refuses to leave a folder read-only while it holds a staging folder.
// To open it up once more after the commit would leave the wrong mode if fcache were killed just then.
func (c *comparison) checkStagingCanBeRemoved() error {
	for _, i := range c.volumes() {
		if disk.IsReadOnly(c.finalPerm(i)) {
			return errorAt(c.relativePath(i), "is read-only")
		}
	}
	return nil
}

// Lists returns the paths, relative to the project's top, that Restore writes, dates or chmods, and those that it removes.
func (r *Restoration) Lists() (written, removed []string) {
	t := r.tree
	if t == nil {
		return nil, nil
	}
	for _, i := range t.where(t.isChanged) {
		if t.destinations[i].action == remove {
			removed = append(removed, t.relativePath(i))
		} else {
			written = append(written, t.relativePath(i))
		}
	}
	return written, removed
}

// isChanged reports whether a restore leaves something at a file's path that was not there.
func (t *tree) isChanged(i int32) bool {
	return t.destinations[i].action != leave || t.finalPerm(i) != t.found[i].Perm
}

// carryTimesOver gives each file whose mtime came from an input the mtime that this input has here.
func carryTimesOver(files []record.File, project Project) error {
	for i := range files {
		file := &files[i]
		if file.TimeFrom == "" {
			continue
		}
		source, isNamed := project.Before(file.TimeFrom)
		if !isNamed || source.Kind == disk.Absent {
			return errorAt(file.TimeFrom, "gives a file its mtime, but is not among the record's conditions")
		}
		file.ModTime = source.ModTime
	}
	return nil
}
