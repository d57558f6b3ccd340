package filecache

import (
	"io"
	"os"
	"slices"
	"strings"
	"time"

	"fcache/filecache/internal/entry"
	"fcache/filecache/internal/osfs"
	"fcache/filecache/internal/sharing"
	"fcache/filecache/internal/usage"
)

// A piece is an entry that never changes, and that lives as long as another entry, its owner. The owner's value
// lists the keys of its pieces, one on each line. So much data can be renewed without being written or sent again.
//
//   - In the directory, a piece's header is given a new date in place.
//   - On a Remote, a piece's head keeps its first date. Whoever lists the Remote goes by the owner's.

const piecePrefix = "piece:"

// PieceKey returns the key of one of an entry's pieces. name must have no slash. Read a piece with AcceptExpired(Never).
//
// It is exported for package memo, which keeps saved folders in pieces.
func PieceKey(owner, name string) string { return piecePrefix + owner + "/" + name }

func ownerOf(key string) (owner string, isPiece bool) {
	rest, hasPrefix := strings.CutPrefix(key, piecePrefix)
	slash := strings.LastIndexByte(rest, '/')
	if !hasPrefix || slash < 0 {
		return "", false
	}
	return rest[:slash], true
}

// KeepPieces counts this machine's copies of some pieces as used, and has them expire with their
// owner, which is never if that time is zero. It reports whether all the pieces are on this machine.
//
// It is exported for package memo.
func (c *Cache) KeepPieces(keys []string, ownerExpires time.Time) (areAllHere bool) {
	areAllHere = true
	for _, key := range keys {
		areAllHere = c.keepPiece(key, ownerExpires) && areAllHere
	}
	return areAllHere
}

func (c *Cache) keepPiece(key string, ownerExpires time.Time) (isHere bool) {
	const headerOnly = 0
	loc, err := c.locate(key)
	if err != nil || c.opts.Disable {
		return false
	}
	c.dir.Refresh()
	var f entry.File
	if f.Open(loc.path, headerOnly) != nil {
		return false
	}
	defer f.Close()
	if c.checkKeyOfFile(&f, loc) != nil {
		return false
	}
	now := c.now()
	life := c.lifespanOf(&f, now)
	c.markTouched(loc.id, withEntry)
	c.usage.add(usage.Use, usageFacts(loc.id, &f, life), now)

	// A file's times come from a coarser clock, which must not make the piece expire before its owner.
	const margin = 100 * time.Millisecond
	ttl, expires := Never, int64(endOfTime)
	if !ownerExpires.IsZero() {
		expires = ownerExpires.UnixNano()
		ttl = max(time.Duration(expires-now), 0) + margin
	}
	outlivesOwner := life.expires != endOfTime && life.expires-int64(time.Minute) > expires || life.expires == endOfTime && ttl != Never
	if life.expires < expires || outlivesOwner {
		_ = c.redate(loc, &f, now, ttl) // the piece can be read all the same, until a purge takes it
	}
	return true
}

// redate writes an open entry's header anew, in place. A reader at that very moment may find the header garbled, which is a miss.
func (c *Cache) redate(loc location, f *entry.File, now int64, ttl time.Duration) error {
	unlock, err := c.lockEntry(loc)
	if err != nil {
		return err
	}
	defer unlock()
	file, err := osfs.Open(loc.path, os.O_RDWR)
	if err != nil {
		return err
	}
	defer file.Close()
	stat, err := file.Stat()
	if wasReplaced := stat.Inode != f.Stat.Inode || stat.Size != f.Stat.Size; err != nil || wasReplaced {
		return err
	}
	f.Header.Written = now
	f.Header.TTL = ttl
	if _, err := file.WriteAt(f.Header.Append(nil), 0); err != nil {
		return err
	}
	c.usage.add(usage.Write, usageFacts(loc.id, f, lifespan{written: now, expires: addDuration(now, ttl)}), now)
	return osfs.SetModTime(loc.path, now)
}

// ProlongPieces has a Remote that expires entries by itself keep some pieces for another ttl. It moves none of their bytes.
//
// It is exported for package memo, which calls it whenever it has written their owner there.
func (c *Cache) ProlongPieces(keys []string, ttl time.Duration) {
	if ttl == Never {
		ttl = 0
	}
	if c.remote != nil && len(keys) > 0 {
		c.remote.Prolong(keys, ttl)
	}
}

// dateByOwners gives the heads of the Remote's pieces the dates of their owners, if those still list them.
func (c *Cache) dateByOwners(heads []sharing.Head) error {
	piecesOf := map[string][]*sharing.Head{}
	for i := range heads {
		if owner, isPiece := ownerOf(heads[i].Key); isPiece {
			piecesOf[owner] = append(piecesOf[owner], &heads[i])
		}
	}
	for key, pieces := range piecesOf {
		owner, listed, err := c.fetchOwner(key)
		if err != nil {
			return err
		}
		for _, piece := range pieces {
			if slices.Contains(listed, piece.Key) {
				piece.Written = owner.Written
				piece.TTL = owner.Lifetime()
			}
		}
	}
	return nil
}

// fetchOwner returns no pieces if the Remote has no such entry.
func (c *Cache) fetchOwner(key string) (owner *sharing.Head, pieces []string, err error) {
	const maxListSize = 16 << 20
	download, err := c.remote.Fetch(key)
	if err != nil {
		return nil, nil, err
	}
	defer download.Close()
	if download.Head == nil {
		return nil, nil, nil
	}
	list, err := io.ReadAll(io.LimitReader(download.Body, min(download.Head.ValueSize, maxListSize)))
	if err != nil {
		return nil, nil, c.remote.BodyFailed(err)
	}
	return download.Head, strings.Fields(string(list)), nil
}

// fetchListedPiece brings a piece from the Remote, with the date that a listing gave it.
func (c *Cache) fetchListedPiece(info Info) {
	if r, err := c.Open(info.Key, Peek(), AcceptExpired(Never)); err == nil {
		_ = r.Close()
		c.keepPiece(info.Key, info.Expires)
	}
}
