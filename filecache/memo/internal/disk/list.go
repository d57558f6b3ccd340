package disk

import (
	"slices"
	"strings"
)

// Entry is a directory entry: a name in a folder.
type Entry struct {
	Name string
	Kind Kind
	// Visited and Number start as zero, and are for a walk to set. They save the walk a map of all the names it has met.
	Visited bool
	Number  int32
}

// Lister reads folders, and reuses one buffer for them all. It is for one goroutine at a time.
type Lister struct {
	buffer []byte //nolint:unused,nolintlint // only on Linux
}

// List returns what is in a folder, sorted by name.
func (l *Lister) List(path string) ([]Entry, error) {
	entries, err := l.listUnsorted(path)
	slices.SortFunc(entries, func(a, b Entry) int { return strings.Compare(a.Name, b.Name) })
	return entries, err
}

// Find returns the Entry with this name in a sorted list, or nil.
func Find(entries []Entry, name string) *Entry {
	i, found := slices.BinarySearchFunc(entries, name, func(e Entry, name string) int { return strings.Compare(e.Name, name) })
	if !found {
		return nil
	}
	return &entries[i]
}
