// Package changes tells memory tiers, in any process, that an entry has changed.
//
// A file that the first tier makes has a random token for each of many groups of
// keys. Whoever is about to change an entry, and holds its lock, first replaces
// that token. A tier reads the token, sees that the lock is free, and then reads
// the entry: while the token stays, so does the entry, even if a writer is killed.
package changes

import (
	"encoding/binary"
	"math/rand/v2"
	"os"

	"fcache/filecache/internal/cachedir"
	"fcache/filecache/internal/osfs"
	"fcache/filecache/internal/rows"
)

const (
	// File is the table's name under .fcache.
	File = "changes"
	// Size is its length. Keys that share a token only cost each other a read.
	Size = 16384 * rows.FieldSize
)

// Offset returns where an entry's token is.
func Offset(id uint64) int64 { return int64(id%(Size/rows.FieldSize)) * rows.FieldSize }

// Table is the file, open for announcing. It is empty if no tier has made one.
type Table struct{ file *osfs.File }

// Open must come after the entries' locks are taken.
func Open(dir *cachedir.Dir) Table {
	file, _ := dir.Open(File, os.O_RDWR)
	return Table{file}
}

// Announce replaces an entry's token. A caller without the entry's lock must do so after the change.
func (t Table) Announce(id uint64) {
	if t.file != nil {
		_, _ = t.file.WriteAt(binary.LittleEndian.AppendUint64(nil, rand.Uint64()), Offset(id))
	}
}

// Close releases the file.
func (t Table) Close() {
	if t.file != nil {
		_ = t.file.Close()
	}
}

// Announce opens the Table for one entry.
func Announce(dir *cachedir.Dir, id uint64) {
	table := Open(dir)
	defer table.Close()
	table.Announce(id)
}
