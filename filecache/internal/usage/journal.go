package usage

import (
	"cmp"

	"fcache/filecache/internal/cachedir"
	"fcache/filecache/internal/hash64"
	"fcache/filecache/internal/lock"
	"fcache/filecache/internal/osfs"
)

const (
	snapshotFile = "usage"
	// maxFileSize is the most that is read of a snapshot or a log.
	maxFileSize = 1 << 30
)

// Journal is a cache's usage files: the log, the snapshot, and those of the shards.
// Whoever rewrites a snapshot holds the usage lock. Appending and reading need no lock.
type Journal struct {
	Dir   *cachedir.Dir
	Rules Rules
	// Prune may drop the rows of entries that are gone. It is called on a State
	// that a long log has been folded into, before that State is saved.
	Prune func(*State)
}

// Read returns the state with all its rows. It changes nothing, so it works on a read-only cache.
func (j Journal) Read() *State {
	state := j.Summary()
	j.mergeShards(state)
	return state
}

// Summary is Read for a caller that needs no rows. It leaves a sharded cache's rows unread.
func (j Journal) Summary() *State {
	state := j.readSnapshot(snapshotFile)
	log, _ := j.Dir.ReadFile(logFile, maxFileSize)
	state.Fold(log, j.Rules)
	return state
}

// readSnapshot returns an empty state if the file is absent or damaged.
func (j Journal) readSnapshot(name string) *State {
	data, _ := j.Dir.ReadFile(name, maxFileSize)
	return Decode(data)
}

// Update folds the log, lets change alter the state with all its rows, and saves
// the result. change may set the number of Shards. It is called once, even if the
// files cannot be locked or saved.
func (j Journal) Update(change func(*State)) error {
	release, err := j.acquireLock()
	if err != nil {
		change(j.Read())
		return err
	}
	defer release()
	return j.rewrite(func(root *State) error {
		j.mergeShards(root)
		change(root)
		return j.splitIntoShards(root)
	})
}

// ResetCounters sets the statistics to zero, forgets the steps, and leaves the rows alone.
func (j Journal) ResetCounters() error {
	release, err := j.acquireLock()
	if err != nil {
		return err
	}
	defer release()
	return j.rewrite(func(root *State) error {
		root.Counters = Counters{}
		root.steps = stepHistory{}
		return nil
	})
}

// Compact folds the log into the snapshot, unless another caller holds the usage lock.
func (j Journal) Compact() {
	locks, err := lock.Open(j.Dir)
	if err != nil {
		return
	}
	defer locks.Close()
	if held, _ := locks.Try(lock.Meta, hash64.Of(snapshotFile)); !held {
		return
	}
	// A failure costs statistics only.
	_ = j.rewrite(func(root *State) error {
		j.Prune(root)
		return nil
	})
}

// ClearDraft gets rid of the half-written snapshot that a killed writer left, if there is one.
func (j Journal) ClearDraft() {
	if _, err := osfs.Lstat(j.Dir.MetaPath(snapshotFile + cachedir.DraftSuffix)); err == nil {
		j.Compact() // which writes a draft of the same name, and renames it
	}
}

// acquireLock waits for the usage lock.
func (j Journal) acquireLock() (release func(), err error) {
	return lock.Acquire(j.Dir, lock.Meta, hash64.Of(snapshotFile))
}

// rewrite folds the log into the root State, lets change alter it, and saves it even
// if change fails. The caller holds the usage lock.
func (j Journal) rewrite(change func(root *State) error) error {
	root := j.readSnapshot(snapshotFile)
	root.Fold(j.takeLog(), j.Rules)
	changeErr := change(root)
	shardErr := j.flushShardEvents(root)
	saveErr := j.writeSnapshot(snapshotFile, root)
	return cmp.Or(saveErr, changeErr, shardErr)
}

func (j Journal) writeSnapshot(name string, state *State) error {
	const waitForDisk = false // a lost snapshot costs no value
	return j.Dir.Replace(name, state.Encode(), waitForDisk)
}
