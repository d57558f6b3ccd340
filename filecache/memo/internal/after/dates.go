package after

// A hit gives new mtimes to the files that are right already, so that make takes them for up to date. But a new
// mtime moves a file's ctime, and the next hit must then read the whole file again. So a file keeps an mtime that
// serves as well as a new one: it is later than those of the inputs, is in the record's order, and is not in the future.

import (
	"cmp"
	"math"
	"os"
	"path/filepath"
	"slices"
	"time"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/paths"
	"fcache/filecache/memo/internal/record"
)

// keepGoodDates spares the files that are right, and whose mtimes need not change.
func (c *comparison) keepGoodDates() {
	for _, i := range c.where(c.isRedated) {
		if f := &c.files[i]; f.HasModTime && c.found[i].ModTime == f.ModTime {
			c.destinations[i].action = leave
		}
	}
	if c.project.Inputs == nil || isRecipeOfMake() || len(c.where(c.isRedated)) == 0 {
		return
	}
	ranked := c.where(c.isDatedByRank)
	slices.SortFunc(ranked, func(a, b int32) int { return cmp.Compare(c.files[a].Rank, c.files[b].Rank) })
	firstNewRank := c.firstRankToDate(ranked)
	for _, i := range ranked {
		if c.files[i].Rank < firstNewRank {
			c.destinations[i].action = leave
		}
	}
}

// isRecipeOfMake reports whether make has started this call. Make may then have
// found a file older than a prerequisite that the command never reads, such as the Makefile.
func isRecipeOfMake() bool { return os.Getenv("MAKELEVEL") != "" }

func (t *tree) isRedated(i int32) bool { return t.destinations[i].action == redate }

// isDatedByRank reports whether a restore would give a file an mtime from its clock. A hard link has that of its first name.
func (t *tree) isDatedByRank(i int32) bool {
	f := &t.files[i]
	return (t.isCreated(i) || t.isRedated(i)) && !f.HasModTime && f.Kind != record.HardLink
}

// firstRankToDate returns the lowest rank at which a file needs a new mtime. All the
// files from that rank on need one too, to keep their order. ranked is sorted by rank.
func (c *comparison) firstRankToDate(ranked []int32) int32 {
	now := time.Now().UnixNano()
	previousRank := int32(-1)
	previousTime := c.latestInputTime(ranked)
	for _, i := range ranked {
		rank, modTime := c.files[i].Rank, c.found[i].ModTime
		isInOrder := modTime > previousTime
		if rank == previousRank {
			isInOrder = modTime == previousTime
		}
		if c.isCreated(i) || !isInOrder || modTime > now {
			return rank
		}
		previousRank = rank
		previousTime = modTime
	}
	return math.MaxInt32
}

// latestInputTime returns the mtime that the ranked files must be later than. It counts the inputs
// other than those files themselves, and the mtimes that the record gives exactly.
func (c *comparison) latestInputTime(ranked []int32) int64 {
	latest := int64(math.MinInt64)
	isRanked := make(map[string]bool, len(ranked))
	for _, i := range ranked {
		isRanked[c.path(i)] = true
	}
	for path, stat := range c.project.Inputs {
		path = filepath.FromSlash(path)
		if stat.ModTime > latest && !isRanked[path] && c.mayBePrerequisite(path, stat.Kind) {
			latest = stat.ModTime
		}
	}
	for i := range c.files {
		if f := &c.files[i]; f.HasModTime {
			latest = max(latest, f.ModTime)
		}
	}
	return latest
}

// mayBePrerequisite leaves out the inputs whose mtimes move all the time: devices, folders
// outside the project such as /tmp, and the project's top, in which each restore makes its staging folder.
func (t *tree) mayBePrerequisite(path string, kind disk.Kind) bool {
	if kind == disk.Folder {
		return path != t.top && paths.Under(path, t.top)
	}
	return kind == disk.File || kind == disk.Link
}

// dateFolders gives each folder in which the hit has changed a name the mtime of its rank. Otherwise the folder would be
// newer than all the restored files, and a later step that looks at the folder, as make does, would miss.
// Only a folder's owner may set its mtime, so a failure is no error.
func (t *tree) dateFolders() {
	isDated := map[int32]bool{topIndex: true} // removing the staging folder will move the top's mtime anyway
	for _, i := range t.where(func(i int32) bool { return t.isCreated(i) || t.destinations[i].action == remove }) {
		parent := t.files[i].Parent
		if i == topIndex || isDated[parent] || !t.foundFolder(parent) || t.files[parent].Kind != record.Folder {
			continue
		}
		isDated[parent] = true
		_ = disk.Here().SetTime(t.path(parent), t.clock.TimeOf(&t.files[parent]))
	}
}
