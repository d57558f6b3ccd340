// Package ledger keeps a cache's running totals, so that a write can check the
// limits without listing the directory.
//
// The totals are stored with a stamp, which is a hash of the directory's inode and
// times. A program that adds or removes a file without the ledger changes the
// stamp, and so makes the totals void. Void totals call for a recount, which is a
// scan of the entries' files.
//
// A change to the directory goes: [Open], [Ledger.Take], the change itself,
// [Ledger.Put], [Ledger.Close]. The totals are void from Take until Put, so a
// process that is killed in between leaves no totals that look right.
//
// For a sharded cache (see package usage) the ledger also has each shard's totals
// and a list of its entries, so that one shard can be recounted without the others.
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
	// totalsFile has one row for the Totals, and then one for each shard.
	totalsFile   = "totals"
	totalsFields = 8
	// leastChangesPerRecount keeps a small cache from being recounted every few writes.
	leastChangesPerRecount = 1000
)

// Totals is what a directory's entries add up to, and where its routine upkeep stands.
type Totals struct {
	Entries, Bytes int64
	// UntilRecount is how many more changes may go by before a routine recount. That
	// recount finds what the stamp cannot, such as a file that has grown in place.
	UntilRecount int64
	// Shards is how many shards there are. With one, the fields below are zero.
	Shards int
	// The shards take turns. NextEviction is the next to be evicted from, and
	// NextRecount the next to have a routine recount.
	NextEviction, NextRecount int
	// ListingPosition is where in the directory the search for unlisted entries goes on.
	ListingPosition int64
}

// Counted returns the Totals of a directory that has just been counted.
func Counted(entries, bytes int64, shards int) Totals {
	t := Totals{Entries: entries, Bytes: bytes, Shards: shards}
	t.ScheduleRecount()
	return t
}

// Sharded reports whether the cache has more than one shard.
func (t *Totals) Sharded() bool { return t.Shards > 1 }

// ScheduleRecount puts the next routine recount as many changes away as a shard has
// entries. On average, recounts then cost each write a look at one more file at most.
func (t *Totals) ScheduleRecount() {
	t.UntilRecount = t.Entries / int64(t.Shards)
	if !t.Sharded() {
		t.UntilRecount = max(t.UntilRecount, leastChangesPerRecount)
	}
}

// needFullRecount reports whether the whole directory is due for a routine recount.
func (t *Totals) needFullRecount() bool {
	if !t.Sharded() {
		return t.UntilRecount <= 0
	}
	// When a sharded cache is due, a writer recounts one shard. Only writers that know
	// of a limit do so, and without them the totals stay usable for one change per entry.
	return t.UntilRecount <= -t.Entries
}

// Ledger is the open file of totals. While it is open, no other process or goroutine can open it.
type Ledger struct {
	dir     *cachedir.Dir
	file    *osfs.File
	release func()
}

// Exists reports whether anyone keeps totals in the directory.
func Exists(dir *cachedir.Dir) bool {
	_, err := osfs.Lstat(dir.MetaPath(totalsFile))
	return err == nil
}

// Open waits for the ledger's lock, and opens or makes its file. The caller must Close it.
func Open(dir *cachedir.Dir) (*Ledger, error) {
	release, err := lock.Acquire(dir, lock.Meta, hash64.Of(totalsFile))
	if err != nil {
		return nil, err
	}
	file, err := dir.Open(totalsFile, os.O_RDWR|os.O_CREATE)
	if err != nil {
		release()
		return nil, err
	}
	return &Ledger{dir: dir, file: file, release: release}, nil
}

// Peek returns the totals, and whether they are valid. They are not if they are
// void or damaged, or if the whole directory is due for a recount.
func (l *Ledger) Peek() (totals Totals, valid bool) {
	var fields [totalsFields]uint64
	if !l.readRow(0, fields[:]) {
		return Totals{}, false
	}
	stamp, shards, nextEviction, nextRecount := fields[3], fields[4], fields[5], fields[6]
	shardsInRange := shards <= usage.MaxShards && nextEviction < shards && nextRecount < shards
	if stamp != l.stamp() || !shardsInRange {
		return Totals{}, false
	}
	totals = Totals{
		Entries:         int64(fields[0]),
		Bytes:           int64(fields[1]),
		UntilRecount:    int64(fields[2]),
		Shards:          int(shards),
		NextEviction:    int(nextEviction),
		NextRecount:     int(nextRecount),
		ListingPosition: int64(fields[7]),
	}
	return totals, !totals.needFullRecount()
}

// Take is Peek, and also makes the stored totals void until Put.
func (l *Ledger) Take() (totals Totals, valid bool) {
	totals, valid = l.Peek()
	zeros := make([]byte, rows.Size(totalsFields))
	_, _ = l.file.WriteAt(zeros, 0)
	return totals, valid
}

// Put stores the totals of the directory as it is now. If the write fails they
// stay void, which is safe.
func (l *Ledger) Put(t Totals) {
	row := rows.Append(nil,
		uint64(t.Entries),
		uint64(t.Bytes),
		uint64(t.UntilRecount),
		l.stamp(),
		uint64(t.Shards),
		uint64(t.NextEviction),
		uint64(t.NextRecount),
		uint64(t.ListingPosition))
	_, _ = l.file.WriteAt(row, 0)
}

// Close lets the next writer in.
func (l *Ledger) Close() {
	_ = l.file.Close()
	l.release()
}

// readRow fills fields from the row at an offset, and reports whether that row is intact.
func (l *Ledger) readRow(offset int64, fields []uint64) bool {
	data := make([]byte, rows.Size(len(fields)))
	n, _ := l.file.ReadAt(data, offset)
	return rows.Read(data[:n], fields)
}

// stamp returns a number that changes whenever a file is added to the directory or removed from it.
func (l *Ledger) stamp() uint64 {
	stat, _ := l.dir.Stat()
	stamp := hash64.Mix(stat.Inode)
	stamp = hash64.Mix(stamp + uint64(stat.ModTime))
	return hash64.Mix(stamp + uint64(stat.ChangeTime))
}
