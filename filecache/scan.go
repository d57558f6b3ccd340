package filecache

import (
	"errors"
	"io/fs"
	"slices"
	"strings"
	"sync"

	"fcache/filecache/internal/cachedir"
	"fcache/filecache/internal/entry"
	"fcache/filecache/internal/hash64"
	"fcache/filecache/internal/lock"
	"fcache/filecache/internal/osfs"
	"fcache/filecache/internal/parallel"
)

const (
	// headerGuess covers most headers in one read.
	headerGuess = 512
	// batchSize is how many entries a worker takes at a time.
	batchSize = 128
	// workers does not follow the number of processors: much of their time is spent waiting for the disk.
	workers = 8
)

// item is an entry that a scan has come to.
type item struct {
	stem, path string
	id         uint64
	file       entry.File // open while it is visited, unless err is set
	life       life
	now        int64
	// err is why the file could not be read; file then has only its Stat.
	err error
	// lockErr is why the entry could not be locked, if the scan locks.
	lockErr error
	desk    *desk
}

func (c *Cache) infoOf(it *item) Info {
	return describe(c.keyAt(it.stem, &it.file), it.path, &it.file, it.life, it.now)
}

// scanner says what a scan does.
type scanner struct {
	// visit is called for each entry, from several goroutines at once.
	visit func(*item)
	// lock holds each entry's lock from before it is looked at until visit returns.
	lock bool
	// quiet reports no progress.
	quiet bool
}

// listStems returns the names of the directory's *.cache files, less the suffix.
func listStems(cache *cachedir.Dir) (stems []string, err error) {
	if _, err := cache.Stat(); err != nil {
		return nil, unlessAbsent(err)
	}
	names, err := osfs.Names(cache.Path())
	if err != nil {
		return nil, unlessAbsent(err)
	}
	stems = names[:0]
	for _, name := range names {
		if stem, ok := strings.CutSuffix(name, suffix); ok && stem != "" {
			stems = append(stems, stem)
		}
	}
	return stems, nil
}

// listIDs returns the IDs of the directory's *.cache files.
func listIDs(cache *cachedir.Dir) (present map[uint64]bool, err error) {
	stems, err := listStems(cache)
	present = make(map[uint64]bool, len(stems))
	for _, stem := range stems {
		present[hash64.Of(stem)] = true
	}
	return present, err
}

// scan visits every entry. A directory that does not exist has none.
func (c *Cache) scan(s scanner) error {
	stems, err := listStems(c.dir)
	c.scanOnly(stems, s)
	return err
}

// scanOnly visits those of some names that are entries.
func (c *Cache) scanOnly(stems []string, s scanner) {
	if len(stems) == 0 {
		return
	}
	batches := slices.Collect(slices.Chunk(stems, batchSize))
	grouped := s.lock && len(stems) > 16*lock.Groups // fewer would not repay it
	if grouped {
		batches = byLockGroup(stems)
	}
	var progress sync.Mutex
	done := 0
	_ = parallel.Pool{BatchSize: 1, Workers: workers}.Each(len(batches), func(i int) error {
		batch := batches[i]
		d := desk{folder: osfs.OpenFolder(c.dir.Path())}
		defer d.close()
		if s.lock {
			d.lock(c.dir, batch, grouped)
		}
		for _, stem := range batch {
			c.inspectAt(&d, stem, s.visit)
		}
		if !s.quiet {
			progress.Lock()
			defer progress.Unlock()
			done += len(batch)
			c.progress(done, len(stems))
		}
		return nil
	})
}

func (c *Cache) progress(done, total int) {
	if c.opts.Progress != nil {
		c.opts.Progress(done, total)
	}
}

// inspect visits one name if it is a regular file.
func (c *Cache) inspect(stem string, visit func(*item)) { c.inspectAt(new(desk), stem, visit) }

func (c *Cache) inspectAt(d *desk, stem string, visit func(*item)) {
	it := &item{stem: stem, path: c.pathOf(stem), id: hash64.Of(stem), lockErr: d.lockErr, desk: d}
	if locks := d.locks; locks.File != nil && !d.grouped {
		offset := lock.Offset(lock.Entry, it.id)
		if _, it.lockErr = locks.Lock(offset, osfs.Exclusive); it.lockErr == nil {
			defer locks.Unlock(offset)
		}
	}
	switch it.err = it.file.OpenIn(d.folder, it.path, headerGuess); {
	case it.err == nil:
		defer it.file.Close()
	case errors.Is(it.err, fs.ErrNotExist):
		return
	default:
		stat, err := osfs.Lstat(it.path)
		if osfs.Absent(err) || !stat.Mode.IsRegular() {
			return
		}
		it.file.Stat = stat
	}
	it.now = c.now()
	it.life = c.lifeOf(&it.file, it.now)
	visit(it)
}
