package trace

import (
	"crypto/sha256"
	"encoding/binary"
	"slices"

	"fcache/filecache/memo/internal/digests"
	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/facts"
	"fcache/filecache/memo/internal/gitindex"
	"fcache/filecache/memo/internal/record"
	"fcache/filecache/memo/internal/tools"
)

// snapshot is as much of a path, at one time, as a Condition needs.
type snapshot struct {
	facts.State
	// content is a digest of a file's content, or of a git index's entries. It is empty
	// if it has not been taken, and is unreadable if this user may not read the file.
	content string
	// listing is nil if the folder has not been listed.
	listing *facts.Listing
}

const unreadable = "unreadable"

func (s *snapshot) isEnoughFor(c Condition) bool {
	lacksContent := s.Kind == disk.File && c.has(onContent) && s.content == ""
	lacksListing := s.Kind == disk.Folder && c.has(onNames) && s.listing == nil
	return !lacksContent && !lacksListing
}

// inspector takes snapshots. It holds buffers, so each goroutine needs its own.
type inspector struct {
	hasher digests.Hasher
	lister disk.Lister
}

func newInspector(index *digests.Index) *inspector {
	return &inspector{hasher: digests.Hasher{Index: index}}
}

// inspect finds out as much about a path as a Condition asks for.
func (in *inspector) inspect(path string, c Condition) snapshot {
	s := snapshot{State: facts.StateOf(path)}
	switch {
	case s.Kind == disk.File && c.has(onContent):
		s.content = in.digest(path, s.Stat, c)
	case s.Kind == disk.Folder && c.has(onNames):
		s.listing = facts.ListingOf(&in.lister, path)
	}
	return s
}

// digest is of a git index's entries or of git's settings if the Condition asks for those, and otherwise of the file's content.
func (in *inspector) digest(path string, stat disk.Stat, c Condition) string {
	if c.has(sameIndex) {
		if summary, err := gitindex.Summarize(path); err == nil {
			return string(summary.Digest[:])
		}
	}
	if c.has(sameGitSettings) {
		if config, isKnown := tools.ReadGitConfig(path); isKnown {
			return config.Digest
		}
	}
	sum, err := in.hasher.Sum(disk.Here(), path, stat)
	if err != nil {
		return unreadable
	}
	return string(sum[:])
}

// A state is the part of a snapshot that a Condition covers, as a text for a key. Its first byte is one of these.
const (
	stateAbsent    = 'a'
	stateDenied    = 'x'
	stateFile      = 'f'
	stateFolder    = 'd'
	stateLink      = 'l'
	stateOther     = 'o'
	stateProcessor = 'p'
	// stateClear is the state of a path that is absent, and of one that is as good as absent to the command.
	stateClear = '-'
)

// appendState adds the state of an input that has this snapshot.
func (c *Checker) appendState(state []byte, in Input, s *snapshot) []byte {
	if s.Denied {
		return append(state, stateDenied)
	}
	if !in.Condition.has(exact) && c.isClear(in, s) {
		return append(state, stateClear)
	}
	switch s.Kind {
	case disk.Absent:
		return append(state, stateAbsent)
	case disk.Link:
		state = append(state, stateLink)
		state = record.AppendText(state, s.Target)
	case disk.File:
		state = append(state, stateFile)
		state = appendFileState(state, in.Condition, s)
	case disk.Folder:
		state = append(state, stateFolder)
		state = c.appendNames(state, in, s)
	default:
		state = append(state, stateOther)
	}
	if in.Condition.has(sameMode | writable | keptMode) {
		state = binary.AppendUvarint(state, uint64(s.Perm))
		state = append(state, s.Special)
	}
	if in.Condition.has(sameTime) {
		state = binary.AppendVarint(state, s.ModTime)
	}
	return state
}

// isClear reports whether a path is absent, or is the one other thing that each part of its Condition takes for the same.
func (c *Checker) isClear(in Input, s *snapshot) bool {
	const ownerReadWrite = 0o600
	switch s.Kind {
	case disk.Absent:
		return true
	case disk.Link:
		return in.Condition.has(sameLinkOrAbsent) && s.Target == string(in.names)
	case disk.Folder:
		if in.Condition.has(writable | keptMode | sameLinkOrAbsent) {
			return false
		}
		return !in.Condition.has(sameUpwardNames) || !s.listing.Denied && !slices.ContainsFunc(s.listing.Entries, in.names.match)
	case disk.File:
		hasOtherMode := in.Condition.has(keptMode) && s.Perm != in.createMode
		mayBeWrittenOver := s.Perm&ownerReadWrite == ownerReadWrite && s.Links == 1 && s.Special == 0
		return !in.Condition.has(passable|sameUpwardNames|sameLinkOrAbsent) && mayBeWrittenOver && !hasOtherMode
	default:
		return false
	}
}

func appendFileState(state []byte, c Condition, s *snapshot) []byte {
	// A file that cannot be read still shows its size and mtime.
	showsOnlyStat := c.has(sameContent) && s.content == unreadable
	if c.has(sameSize) || showsOnlyStat {
		state = binary.AppendVarint(state, s.Size)
	}
	if showsOnlyStat {
		state = binary.AppendVarint(state, s.ModTime)
	}
	if c.has(onContent) {
		state = record.AppendText(state, s.content)
	}
	if c.has(unshared | writable) {
		state = append(state, byte(min(s.Links, 2)))
	}
	return state
}

func (c *Checker) appendNames(state []byte, in Input, s *snapshot) []byte {
	if !in.Condition.has(onNames) {
		return state
	}
	if s.listing.Denied { // then the names cannot stand for the mtime
		return binary.AppendVarint(append(state, stateDenied), s.ModTime)
	}
	folder := c.viewOf(in.Path)
	const usualEntrySize = 24
	names := make([]byte, 0, usualEntrySize*len(s.listing.Entries))
	for _, entry := range s.listing.Entries {
		if c.countsInListing(&folder, in, entry) {
			names = record.AppendText(names, entry.Name)
			names = append(names, byte(entry.Kind))
		}
	}
	sum := sha256.Sum256(names)
	return append(state, sum[:]...)
}
