package saved

import (
	"context"
	"errors"
	"slices"

	"fcache/filecache"
)

// Guard is something that a folder's files were made from, and how it stood then.
type Guard struct{ Name, State string }

// Use is what is known of how a folder has been used.
type Use struct {
	// User names the step or the job.
	User string
	// Touched has each path in the folder that a traced command met, and the folders above it. It is nil with no trace.
	Touched map[string]Touch
	// IsPartial is set if the user may need more than it has used, as after a failure.
	IsPartial bool

	// Each of these may be nil.

	// MayAdopt is asked before a unit is saved that a traced command used, but neither made nor got from the saved folder.
	MayAdopt func() bool
	// NewGuards is asked if the save adds files.
	NewGuards func() []Guard
	// Holds is asked about each guard of the saved folder. If one does not hold, the save starts afresh.
	Holds func(Guard) bool
}

// saving is one call of Save.
type saving struct {
	entries
	folder *Folder
	use    Use
	// onDisk is the folder's listing now. Its rows get their parts when they are first needed.
	onDisk  []file
	touched map[string]Touch
	// knowsUse is set if touched has all that was used.
	knowsUse bool
	packer   packer
	report   Report
}

// Save makes the saved folder equal to this one. If the folder IsMerged, it adds this one's units instead. Whatever fails, the folder that was saved before stays whole.
func (s *Store) Save(ctx context.Context, f *Folder, use Use) (Report, error) {
	sv := &saving{entries: s.entriesOf(f), folder: f, use: use, touched: use.Touched, knowsUse: use.Touched != nil}
	if err := sv.scan(); err != nil {
		return Report{}, err
	}
	if len(sv.onDisk) == 0 {
		return Report{Skipped: "it is absent or empty"}, nil
	}
	sv.packer.entries = sv.entries
	saved, err := sv.replaceIndex(ctx)
	sv.packer.close()
	sv.removePieces(sv.packer.written, saved)
	if err != nil {
		return Report{}, err
	}
	sv.report.Stored += sv.packer.stored
	return sv.report, nil
}

func (s *saving) scan() (err error) {
	isTraced := s.use.Touched != nil
	scanner := scanner{Folder: s.folder, cacheDir: s.CacheDir, linksStayInUnits: isTraced || s.folder.IsMerged}
	if s.folder.IsMerged {
		scanner.touched = s.use.Touched
	}
	if s.onDisk, err = scanner.scan(); err != nil {
		return err
	}
	if s.folder.IsMerged && !isTraced {
		s.touched, s.knowsUse = touchesByTimes(s.folder, s.onDisk)
	}
	return nil
}

// replaceIndex returns the index that stands afterwards. Each time that another job has saved first, it plans again.
// That is quick, since the packs which it has written stay of use.
func (s *saving) replaceIndex(ctx context.Context) (*index, error) {
	const mostTries = 20
	current, err := s.currentIndex()
	if err != nil {
		return nil, err
	}
	for range mostTries {
		s.packer.ttl = s.ttlFor(current)
		next, err := s.plan(ctx, current)
		if err != nil {
			return nil, err
		}
		if next == current {
			s.renew(current, s.use.User)
			return current, nil
		}
		found, err := s.swap(current, next)
		if err != nil || found == next {
			return found, err
		}
		current = found
	}
	return nil, errors.New("other jobs kept saving it at the same time")
}

// currentIndex returns the index that a save would replace: the remote's if that can be written, and otherwise this machine's. It may be nil.
func (s *saving) currentIndex() (current *index, err error) {
	err = s.Cache.Amend(s.key, func(entry *filecache.Reader) (*filecache.Writer, error) {
		current = decodeIndex(entry)
		return nil, errUnwanted
	})
	if errors.Is(err, errUnwanted) {
		err = nil
	}
	return current, err
}

// swap replaces one index with the next, and returns that. If it finds a third, it returns the third.
func (s *saving) swap(current, next *index) (found *index, err error) {
	opts := s.Cache.Options()
	writesRemote := opts.Remote != nil && !opts.RemoteReadOnly
	// The remote's index must name no piece that the remote lacks.
	staysHere := writesRemote && s.packer.isAnyOnlyHere
	var where []filecache.ReadOption
	if staysHere {
		where = append(where, filecache.LocalOnly())
	}
	var w *filecache.Writer
	var size int
	err = s.Cache.Amend(s.key, func(entry *filecache.Reader) (_ *filecache.Writer, err error) {
		found = decodeIndex(entry)
		// A write may have been made though the remote did not say so.
		isExpected := versionOf(found) == versionOf(current) || versionOf(found) == next.version
		if !isExpected && !staysHere {
			return nil, errUnwanted
		}
		w, size, err = s.createIndex(next, s.packer.ttl)
		return w, err
	}, where...)
	switch {
	case errors.Is(err, errUnwanted):
		return found, nil
	case err != nil:
		return nil, err
	}
	s.report.Stored += int64(size)
	s.lossNote().Remove()
	if w.IsOnRemote() || !writesRemote {
		s.removePieces(current.pieces(), next)
	}
	keys := s.pieceKeys(next.pieces())
	if w.IsOnRemote() {
		s.Cache.ProlongPieces(keys, s.packer.ttl)
	}
	if areAllHere := s.Cache.KeepPieces(keys, s.expiryAfter(s.packer.ttl)); !areAllHere && opts.Remote == nil && opts.MaxSize+opts.MaxEntries > 0 {
		return nil, errors.New("it does not fit within the cache's limits")
	}
	return next, nil
}

// removePieces removes those of some pieces that an index, which may be nil, does not have. A piece that stays expires in time.
func (e entries) removePieces(ids []pieceID, x *index) {
	kept := x.pieces()
	for _, id := range ids {
		if !slices.Contains(kept, id) {
			_ = e.Cache.Remove(e.pieceKey(id))
		}
	}
}
