// Package saved keeps whole folders in the cache, from one CI job to the next. format.go has the bytes.
//
// A saved folder is several entries:
//
//	index    the one entry that changes. It names the others, which are its pieces and live as long as it does.
//	base     a listing of the folder's files at some save. The index has what has changed since.
//	packs    the files' contents, in compressed blocks. A save adds a pack with the parts that have changed.
//
// Some everyday words are terms here:
//
//	part     at most a mebibyte of one file
//	unit     what is kept, dropped or merged as a whole: one file, or a folder such as one version of a package
//	user     a step or job that uses the folder. A unit that no user needs any more is idle, and is soon dropped.
//	guard    something that the files were made from, and that their tool does not check
package saved

import (
	"crypto/sha256"
	"encoding/hex"
	"path/filepath"
	"sync/atomic"
	"time"

	"fcache/filecache"
	"fcache/filecache/memo/internal/disk"
)

// DefaultTTL is how long a folder lasts from its last use.
const DefaultTTL = 7 * 24 * time.Hour

// Folder is a folder on this machine, and how it is saved.
type Folder struct {
	// Name is the same on each machine that shares the folder.
	Name string
	Path string // real
	// Label is for people.
	Label string
	// IsMerged is set for a content-addressed cache, whose units are good whatever else is there.
	IsMerged bool
	// ReadsShowUse is set if the folder's tool reads whatever it uses, so that atimes can stand in for a trace.
	ReadsShowUse bool

	// These take a path in the Folder, with slashes. Each may be nil.

	// IsLeftOut is not asked about the inside of a unit.
	IsLeftOut func(path string) bool
	// IsUnit is asked about folders.
	IsUnit func(path string) bool
	// CompanionOf returns a file that the tool needs, but may not read, whenever it reads this one. It returns "" if there is none.
	CompanionOf func(path string) string
}

// shortName stands for a name in a key.
func shortName(name string) string {
	sum := sha256.Sum256([]byte(name))
	return hex.EncodeToString(sum[:16])
}

func (f *Folder) leavesOut(path string) bool { return f.IsLeftOut != nil && f.IsLeftOut(path) }

func (f *Folder) isUnitFolder(path string) bool { return f.IsUnit != nil && f.IsUnit(path) }

// on returns where a path of the Folder is on this machine.
func (f *Folder) on(path string) string { return below(f.Path, path) }

func below(top, path string) string { return disk.PrefixOf(top) + filepath.FromSlash(path) }

// Store saves and restores folders. It is for one goroutine at a time.
type Store struct {
	Cache *filecache.Cache
	// CacheDir is real. It is never saved as part of a folder.
	CacheDir string
	// Scope is for filecache.Record.
	Scope string
	// TTL is zero to leave a folder the ttl that it has.
	TTL time.Duration
	// Progress, which may be nil, is told from any goroutine how many bytes of a long transfer are done.
	Progress func(done, total int64)
}

func (s *Store) now() time.Time {
	if clock := s.Cache.Options().Now; clock != nil {
		return clock()
	}
	return time.Now()
}

// Report is what a save or a restore did.
type Report struct {
	// Files and Bytes count the regular files that were restored, or that the saved folder now has.
	Files int
	Bytes int64
	// Stored is how many bytes a save added to the cache.
	Stored int64
	// Skipped says why nothing was done. It is no failure.
	Skipped string
}

func (r *Report) count(files []file) {
	for i := range files {
		if kind := files[i].kind; kind == regular || kind == hardLink {
			r.Files++
			r.Bytes += files[i].size
		}
	}
}

// meter adds up a transfer's bytes for Store.Progress.
type meter struct {
	tell  func(done, total int64)
	total int64
	done  atomic.Int64
}

func (m *meter) add(bytes int64) {
	done := m.done.Add(bytes)
	if m.tell != nil {
		m.tell(done, m.total)
	}
}
