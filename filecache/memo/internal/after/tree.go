package after

import (
	"path/filepath"
	"strconv"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/paths"
	"fcache/filecache/memo/internal/record"
	"fcache/filecache/memo/internal/staging"
)

const (
	// stagingName is the staging folder at the project's top. Those of package outputs have no dot after the prefix.
	stagingName = paths.StagingPrefix + "auto.d"
	// topIndex is the index of the project's top among an after's files.
	topIndex = 0
	// maxPathLength is the longest path that Linux takes.
	maxPathLength = 4095
)

// tree is an after laid over a project: where each file goes, what was there, and what is
// done about it. The journal holds a tree. Its methods take the index of a file.
type tree struct {
	top          string        // its real path
	files        []record.File // the after's
	found        []disk.Stat   // for each file, what was at its path before the restore
	destinations []destination // for each file
	clock        staging.Clock
	sync         bool // whether the restore must survive a power cut
}

type destination struct {
	prefix string // the file's path, less its name
	action action
	// opensUp marks a read-only folder that is made writable while the names in it change.
	opensUp bool
	// startsVolume marks a folder into which nothing can be renamed from the folder above: a mount point, or the top.
	startsVolume bool
}

// action is what is done at a path, apart from a change of a folder's mode. The numbers are in the journal.
type action uint8

const (
	leave  action = iota // it is right as it is
	redate               // it is right but for its mtime
	create               // a draft takes the place of whatever is there
	remove
)

// newTree gives each file its path. It refuses a name that is off limits.
func newTree(top string, files []record.File) (*tree, error) {
	t := &tree{top: top, files: files, destinations: make([]destination, len(files))}
	t.destinations[topIndex] = destination{prefix: top, startsVolume: true}
	prefixes := []string{disk.PrefixOf(top)} // of the folders above the current file, by depth
	for i := int32(topIndex + 1); i < t.count(); i++ {
		f := &files[i]
		prefix := prefixes[f.Depth-1]
		t.destinations[i].prefix = prefix
		if isOffLimits(f.Name) || len(prefix)+len(f.Name) > maxPathLength {
			return nil, errorAt(t.relativePath(i), "is not for a hit to change")
		}
		if t.hasChildren(i) {
			prefixes = append(prefixes[:f.Depth], disk.PrefixOf(t.path(i)))
		}
	}
	return t, nil
}

func (t *tree) count() int32 { return int32(len(t.files)) }

func (t *tree) hasChildren(i int32) bool { return record.HasChildren(t.files, i) }

func (t *tree) path(i int32) string { return t.destinations[i].prefix + t.files[i].Name }

// relativePath is a file's name for Project.Before and in messages.
func (t *tree) relativePath(i int32) string {
	if i == topIndex {
		return "."
	}
	return filepath.ToSlash(t.path(i)[len(disk.PrefixOf(t.top)):])
}

// where returns the files that pass a test, each folder before all that it holds.
func (t *tree) where(test func(i int32) bool) (files []int32) {
	for i := range t.count() {
		if test(i) {
			files = append(files, i)
		}
	}
	return files
}

func (t *tree) isCreated(i int32) bool { return t.destinations[i].action == create }

// isInNewFolder reports whether a file is created, and moves into place with its folder.
func (t *tree) isInNewFolder(i int32) bool { return t.isCreated(i) && t.isCreated(t.files[i].Parent) }

// isRenamed reports whether something is renamed to a file's path, or away from it.
func (t *tree) isRenamed(i int32) bool {
	return t.destinations[i].action == remove || t.isCreated(i) && !t.isInNewFolder(i)
}

// displaces reports whether something of the user's goes from a file's path into a staging folder.
func (t *tree) displaces(i int32) bool { return t.isRenamed(i) && t.found[i].Kind != disk.Absent }

// mayExchange reports whether a draft and what it displaces are swapped in one step, on a volume that can.
// A rollback then renames the one over the other, which it could not if either were a folder.
func (t *tree) mayExchange(i int32) bool {
	involvesFolder := t.found[i].Kind == disk.Folder || t.files[i].Kind == record.Folder
	return t.isCreated(i) && t.displaces(i) && !involvesFolder
}

// workingPerm returns the mode that a folder has while files are renamed.
func (t *tree) workingPerm(i int32) uint16 {
	switch {
	case t.found[i].Kind != disk.Folder:
		return t.files[i].Perm | disk.OwnerAccess
	case t.destinations[i].opensUp:
		return t.found[i].Perm | disk.OwnerAccess
	}
	return t.found[i].Perm
}

// finalPerm returns the mode that a restore leaves a folder with.
func (t *tree) finalPerm(i int32) uint16 {
	if f := &t.files[i]; f.Kind == record.Folder && !f.Kept {
		return f.Perm
	}
	return t.found[i].Perm
}

// volumeOf returns the folder that starts the volume on which a file's name is.
func (t *tree) volumeOf(i int32) int32 {
	folder := t.files[i].Parent
	for !t.destinations[folder].startsVolume {
		folder = t.files[folder].Parent
	}
	return folder
}

// volumes returns the folders that need a staging folder. The top always does, for the lock and the journal.
func (t *tree) volumes() []int32 {
	needsStaging := map[int32]bool{topIndex: true}
	for i := range t.count() {
		if t.isRenamed(i) {
			needsStaging[t.volumeOf(i)] = true
		}
	}
	return t.where(func(i int32) bool { return t.destinations[i].startsVolume && needsStaging[i] })
}

// stagingPath returns a volume's staging folder. Another project may share a
// mounted volume, and does not share the lock, so there each restore has a name of its own.
func (t *tree) stagingPath(volume int32) string {
	if volume == topIndex {
		return disk.PrefixOf(t.top) + stagingName
	}
	return filepath.Join(t.path(volume), stagingName+strconv.FormatUint(uint64(t.clock.Start), 36))
}

// draftPath returns where the draft is of a file that isRenamed. After an exchange, the displaced file is there.
func (t *tree) draftPath(i int32) string { return staging.DraftPath(t.stagingPath(t.volumeOf(i)), i) }

// displacedPath returns where what was at a file's path is kept, if it was not exchanged.
func (t *tree) displacedPath(i int32) string { return t.draftPath(i) + ".old" }

// mountedVolumes returns the volumes other than the top's.
func (t *tree) mountedVolumes() []int32 { return t.volumes()[1:] }

// hasStaging reports whether a volume's staging folder is there, and behind no symlink.
func (t *tree) hasStaging(volume int32) bool {
	for i := volume; i != record.NoParent; i = t.files[i].Parent {
		if kindAt(t.path(i)) != disk.Folder {
			return false
		}
	}
	return kindAt(t.stagingPath(volume)) == disk.Folder
}

func (t *tree) removeMountedStaging() {
	for _, volume := range t.mountedVolumes() {
		if t.hasStaging(volume) {
			_ = disk.RemoveTree(t.stagingPath(volume))
		}
	}
}
