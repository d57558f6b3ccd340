package filecache

import (
	"cmp"
	"errors"
	"io/fs"
	"slices"
	"strings"
	"sync"

	"fcache/filecache/internal/cachedir"
	"fcache/filecache/internal/entry"
	"fcache/filecache/internal/hash64"
	"fcache/filecache/internal/osfs"
	"fcache/filecache/internal/parallel"
	"fcache/filecache/internal/sharing"
)

const (
	// headerReadAhead is how much a scan reads of each file at first. It covers most headers.
	headerReadAhead = 512
	// scanBatchSize is how many entries a worker takes at a time.
	scanBatchSize = 128
	// scanWorkers does not follow the number of processors, since workers mostly wait for the disk.
	scanWorkers = 8
)

// scanOptions say what a scan does.
type scanOptions struct {
	// visit is called for each entry, from several goroutines at once.
	visit func(*scannedEntry)
	// lock holds each entry's lock from before the entry is opened until visit returns.
	lock bool
	// quiet reports no progress.
	quiet bool
}

// scannedEntry is an entry that a scan is visiting.
type scannedEntry struct {
	stem, path string
	id         uint64
	file       entry.File // open during the visit, unless readErr is set
	life       lifespan
	now        int64 // when the file was opened
	// readErr is why the file could not be read. file then has only its Stat.
	readErr error
	// lockErr is why the entry could not be locked, in a scan that locks.
	lockErr error
	batch   *scanBatch // nil for an entry on the remote
}

// headerIsUnknown reports whether the entry may have a header that this program cannot
// read. Such an entry must not be judged by its age, since the header might give a ttl.
func (found *scannedEntry) headerIsUnknown() bool {
	return found.readErr != nil || errors.Is(found.file.Fault, ErrNewerFormat)
}

func (c *Cache) infoOf(found *scannedEntry) Info {
	key := c.keyOfFile(found.stem, &found.file)
	return describe(key, found.path, &found.file, found.life, found.now)
}

// listStems returns the stems of the directory's *.cache files. A directory that does not exist has none.
func listStems(dir *cachedir.Dir) (stems []string, err error) {
	if _, err := dir.Stat(); err != nil {
		return nil, unlessAbsent(err)
	}
	names, err := osfs.Names(dir.Path())
	if err != nil {
		return nil, unlessAbsent(err)
	}
	stems = names[:0] // in place, since there may be millions
	for _, name := range names {
		if stem, ok := stemOf(name); ok {
			stems = append(stems, stem)
		}
	}
	return stems, nil
}

// listIDs returns the IDs of the directory's *.cache files.
func listIDs(dir *cachedir.Dir) (map[uint64]bool, error) {
	stems, err := listStems(dir)
	if err != nil {
		return nil, err
	}
	present := make(map[uint64]bool, len(stems))
	for _, stem := range stems {
		present[hash64.Of(stem)] = true
	}
	return present, nil
}

// scan visits every entry in the directory.
func (c *Cache) scan(opts scanOptions) error {
	stems, err := listStems(c.dir)
	if err != nil {
		return err
	}
	c.scanStems(stems, opts)
	return nil
}

// scanStems visits the entries with these stems. It passes over a stem that has no regular file.
func (c *Cache) scanStems(stems []string, opts scanOptions) {
	locking := lockingFor(opts, len(stems))
	batches := splitIntoBatches(stems, locking)
	var progressMu sync.Mutex
	done := 0
	pool := parallel.Pool{BatchSize: 1, Workers: scanWorkers} // each of the pool's items is a batch
	_ = pool.Each(len(batches), func(i int) error {
		batch := openScanBatch(c.dir, batches[i], locking)
		defer batch.close()
		for _, stem := range batches[i] {
			c.inspectInBatch(batch, stem, opts.visit)
		}
		if !opts.quiet {
			progressMu.Lock()
			defer progressMu.Unlock()
			done += len(batches[i])
			c.progress(done, len(stems))
		}
		return nil
	})
}

// inspect visits the entry with a stem, if there is one. It takes no lock.
func (c *Cache) inspect(stem string, visit func(*scannedEntry)) {
	c.inspectInBatch(new(scanBatch), stem, visit)
}

// inspectInBatch is inspect, with the folder and the locks of a batch.
func (c *Cache) inspectInBatch(batch *scanBatch, stem string, visit func(*scannedEntry)) {
	found := &scannedEntry{stem: stem, path: c.pathOf(stem), id: hash64.Of(stem), batch: batch}
	found.lockErr = batch.lockEntry(found.id)
	if found.lockErr == nil {
		defer batch.unlockEntry(found.id)
	}
	c.dir.Refresh()
	found.readErr = found.file.OpenIn(batch.folder, found.path, headerReadAhead)
	switch {
	case found.readErr == nil:
		defer found.file.Close()
	case errors.Is(found.readErr, fs.ErrNotExist):
		return
	default: // a file that cannot be read still takes up room, and can be removed
		stat, err := osfs.Lstat(found.path)
		if osfs.Absent(err) || !stat.Mode.IsRegular() {
			return
		}
		found.file.Stat = stat
	}
	found.now = c.now()
	found.life = c.lifespanOf(&found.file, found.now)
	visit(found)
}

// scanRemote visits the remote's entries, one at a time. Each has a header, and no file or path.
// If the remote fails midway, the entries that came before the failure are still visited.
func (c *Cache) scanRemote(visit func(*scannedEntry, Info)) error {
	if c.remote == nil {
		return errNoRemote
	}
	heads, remoteErr := c.remote.Heads()
	if err := c.dateByOwners(heads); err != nil { // without their owners' dates, pieces would pass for expired
		remoteErr = cmp.Or(remoteErr, err)
		heads = slices.DeleteFunc(heads, func(head sharing.Head) bool { return strings.HasPrefix(head.Key, piecePrefix) })
	}
	for _, head := range heads {
		loc, err := c.locate(head.Key)
		if err != nil {
			continue
		}
		head.TTL = head.Lifetime() // its writer's timeout counts, and not this cache's
		found := &scannedEntry{id: loc.id, file: *head.File(), now: c.now()}
		found.life = c.lifespanOf(&found.file, found.now)
		visit(found, describe(head.Key, "", &found.file, found.life, found.now))
	}
	return remoteErr
}
