// Package inputs reduces an input, which is a file, a tree or a glob, to a digest.
//
// The digest changes with every name, kind, content and symlink target that the
// input's pattern stands for, and absence counts. It is the same in every checkout of
// the same files. It goes into a run's key, so the way it is made must never change.
//
// Reading an input has three steps:
//
//   - A walk (walk.go) lists the folders, and makes an inventory: a line for each
//     file, folder and symlink. A filter (filter.go) says what it leaves out.
//   - Several processors then stat and hash the inventory's files (inventory.go).
//   - The lines are hashed in order (digest.go).
//
// A path is named outright if the pattern spells it with no wildcard. Such a path
// always counts: filters apply only below it.
//
// A listing (listing.go) is a short form of an inventory, which a record keeps so
// that a later miss can name the files that changed. A Snapshot (snapshot.go)
// finds the inputs that changed during a run and changed back.
package inputs

import (
	"path/filepath"
	"strconv"

	"fcache/filecache/internal/statefile"
	"fcache/filecache/memo/internal/digests"
	"fcache/filecache/memo/internal/gitignore"
	"fcache/filecache/memo/internal/glob"
)

// Reader is one look at a call's inputs.
type Reader struct {
	Excludes  *Excludes
	GitIgnore bool // leave out what git ignores
	// CacheDir is the cache's real path, and Outputs match real paths from the root. Trees and globs leave both out.
	CacheDir string
	Outputs  []*glob.Path
	// State is where the digests of files are remembered.
	State statefile.Dir

	repositories gitignore.Repositories
}

// Found is what one input's pattern stands for.
type Found struct {
	Pattern string
	Digest  string
	// Stamp is a hash of the files' sizes, mtimes and inodes. Unlike Digest, it
	// changes if a file is written anew with the same content.
	Stamp   uint64
	Files   int  // how many regular files count
	Absent  bool // nothing counts, except perhaps symlinks that lead nowhere
	LeftOut int  // how many files and folders the filter left out
	// Links has the real path of each symlink that was met.
	Links []string
	// OutsideGit is set if GitIgnore found no repository to go by.
	OutsideGit bool

	inventory inventory
	// searched has the real paths of the folders in which a new name could change the digest.
	searched []string
	// skippedOutputs has each output that was left out, by its real path, and what the
	// pattern would have looked for in it. A nil Cursor stands for all that the output holds.
	skippedOutputs map[string][]glob.Cursor

	// Shrink puts these in the place of the inventory.
	shrunk  bool
	listing []byte
	watched []watchedPath
}

// Read finds what a pattern stands for. Files count by their content, or else by size and mtime.
func (r *Reader) Read(pattern string, byContent bool) (*Found, error) {
	w := newWalk(r, pattern)
	w.found.inventory.byContent = byContent
	return r.read(w)
}

// Match is Read for a caller that needs to know only which files a pattern stands
// for. It passes over pipes and over what this user may not look at, where Read fails.
func (r *Reader) Match(pattern string) (*Found, error) {
	w := newWalk(r, pattern)
	w.allowPipes = true
	w.walker.SkipForbidden = true
	w.found.inventory.skipForbidden = true
	return r.read(w)
}

func (r *Reader) read(w *walk) (*Found, error) {
	if err := w.run(); err != nil {
		return nil, err
	}
	found := w.found
	index := digests.Open(r.indexFile(w), found.inventory.fileCount)
	if err := found.inventory.readFileStates(index); err != nil {
		return nil, err
	}
	index.Save()

	found.Digest = found.inventory.digest(found.Pattern)
	found.Absent = found.inventory.isEmpty()
	found.Files, found.Stamp = found.inventory.countAndStamp()
	found.OutsideGit = w.lookedForGit && !w.foundGit
	found.searched = w.walker.Searched()
	return found, nil
}

// indexFile returns the state file that remembers the digests of a walk's files.
// An index drops the files that its last user did not ask for, so each set of files has its own.
func (r *Reader) indexFile(w *walk) statefile.File {
	pattern := w.found.Pattern
	subject := []string{"digests", pattern, r.Excludes.String(), strconv.FormatBool(r.GitIgnore)}
	if !filepath.IsAbs(pattern) {
		workingDir := w.walker.FolderAt("")
		subject = append(subject, workingDir.RealPath)
	}
	return r.State.File(subject...)
}

// Shrink lets go of all that AppendListing and TakeSnapshot do not need, to save memory while the command runs.
func (f *Found) Shrink() {
	f.listing = f.AppendListing(nil)
	f.watched = f.watchedPaths()
	f.inventory = inventory{}
	f.shrunk = true
}
