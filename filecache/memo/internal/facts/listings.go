package facts

import (
	"cmp"
	"slices"
	"strings"

	"fcache/filecache/memo/internal/disk"
)

// Listing is a folder's names.
type Listing struct {
	Entries []disk.Entry // sorted
	Denied  bool         // this user may not list the folder
	// Unsteady has the names that another process added or removed between two of the command's own listings.
	Unsteady []disk.Entry

	checkedAt int64 // the folder's mtime at the last checkListing
}

// ListingOf lists a folder now.
func ListingOf(lister *disk.Lister, path string) *Listing {
	entries, err := lister.List(path)
	return &Listing{Entries: entries, Denied: err != nil}
}

// ListWithoutOwnChanges lists a folder now, and takes back what the command has done to its names.
func (p *Path) ListWithoutOwnChanges(lister *disk.Lister) *Listing {
	now := ListingOf(lister, p.String())
	if now.Denied || !p.Events.Has(WrittenIn) {
		return now
	}
	entries := slices.DeleteFunc(now.Entries, func(entry disk.Entry) bool {
		child := p.children[entry.Name]
		return child != nil && child.isTried() && !child.Before.Denied
	})
	for name, child := range p.children {
		if child.isTried() && child.Before.Kind != disk.Absent {
			entries = append(entries, disk.Entry{Name: name, Kind: child.Before.Kind})
		}
	}
	slices.SortFunc(entries, func(a, b disk.Entry) int { return strings.Compare(a.Name, b.Name) })
	return &Listing{Entries: entries}
}

func (l *Log) keepListing(folder *Path) {
	if folder.Listing == nil && folder.Before.Kind == disk.Folder {
		folder.Listing = folder.ListWithoutOwnChanges(&l.lister)
	}
}

// checkListing is for each system call that reads a folder's names. A listing takes at least two, and the last finds no
// more names. A look after the run would miss a name that comes and goes, as another hit's staging folder does.
func (l *Log) checkListing(folder *Path) {
	// A command that empties a large folder piece by piece would have it listed anew for each piece.
	const largeFolder = 1000
	before := folder.Listing
	if before == nil || before.Denied || folder.IsOwn() || folder.Events.Has(WrittenIn) && len(before.Entries) > largeFolder {
		return
	}
	modTime := StateOf(folder.String()).ModTime
	if modTime == cmp.Or(before.checkedAt, folder.Before.ModTime) {
		return
	}
	before.checkedAt = modTime
	now := folder.ListWithoutOwnChanges(&l.lister)
	if !now.Denied {
		before.Unsteady = appendMissing(before.Unsteady, now.Entries, before.Entries)
		before.Unsteady = appendMissing(before.Unsteady, before.Entries, now.Entries)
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
