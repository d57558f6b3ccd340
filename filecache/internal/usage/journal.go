package usage

import (
	"cmp"
	"errors"
	"os"
	"time"

	"fcache/filecache/internal/cachedir"
	"fcache/filecache/internal/hash64"
	"fcache/filecache/internal/lock"
	"fcache/filecache/internal/osfs"
)

const (
	logFile      = "usage.log"
	snapshotFile = "usage"
	// A log is long once it passes both leastLog and the snapshot's size, so
	// that folding costs each event the same however many entries there are.
	leastLog = 256 << 10
	maxFile  = 1 << 30
	// appending is the byte of the log that appenders share, past any content.
	appending = 1 << 60
)

// Journal is a cache's usage files.
type Journal struct {
	Dir     *cachedir.Dir
	Contest Contest
	// Prune may forget rows of entries that are gone, whenever a log has been folded into a State.
	Prune func(*State)
}

// Append adds encoded events to the log, and reports whether it is time to
// Compact. It never waits.
func (j Journal) Append(events []byte) (long bool, err error) {
	for range 3 {
		log, err := j.Dir.Open(logFile, os.O_RDWR|os.O_APPEND|os.O_CREATE)
		if err != nil {
			return false, err
		}
		held, _ := log.Lock(appending, osfs.TryShared)
		stat, err := log.Stat()
		if err == nil && !stat.Mode.IsRegular() {
			err = j.Dir.Remove(logFile)
		} else if err == nil && held && stat.Links > 0 {
			_, err = log.Write(events)
			return j.isLong(stat.Size + int64(len(events))), errors.Join(err, log.Close())
		}
		// This log is being folded, and the next open starts a new one.
		if err = errors.Join(err, log.Close()); err != nil {
			return false, err
		}
	}
	return false, nil
}

func (j Journal) isLong(size int64) bool {
	if size < leastLog {
		return false
	}
	snapshot, _ := osfs.Lstat(j.Dir.MetaPath(snapshotFile))
	return size > snapshot.Size
}

// Read returns the state and changes nothing, so it works on a read-only cache.
func (j Journal) Read() *State {
	state := j.Summary()
	j.gather(state)
	return state
}

// Summary is Read, but may leave out the rows.
func (j Journal) Summary() *State {
	state := j.snapshot()
	log, _ := j.Dir.ReadFile(logFile, maxFile)
	state.Fold(log, j.Contest)
	return state
}

func (j Journal) snapshot() *State {
	data, _ := j.Dir.ReadFile(snapshotFile, maxFile)
	return Decode(data)
}

// Update folds the log, lets change alter the state, its number of Parts too,
// and saves it. change is called even if the files cannot be used.
func (j Journal) Update(change func(*State)) error {
	return j.locked(func(root *State) error {
		j.gather(root)
		change(root)
		return j.scatter(root)
	}, func() { change(j.Read()) })
}

// ResetCounters leaves the rows alone.
func (j Journal) ResetCounters() error {
	return j.locked(func(root *State) error { root.Counters = Counters{}; return nil }, func() {})
}

func (j Journal) locked(change func(*State) error, otherwise func()) error {
	release, err := lock.Acquire(j.Dir, lock.Meta, hash64.Of(snapshotFile))
	if err != nil {
		otherwise()
		return err
	}
	defer release()
	return j.rewrite(change)
}

// Compact folds the log, unless someone else is at it.
func (j Journal) Compact() {
	locks, err := lock.Open(j.Dir)
	if err != nil {
		return
	}
	defer locks.Close()
	if held, _ := locks.Try(lock.Meta, hash64.Of(snapshotFile)); held {
		_ = j.rewrite(func(root *State) error { j.Prune(root); return nil }) // costs statistics only
	}
}

// Tidy clears away the draft of a snapshot whose writer was killed.
func (j Journal) Tidy() {
	if _, err := osfs.Lstat(j.Dir.MetaPath(snapshotFile + cachedir.DraftSuffix)); err == nil {
		j.Compact()
	}
}

func (j Journal) rewrite(change func(*State) error) error {
	root := j.snapshot()
	root.Fold(j.takeLog(), j.Contest)
	err := change(root)
	for _, part := range j.deliver(root) {
		state := j.readPart(root, part)
		j.Prune(state)
		err = cmp.Or(err, j.savePart(part, state))
	}
	return cmp.Or(j.Dir.Replace(snapshotFile, root.Encode(), false), err)
}

// takeLog removes the log before reading it: a kill then loses its events,
// where the other order would count them twice.
func (j Journal) takeLog() []byte {
	log, err := j.Dir.Open(logFile, os.O_RDWR)
	if err != nil {
		return nil
	}
	defer log.Close()
	if j.Dir.Remove(logFile) != nil {
		return nil
	}
	// Let appends in flight land, but do not wait on a stopped process.
	for range 50 {
		if held, err := log.Lock(appending, osfs.TryExclusive); held || err != nil {
			break
		}
		time.Sleep(time.Millisecond)
	}
	data, _ := log.ReadAll(maxFile)
	return data
}
