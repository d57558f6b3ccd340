package saved

import (
	"cmp"
	"errors"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"

	"fcache/filecache"
	"fcache/filecache/internal/statefile"
	"fcache/internal/quote"
)

// entries reads and writes the entries of one saved folder.
type entries struct {
	*Store
	key, label string
}

func (s *Store) entriesOf(f *Folder) entries {
	return entries{Store: s, key: "saved:" + shortName(f.Name), label: "saved folder " + quote.Shorten(f.Label, 1<<10)}
}

func (e entries) pieceKey(id pieceID) string {
	return filecache.PieceKey(e.key, strconv.FormatUint(uint64(id), 16))
}

func (e entries) pieceKeys(ids []pieceID) (keys []string) {
	for _, id := range ids {
		keys = append(keys, e.pieceKey(id))
	}
	return keys
}

// readIndex returns nil if there is none.
func (e entries) readIndex(options ...filecache.ReadOption) (*index, error) {
	entry, err := e.Cache.Open(e.key, append(options, filecache.Peek())...)
	if errors.Is(err, filecache.ErrMiss) {
		return nil, nil //nolint:nilnil // nothing saved is no error
	}
	if err != nil {
		return nil, err
	}
	defer entry.Close()
	e.Cache.CountUse(entry)
	return decodeIndex(entry), nil
}

func (e entries) openPiece(id pieceID) (*filecache.Reader, error) {
	return e.Cache.Open(e.pieceKey(id), filecache.Peek(), filecache.AcceptExpired(filecache.Never))
}

// isLoss reports whether an error means that a piece is missing or damaged.
func isLoss(err error) bool {
	return errors.Is(err, filecache.ErrMiss) || errors.Is(err, filecache.ErrDamaged)
}

// readListing returns an index's listing, and the base that it was made from.
func (e entries) readListing(x *index) (listing, base []file, err error) {
	if x.base != 0 {
		if base, err = e.readBase(x.base); err != nil {
			return nil, nil, err
		}
	}
	if listing, err = applyChanges(base, x.changes); err != nil {
		return nil, nil, err
	}
	if !isSound(listing) || !decodeUsage(listing, x.usage) {
		return nil, nil, errGarbled
	}
	return listing, base, nil
}

func (e entries) readBase(id pieceID) ([]file, error) {
	entry, err := e.openPiece(id)
	if err != nil {
		return nil, err
	}
	defer entry.Close()
	encoded, err := readCompressed(entry)
	if err != nil {
		return nil, err
	}
	return applyChanges(nil, encoded)
}

// create starts an entry, up to the magic of its attachment. It is a record, since a record has a label and a scope, and needs no wait for the disk.
func (e entries) create(key, value string, ttl time.Duration) (*filecache.Writer, error) {
	w, err := e.Cache.Create(key, filecache.TTL(ttl), filecache.AsRecord(filecache.Record{Command: e.label, Scope: e.Scope}))
	if err != nil {
		return nil, err
	}
	// A Writer keeps its first error for Commit.
	_, _ = io.WriteString(w, value)
	w.Attach(0)
	_, _ = io.WriteString(w, magic)
	return w, nil
}

// createIndex returns an entry for Amend, and about how large that is.
func (e entries) createIndex(x *index, ttl time.Duration) (w *filecache.Writer, size int, err error) {
	list := strings.Join(append(e.pieceKeys(x.pieces()), ""), "\n")
	if w, err = e.create(e.key, list, ttl); err != nil {
		return nil, 0, err
	}
	size, err = w.Write(compressor().EncodeAll(x.encode(), nil))
	return w, len(list) + size, err
}

// ttlFor returns the ttl with which to write an index anew. x may be nil.
func (e entries) ttlFor(x *index) time.Duration {
	if x == nil {
		return cmp.Or(e.TTL, DefaultTTL)
	}
	return cmp.Or(e.TTL, x.info.TTL, DefaultTTL)
}

func (e entries) expiryAfter(ttl time.Duration) time.Time {
	if ttl == filecache.Never {
		return time.Time{}
	}
	return e.now().Add(ttl)
}

// errUnwanted ends an Amend that has found nothing to write.
var errUnwanted = errors.New("the index is not to be written")

// isDueForRenewal waits until a hundredth of an entry's life has gone by, so that most uses write nothing.
func isDueForRenewal(entry filecache.Info, now time.Time, ttl time.Duration) bool {
	return ttl != entry.TTL || now.Sub(entry.Written) > ttl/100
}

// renew notes a use of a folder, by a user whose name may be empty.
func (e entries) renew(x *index, userName string) {
	ttl := e.ttlFor(x)
	if !isDueForRenewal(x.info, e.now(), ttl) && !x.isDueToSee(userName, e.now(), ttl) {
		e.Cache.KeepPieces(e.pieceKeys(x.pieces()), x.info.Expires)
		return
	}
	var w *filecache.Writer
	rewrite := func(entry *filecache.Reader) (_ *filecache.Writer, err error) {
		current := decodeIndex(entry)
		if current == nil {
			return nil, errUnwanted
		}
		x = current
		x.see(userName, e.now())
		w, _, err = e.createIndex(x, ttl)
		return w, err
	}
	err := e.Cache.Amend(e.key, rewrite)
	if errors.Is(err, errUnwanted) { // the folder never reached the remote
		err = e.Cache.Amend(e.key, rewrite, filecache.LocalOnly())
	}
	keys := e.pieceKeys(x.pieces())
	if err != nil { // as in a cache that may only be read
		e.Cache.KeepPieces(keys, x.info.Expires)
		return
	}
	e.Cache.KeepPieces(keys, e.expiryAfter(ttl))
	if w.IsOnRemote() {
		e.Cache.ProlongPieces(keys, ttl)
	}
}

// Keep is for a user that would have used a folder, but had no need to run. It keeps the folder from expiring, and all that the user needs in it.
func (s *Store) Keep(f *Folder, userName string) {
	e := s.entriesOf(f)
	if x, _ := e.readIndex(); x != nil {
		e.renew(x, userName)
	}
}

// lossNote is the state file in which a restore tells the next save that it has found a piece missing or damaged.
// A save does not read the packs, so it would otherwise go on relying on them.
func (e entries) lossNote() statefile.File {
	return statefile.In(e.Cache.Options().Dir, e.Cache.Options().Shared).File("lost", e.key)
}

func (e entries) noteLoss(x *index) {
	if pause, _ := e.Cache.RemotePause(); pause == 0 { // otherwise the piece may only be out of reach
		e.lossNote().Write([]byte(strings.Join(e.pieceKeys(x.pieces()), "\n")))
	}
}

// hasLoss reports whether an index still has any of the pieces among which a restore has found a loss, or lacks one that only this machine could have.
func (e entries) hasLoss(x *index) bool {
	keys := e.pieceKeys(x.pieces())
	areAllHere := e.Cache.KeepPieces(keys, x.info.Expires)
	if !areAllHere && e.Cache.Options().Remote == nil {
		return true
	}
	suspects := strings.Fields(string(e.lossNote().Read()))
	return slices.ContainsFunc(suspects, func(key string) bool { return slices.Contains(keys, key) })
}
