package filecache

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"fcache/filecache/internal/entry"
	"fcache/filecache/internal/usage"
	"fcache/keyhash"
)

// ListOptions say which entries List returns. The zero value is every fresh one.
type ListOptions struct {
	Prefix         string
	Scope, Command string // as in a Filter
	Expired        bool   // the expired entries in place of the fresh ones
	All            bool   // both fresh and expired entries
	Hits           bool   // fill in Info.Hits
	AlsoRemote     bool   // add the entries that only the Remote has
}

// List describes entries, sorted by key. It reads only their headers, and
// leaves out files that do not give their key. If some file cannot be read, it
// returns the other entries with an error.
func (c *Cache) List(opts ListOptions) ([]Info, error) {
	l := listing{opts: opts}
	if opts.Hits {
		l.usage = c.usage.read()
	}
	err := c.scan(scanOptions{visit: func(found *scannedEntry) { l.add(found, c.infoOf(found)) }})
	if err == nil && opts.AlsoRemote {
		err = c.scanRemote(l.add)
	}
	c.warnOfKeyless(l.keyless)
	l.faults = append(l.faults, err)
	return l.sortedByKey(), errors.Join(l.faults...)
}

// listing gathers the results of one call of List.
type listing struct {
	opts  ListOptions
	usage *usage.State // nil unless opts.Hits

	mu      sync.Mutex
	infos   []Info
	faults  []error
	keyless int // how many files did not give their key
}

func (l *listing) add(found *scannedEntry, info Info) {
	l.mu.Lock()
	defer l.mu.Unlock()
	switch {
	case found.readErr != nil:
		l.faults = append(l.faults, found.readErr)
	case found.file.Fault != nil: // it is damaged or of a newer format, and so left out
	case info.Key == "":
		l.keyless++
	case l.wants(&info, &found.file.Header):
		info.Hits = l.hitsOf(found.id)
		l.infos = append(l.infos, info)
	}
}

func (l *listing) wants(info *Info, header *entry.Header) bool {
	rightAge := l.opts.All || info.Expired == l.opts.Expired
	rightKey := strings.HasPrefix(info.Key, l.opts.Prefix)
	return rightAge && rightKey && matchesRecord(header, l.opts.Scope, l.opts.Command)
}

func (l *listing) hitsOf(id uint64) int64 {
	if l.usage == nil {
		return 0
	}
	if row := l.usage.Find(id); row != nil {
		return row.Hits
	}
	return 0
}

// sortedByKey returns one Info for each key. Of a key that is both here and on the remote, it keeps the local one.
func (l *listing) sortedByKey() []Info {
	slices.SortFunc(l.infos, func(a, b Info) int {
		if order := strings.Compare(a.Key, b.Key); order != 0 {
			return order
		}
		return strings.Compare(b.Path, a.Path) // the remote's has an empty Path, and so comes last
	})
	return slices.CompactFunc(l.infos, func(a, b Info) bool { return a.Key == b.Key })
}

// warnOfKeyless says that so many files were passed over for want of their keys. Only
// under cache2file naming are such files entries that the user could expect to see.
func (c *Cache) warnOfKeyless(count int) {
	if count > 0 && c.opts.Naming == keyhash.Cache2File {
		c.warn(fmt.Errorf("passed over %d of the entries: cache2file names do not give their keys back", count))
	}
}
