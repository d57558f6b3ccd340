// Package changes tells memory tiers, in any process, that an entry has changed.
//
// The first memory tier makes a file, the table, that holds a random token for each
// of many groups of keys. A writer takes an entry's lock, replaces the entry's token, and
// only then changes the entry. A memory tier reads the token, checks that the lock is
// free, and only then reads the entry. So for as long as the token stays the same, the
// entry is the one that the memory tier read, even if a writer is killed halfway.
package changes

import (
	"encoding/binary"
	"math/rand/v2"
	"os"

	"fcache/filecache/internal/cachedir"
	"fcache/filecache/internal/osfs"
)

const (
	// File is the table's name under .fcache.
	File = "changes"
	// Size is the table's length in bytes.
	Size = tokenCount * tokenSize

	// Keys that share a token only cost each other a needless read.
	tokenCount = 16384
	tokenSize  = 8
)

// Offset returns where an entry's token is in the table.
func Offset(id uint64) int64 { return int64(id%tokenCount) * tokenSize }

// Table is the table, open for writing. If no memory tier has made the file, its methods do nothing.
type Table struct{ file *osfs.File }

// Open opens the table. The caller must take the entries' locks first. Otherwise a memory
// tier could make the table and read an entry in between, and never hear of the change.
func Open(dir *cachedir.Dir) Table {
	file, _ := dir.Open(File, os.O_RDWR)
	return Table{file}
}

// Announce replaces an entry's token. A caller that holds the entry's lock announces
// before it changes the entry. A caller that does not must announce afterwards.
func (t Table) Announce(id uint64) {
	if t.file == nil {
		return
	}
	token := binary.LittleEndian.AppendUint64(nil, rand.Uint64())
	_, _ = t.file.WriteAt(token, Offset(id))
}

// Close releases the file.
func (t Table) Close() {
	if t.file != nil {
		_ = t.file.Close()
	}
}

// Announce opens the table, announces a change of one entry, and closes the table.
func Announce(dir *cachedir.Dir, id uint64) {
	table := Open(dir)
	defer table.Close()
	table.Announce(id)
}
