package trace

import (
	"cmp"
	"fmt"
	"path"
	"slices"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/paths"
	"fcache/internal/quote"
)

// A folder's names are compared before and after the run. That misses a name which another
// process adds and removes again, as a hit does with its staging folder. So each listing is checked too.

// checkListing is for each call that reads a folder's names. A listing takes at least two, and the last finds no more names.
func (l *Log) checkListing(folder *node) {
	// A command that empties a large folder piece by piece would have it listed anew for each piece.
	const largeFolder = 1000
	start := folder.start.listing
	if start == nil || start.denied || folder.isOwn() || folder.writtenIn && len(start.entries) > largeFolder {
		return
	}
	modTime := lstat(folder.path()).ModTime
	if modTime == cmp.Or(start.checkedAt, folder.start.ModTime) {
		return
	}
	start.checkedAt = modTime
	now := listAsAtStart(l.inspector, folder)
	if !now.denied {
		start.unsteady = appendMissing(start.unsteady, now.entries, start.entries)
		start.unsteady = appendMissing(start.unsteady, start.entries, now.entries)
	}
}

// appendMissing adds to a list the entries that a sorted listing lacks, unless the list has them.
func appendMissing(list, entries, listing []disk.Entry) []disk.Entry {
	for _, entry := range entries {
		if disk.Find(listing, entry.Name) == nil && !slices.Contains(list, entry) {
			list = append(list, entry)
		}
	}
	return list
}

// checkNamesHeldStill is for a folder whose names are a condition, once the command has ended.
func (c *collector) checkNamesHeldStill(folder *node, condition Condition) {
	start := folder.start.listing
	if start == nil || !folder.told.has(List) {
		return
	}
	for _, entry := range start.unsteady {
		if c.countsInListing(&folder.view, condition, entry) {
			c.result.Disturbed = append(c.result.Disturbed, path.Join(folder.path(), entry.Name))
		}
	}
	if !condition.has(sameNames) {
		return
	}
	for _, entries := range [...][]disk.Entry{start.entries, start.unsteady} {
		if i := slices.IndexFunc(entries, func(entry disk.Entry) bool { return paths.IsStaging(entry.Name) }); i >= 0 {
			c.err = fmt.Errorf("the command listed %s while that held %s, a folder of another call's hit", c.show(folder), quote.Printable(entries[i].Name))
		}
	}
}
