// Package ledger keeps a cache's running totals, so that a write can check the
// limits without listing the directory.
//
// The totals are stored with the directory's own times. Whoever adds or removes
// a file without the ledger changes those, and so voids the totals.
//
// For a large cache it also lists the entries of each part, so that one can be
// counted afresh without the others.
package ledger

import (
	"os"

	"fcache/filecache/internal/cachedir"
	"fcache/filecache/internal/hash64"
	"fcache/filecache/internal/lock"
	"fcache/filecache/internal/osfs"
	"fcache/filecache/internal/rows"
	"fcache/filecache/internal/usage"
)

const (
	fileName    = "totals"
	recordWords = 8
	// leastTrust is the fewest changes between routine recounts. A recount
	// finds what the directory's times miss, such as a file grown in place.
	leastTrust = 1000
)

// Totals is what a directory's entries add up to.
type Totals struct {
	Entries, Bytes int64
	// Trust is how many more changes may go by without a recount.
	Trust int64
	// Parts is how many there are. With one, there is no list, and the rest is zero.
	Parts int
	// NextThinned and NextChecked are the parts whose turn it is.
	NextThinned, NextChecked int
	// Position is how far the lists have been checked against the directory.
	Position int64
}

// Counted returns the totals of a scan.
func Counted(entries, bytes int64, parts int) Totals {
	t := Totals{Entries: entries, Bytes: bytes, Parts: parts}
	t.Renew()
	return t
}

// Renew trusts the totals for as many changes as a part has entries, so that
// routine recounts cost each write one more file at most.
func (t *Totals) Renew() {
	if t.Trust = t.Entries / int64(t.Parts); t.Parts == 1 {
		t.Trust = max(t.Trust, leastTrust)
	}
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
	release, err := lock.Acquire(dir, lock.Meta, hash64.Of(fileName))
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

// Peek returns the totals if they still hold.
func (l *Ledger) Peek() (Totals, bool) {
	var w [recordWords]uint64
	if !l.read(0, w[:]) || w[3] != l.stamp() || w[4] == 0 || w[4] > usage.MostParts || max(w[5], w[6]) >= w[4] {
		return Totals{}, false
	}
	t := Totals{
		Entries: int64(w[0]), Bytes: int64(w[1]), Trust: int64(w[2]),
		Parts: int(w[4]), NextThinned: int(w[5]), NextChecked: int(w[6]), Position: int64(w[7]),
	}
	// Lists may go a while unchecked, as when the writers know of no limit.
	return t, t.Trust > 0 || t.Parts > 1 && t.Trust > -t.Entries
}

// Take is Peek, but voids the totals until Put: a holder killed in between must
// not leave totals that look right.
func (l *Ledger) Take() (Totals, bool) {
	t, known := l.Peek()
	_, _ = l.file.WriteAt(make([]byte, rows.Size(recordWords)), 0)
	return t, known
}

func (l *Ledger) read(offset int64, record []uint64) bool {
	data := make([]byte, rows.Size(len(record)))
	n, _ := l.file.ReadAt(data, offset)
	return rows.Read(data[:n], record)
}

// Put records the totals of the directory as it is now. If that fails they
// stay void, which is safe.
func (l *Ledger) Put(t Totals) {
	_, _ = l.file.WriteAt(rows.Append(nil, uint64(t.Entries), uint64(t.Bytes), uint64(t.Trust), l.stamp(),
		uint64(t.Parts), uint64(t.NextThinned), uint64(t.NextChecked), uint64(t.Position)), 0)
}

func (l *Ledger) stamp() uint64 {
	stat, _ := l.dir.Stat()
	return hash64.Mix(hash64.Mix(hash64.Mix(stat.Inode)+uint64(stat.ModTime)) + uint64(stat.ChangeTime))
}

// Close lets the next writer in.
func (l *Ledger) Close() {
	_ = l.file.Close()
	l.release()
}
