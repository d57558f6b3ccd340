package outputs

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/record"
)

var errOutrun = errors.New("another call has changed the outputs")

// Restore carries the plan out. If another call gets in between, it plans again.
func (p *Plan) Restore(ctx context.Context) (err error) {
	const tries = 4
	held := map[string]*staging{}
	for try := 1; ; try++ {
		r := &restore{Plan: p, held: held}
		err = r.run(ctx)
		if try == tries || !errors.Is(err, errOutrun) && !errors.Is(err, fs.ErrExist) {
			r.finish(err == nil)
			return err
		}
		if p, err = p.set.Plan(p.Record); err != nil {
			r.finish(false)
			return err
		}
	}
}

// restore is one try at a Plan.
type restore struct {
	*Plan
	held   map[string]*staging
	work   []int32 // the files that need any
	drafts []draft // by file
	start  time.Time
}

func (r *restore) needsWork(i int) bool {
	f, e := &r.Files[i], &r.entries[i]
	return e.action == create || e.action == redate || e.opened ||
		e.action == leave && f.Kind == record.Folder && !f.Kept && e.found.Perm != f.Perm
}

// isTop reports whether a file is made in a folder that is there already.
func (r *restore) isTop(i int32) bool {
	parent := r.Files[i].Parent
	return r.entries[i].action == create && (parent < 0 || r.entries[parent].action != create)
}

func (r *restore) timeOf(i int32) int64 { return r.start.UnixNano() + int64(r.Files[i].Rank)*1000 }

func (r *restore) run(ctx context.Context) error {
	for i := range r.Files {
		if r.needsWork(i) {
			r.work = append(r.work, int32(i))
		}
	}
	if len(r.work)+len(r.extras) == 0 {
		return nil
	}
	stagings, err := r.prepare(ctx)
	if err != nil {
		return err
	}
	r.start = time.Now()
	if err := r.stage(ctx, stagings); err != nil {
		return err
	}
	if err := r.removeExtras(); err != nil {
		return err
	}
	return r.place()
}

// removeExtras also removes each folder that stands where the record has a file.
func (r *restore) removeExtras() error {
	unwanted := slices.Clone(r.extras)
	for _, i := range r.work {
		e := &r.entries[i]
		if r.set.clean && e.action == create && e.found.Kind == disk.Folder {
			unwanted = append(unwanted, e.path())
			e.found = disk.Stat{}
		}
	}
	return removeAll(unwanted)
}

// prepare makes folders writable, and returns the staging folder of each root that needs one.
func (r *restore) prepare(ctx context.Context) (map[int32]*staging, error) {
	wanted := map[int32]string{}
	for _, i := range r.work {
		if !r.isTop(i) {
			continue
		}
		for r.Files[i].Parent >= 0 {
			i = r.Files[i].Parent
		}
		if from, e := r.roots[i], &r.entries[i]; wanted[i] == "" {
			within := from.Plain() && e.action != create
			if wanted[i] = from.stagingPath(within); within && !r.needsWork(int(i)) {
				r.work = append(r.work, i)
			}
			e.opened = e.opened || within
		}
	}
	for _, i := range r.work {
		if e := &r.entries[i]; e.opened && e.action != create && e.found.Perm&0o700 != 0o700 {
			if err := setMode(e.path(), e.found.Perm|0o700); err != nil {
				return nil, err
			}
		}
	}
	var outrun error
	for _, path := range slices.Compact(slices.Sorted(maps.Values(wanted))) {
		if r.held[path] != nil {
			r.held[path].empty()
			continue
		}
		s, waited, err := openStaging(ctx, path)
		if err != nil {
			return nil, err
		}
		if r.held[path], err = s, s.probe(); err != nil {
			return nil, err
		}
		if waited {
			outrun = errOutrun
		}
	}
	stagings := map[int32]*staging{}
	for i, path := range wanted {
		stagings[i] = r.held[path]
	}
	return stagings, outrun
}

// place goes from the deepest path up. So each step passes only through folders
// as the plan found them, even on a volume where two of the record's names are one.
func (r *restore) place() error {
	type step struct {
		file  int32
		order int
	}
	var steps []step
	for _, i := range r.work {
		order := 2 * strings.Count(r.entries[i].prefix, string(filepath.Separator))
		if r.entries[i].action != create {
			steps = append(steps, step{i, order + 1})
		} else if r.isTop(i) {
			steps = append(steps, step{i, order})
		}
	}
	slices.SortStableFunc(steps, func(a, b step) int { return b.order - a.order })
	for _, s := range steps {
		if err := r.placeOne(s.file); err != nil {
			return err
		}
	}
	return nil
}

func (r *restore) placeOne(i int32) (err error) {
	f, e := &r.Files[i], &r.entries[i]
	path := e.path()
	if e.action == create {
		switch {
		case e.found.Kind == disk.Folder || e.found.Kind != disk.Absent && f.Kind == record.Folder:
			err = os.Remove(path)
		case f.Depth == 0:
			err = os.MkdirAll(e.prefix, 0o777)
		}
		if err = cmp.Or(err, os.Rename(r.drafts[i].path(), path)); err != nil || f.Kind != record.Folder {
			return err
		}
	}
	if f.Kind == record.Folder {
		err = setMode(path, f.Perm)
	}
	if e.action != leave || e.opened {
		_ = disk.Here().SetTime(path, r.timeOf(i)) // only its owner may
	}
	return err
}

func setMode(folder string, perm uint16) error {
	info, err := os.Lstat(folder)
	if err == nil && info.IsDir() && info.Mode().Perm() != fs.FileMode(perm) {
		err = os.Chmod(folder, fs.FileMode(perm)|info.Mode()&(fs.ModeSetgid|fs.ModeSticky))
	}
	return err
}

func (r *restore) finish(restored bool) {
	for path, s := range r.held {
		// Its output may be read-only again, and removing it must not move that one's date.
		dir := filepath.Dir(path)
		stat, _ := disk.Lstat(dir)
		within := slices.ContainsFunc(r.set.pieces, func(p piece) bool { return p.Plain() && p.place() == dir })
		if within && stat.Perm&0o700 != 0o700 {
			_ = setMode(dir, stat.Perm|0o700)
		}
		if s.close(); within {
			_, _ = setMode(dir, stat.Perm), disk.Here().SetTime(dir, stat.ModTime)
		}
	}
	if !restored {
		return
	}
	r.notePlaced()
	if len(r.work) > 0 { // or an edit just after the call could be dated before what was restored
		disk.AwaitClock(r.start.UnixNano() + int64(len(r.Files))*1000)
	}
}
