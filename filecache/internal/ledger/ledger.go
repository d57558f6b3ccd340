// Package ledger keeps a cache's running totals, so that a write can check the
// limits without listing the directory.
//
// The totals are stored with the directory's own times. Whoever adds or removes
// a file without the ledger changes those, and so voids the totals.
package ledger

import (
	"os"

	"fcache/filecache/internal/cachedir"
	"fcache/filecache/internal/lock"
	"fcache/filecache/internal/osfs"
	"fcache/filecache/internal/words"
)

const (
	fileName    = "totals"
	recordWords = 4
	// leastTrust is the fewest changes between routine recounts. A recount
	// finds what the directory's times miss, such as a file grown in place.
	leastTrust = 1000
)

// Totals is what a directory's entries add up to.
type Totals struct {
	Entries, Bytes int64
	// Trust is how many more changes may go by without a recount.
	Trust int64
}

// Counted returns the totals of a scan. They hold for as many changes as there
// are entries, so that routine recounts cost each write one more file at most.
func Counted(entries, bytes int64) Totals {
	return Totals{Entries: entries, Bytes: bytes, Trust: max(entries, leastTrust)}
}

// Ledger is the locked record of the totals.
type Ledger struct {
	dir     *cachedir.Dir
	file    *osfs.File
	release func()
}

// Exists reports whether anyone keeps totals in the directory.
func Exists(dir *cachedir.Dir) bool {
	_, err := osfs.Lstat(dir.MetaPath(fileName))
	return err == nil
}

// Open waits for the ledger. The caller must Close it.
func Open(dir *cachedir.Dir) (*Ledger, error) {
	release, err := lock.Acquire(dir, lock.Meta, words.ID(fileName))
	if err != nil {
		return nil, err
	}
	file, err := dir.Open(fileName, os.O_RDWR|os.O_CREATE)
	if err != nil {
		release()
		return nil, err
	}
	return &Ledger{dir, file, release}, nil
}

// Take returns the totals if they still hold, and voids them until Put: a
// holder killed in between must not leave totals that look right.
func (l *Ledger) Take() (Totals, bool) {
	data := make([]byte, words.Length(recordWords))
	n, _ := l.file.ReadAt(data, 0)
	var w [recordWords]uint64
	if !words.Read(data[:n], w[:]) {
		return Totals{}, false
	}
	clear(data)
	_, _ = l.file.WriteAt(data, 0)
	totals := Totals{Entries: int64(w[0]), Bytes: int64(w[1]), Trust: int64(w[2])}
	return totals, w[3] == l.stamp() && totals.Trust > 0
}

// Put records the totals of the directory as it is now. If that fails they
// stay void, which is safe.
func (l *Ledger) Put(t Totals) {
	_, _ = l.file.WriteAt(words.Append(nil, uint64(t.Entries), uint64(t.Bytes), uint64(t.Trust), l.stamp()), 0)
}

func (l *Ledger) stamp() uint64 {
	stat, _ := l.dir.Stat()
	return words.Mix(words.Mix(words.Mix(stat.Inode)+uint64(stat.ModTime)) + uint64(stat.ChangeTime))
}

// Close lets the next writer in.
func (l *Ledger) Close() {
	_ = l.file.Close()
	l.release()
}
