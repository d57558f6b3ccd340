package trace

import (
	"path"
	"slices"
	"strings"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/facts"
	"fcache/filecache/memo/internal/paths"
	"fcache/filecache/memo/internal/tools"
	"fcache/internal/quote"
)

// namePatterns is some patterns of names, with a slash between each two. It is one string so that an Input can be compared.
type namePatterns string

func joinPatterns(patterns []string) namePatterns {
	slices.Sort(patterns)
	return namePatterns(strings.Join(slices.Compact(patterns), "/"))
}

// onlyFolders ends a pattern that matches nothing but folders. No name can hold it.
const onlyFolders = "\x00"

func (p namePatterns) match(entry disk.Entry) bool {
	for pattern := range strings.SplitSeq(string(p), "/") {
		pattern, needsFolder := strings.CutSuffix(pattern, onlyFolders)
		if tools.Match(pattern, entry.Name) && (!needsFolder || entry.Kind == disk.Folder) {
			return true
		}
	}
	return false
}

// countsInListing is for an entry of a folder whose names are a condition.
func (c *Checker) countsInListing(folder *view, in Input, entry disk.Entry) bool {
	if !in.Condition.has(sameNames) {
		return in.names.match(entry)
	}
	v := c.child(folder, entry.Name, entry.Kind)
	return v.onTheWay || v.isInput() && !in.names.match(entry)
}

// checkNamesHeldStill looks for the names that came and went between a folder's listings, which a look after the run would miss.
func (j *judge) checkNamesHeldStill(folder candidate) {
	if !folder.condition.has(onNames) || folder.Listing == nil || !folder.Told.Has(facts.List) {
		return
	}
	for _, entry := range folder.Listing.Unsteady {
		if j.countsInListing(&folder.view, folder.input(""), entry) {
			j.result.Disturbed = append(j.result.Disturbed, path.Join(folder.String(), entry.Name))
		}
	}
	if !folder.condition.has(sameNames) {
		return
	}
	for _, entry := range slices.Concat(folder.Listing.Entries, folder.Listing.Unsteady) {
		if paths.IsStaging(entry.Name) {
			j.refuse("the command listed %s while that held %s, a folder of another call's hit", j.show(folder.Path), quote.Printable(entry.Name))
		}
	}
}
