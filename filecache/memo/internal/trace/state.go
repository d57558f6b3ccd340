package trace

import (
	"crypto/sha256"
	"encoding/binary"
	"os"
	"slices"

	"fcache/filecache/memo/internal/digests"
	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/gitindex"
	"fcache/filecache/memo/internal/record"
)

// facts are what has been found out about a path at one time.
type facts struct {
	disk.Stat
	denied bool   // this user may not look at the path
	target string // a symlink's text
	// content is a digest of a file's content, or of a git index's entries. It is empty
	// if it has not been taken, and is unreadable if this user may not read the file.
	content string
	// listing is nil if the folder has not been listed.
	listing *listing
}

const unreadable = "unreadable"

type listing struct {
	entries []disk.Entry
	denied  bool

	// checkListing sets these two.
	checkedAt int64        // the folder's mtime at its last check
	unsteady  []disk.Entry // the names that another process has added or removed since
}

// inspector finds facts out. It holds buffers, so each goroutine needs its own.
type inspector struct {
	hasher digests.Hasher
	lister disk.Lister
}

func newInspector(index *digests.Index) *inspector {
	return &inspector{hasher: digests.Hasher{Index: index}}
}

func lstat(path string) (f facts) {
	var err error
	f.Stat, err = disk.Lstat(path)
	if f.Kind == disk.Link {
		f.target, err = os.Readlink(path)
	}
	f.denied = err != nil
	return f
}

// inspect finds out as much about a path as a Condition asks for.
func (in *inspector) inspect(path string, c Condition) facts {
	f := lstat(path)
	switch {
	case f.Kind == disk.File && c.has(sameContent|sameIndex):
		f.content = in.digest(path, f.Stat, c.has(sameIndex))
	case f.Kind == disk.Folder && c.has(sameNames|sameUpwardNames):
		f.listing = in.list(path)
	}
	return f
}

func (in *inspector) digest(path string, stat disk.Stat, isGitIndex bool) string {
	if isGitIndex {
		if summary, err := gitindex.Summarize(path); err == nil {
			return string(summary.Digest[:])
		}
	}
	sum, err := in.hasher.Sum(disk.Here(), path, stat)
	if err != nil {
		return unreadable
	}
	return string(sum[:])
}

func (in *inspector) list(path string) *listing {
	entries, err := in.lister.List(path)
	return &listing{entries: entries, denied: err != nil}
}

// A state is the part of a path's facts that a Condition covers, as a text for a key. Its first byte is one of these.
const (
	stateAbsent = 'a'
	stateDenied = 'x'
	stateFile   = 'f'
	stateFolder = 'd'
	stateLink   = 'l'
	stateOther  = 'o'
	// stateClear is the state of a path that is absent, and of one that is as good as absent to the command.
	stateClear = '-'
)

// appendState adds the state of an input that has these facts.
func (c *Checker) appendState(state []byte, in Input, f *facts) []byte {
	if f.denied {
		return append(state, stateDenied)
	}
	if !in.Condition.has(exact) && c.isClear(in, f) {
		return append(state, stateClear)
	}
	switch f.Kind {
	case disk.Absent:
		return append(state, stateAbsent)
	case disk.Link:
		state = append(state, stateLink)
		state = record.AppendText(state, f.target)
	case disk.File:
		state = append(state, stateFile)
		state = appendFileState(state, in.Condition, f)
	case disk.Folder:
		state = append(state, stateFolder)
		state = c.appendNames(state, in, f)
	default:
		state = append(state, stateOther)
	}
	if in.Condition.has(sameMode | writable | keptMode) {
		state = binary.AppendUvarint(state, uint64(f.Perm))
		state = append(state, f.Special)
	}
	if in.Condition.has(sameTime) {
		state = binary.AppendVarint(state, f.ModTime)
	}
	return state
}

// isClear reports whether a path is absent, or is the one other thing that each part of its Condition takes for the same.
func (c *Checker) isClear(in Input, f *facts) bool {
	const ownerReadWrite = 0o600
	switch f.Kind {
	case disk.Absent:
		return true
	case disk.Folder:
		if in.Condition.has(writable | keptMode) {
			return false
		}
		return !in.Condition.has(sameUpwardNames) || !f.listing.denied && !slices.ContainsFunc(f.listing.entries, isWantedUpwards)
	case disk.File:
		hasOtherMode := in.Condition.has(keptMode) && f.Perm != in.CreateMode
		mayBeWrittenOver := f.Perm&ownerReadWrite == ownerReadWrite && f.Links == 1 && f.Special == 0
		return !in.Condition.has(passable|sameUpwardNames) && mayBeWrittenOver && !hasOtherMode
	default:
		return false
	}
}

func appendFileState(state []byte, c Condition, f *facts) []byte {
	// A file that cannot be read still shows its size and mtime.
	showsOnlyStat := c.has(sameContent) && f.content == unreadable
	if c.has(sameSize) || showsOnlyStat {
		state = binary.AppendVarint(state, f.Size)
	}
	if showsOnlyStat {
		state = binary.AppendVarint(state, f.ModTime)
	}
	if c.has(sameContent | sameIndex) {
		state = record.AppendText(state, f.content)
	}
	if c.has(unshared | writable) {
		state = append(state, byte(min(f.Links, 2)))
	}
	return state
}

func (c *Checker) appendNames(state []byte, in Input, f *facts) []byte {
	if !in.Condition.has(sameNames | sameUpwardNames) {
		return state
	}
	if f.listing.denied { // then the names cannot stand for the mtime
		return binary.AppendVarint(append(state, stateDenied), f.ModTime)
	}
	folder := c.viewOf(in.Path)
	const usualEntrySize = 24
	names := make([]byte, 0, usualEntrySize*len(f.listing.entries))
	for _, entry := range f.listing.entries {
		if c.countsInListing(&folder, in.Condition, entry) {
			names = record.AppendText(names, entry.Name)
			names = append(names, byte(entry.Kind))
		}
	}
	sum := sha256.Sum256(names)
	return append(state, sum[:]...)
}

func (c *Checker) countsInListing(folder *view, condition Condition, entry disk.Entry) bool {
	if !condition.has(sameNames) {
		return isWantedUpwards(entry)
	}
	v := c.child(folder, entry.Name, entry.Kind)
	isToolCache := v.toolCache != nil && folder.toolCache == nil
	if isToolCache && !condition.has(withCaches) {
		return false
	}
	return v.isInput() || v.onTheWay
}
