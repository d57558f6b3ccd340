package usage

import (
	"cmp"
	"maps"
	"math/bits"
	"os"
	"slices"
	"strconv"

	"fcache/filecache/internal/osfs"
)

// Reading the rows of a large cache takes too long for one write, so such a cache
// is divided into shards. Each shard has a snapshot and a log of its own, and an
// eviction reads and rewrites a single shard.
//
// An entry's shard follows from the hash of its name, so every shard is a random
// sample of the cache. Evicting the worst tenth of each shard in turn therefore
// evicts nearly the same entries as evicting the worst tenth of the whole cache.
//
// Accesses still go to the one main log. Folding that log moves each event on to
// the log of its shard, which is folded when the shard is next read and saved.

// MaxShards bounds the number of shards.
const MaxShards = 1 << 20

const (
	// shardsFolder holds the shards' snapshots and logs. Its name is part of the format.
	shardsFolder = "parts"
	// A shard's log is long once it passes longShardLog. A fold of the main log also
	// folds the longest of those logs, but at most shardsFoldedAtOnce, so that it stays quick.
	longShardLog       = 64 << 10
	shardsFoldedAtOnce = 6
)

// ShardOf returns the shard that an entry is in, when there are so many shards.
//
// This is linear hashing. When a shard is added, it takes half of the entries of
// one older shard, which SplitShard names, and no other entry moves.
func ShardOf(id uint64, shards int) int {
	span := nextPowerOfTwo(shards)
	hash := int(id >> 32) // the trial samples keys by the low bits
	shard := hash & (span - 1)
	if shard >= shards { // that shard has not been split off yet
		shard -= span / 2
	}
	return shard
}

// SplitShard returns the shard that was split to make the last of so many shards.
func SplitShard(shards int) int {
	last := shards - 1
	return last - nextPowerOfTwo(shards)/2
}

// nextPowerOfTwo returns the least power of two that is n or more.
func nextPowerOfTwo(n int) int { return 1 << bits.Len(uint(n-1)) }

func shardSnapshotFile(shard int) string { return shardsFolder + "/" + strconv.Itoa(shard) }

func shardLogFile(shard int) string { return shardSnapshotFile(shard) + ".log" }

// UpdateShard is Update for the rows of one shard. It first moves the rows into so
// many shards, if they are in another number. The root has the Counters and the trial.
// If the files cannot be locked, change is called with an empty Table.
func (j Journal) UpdateShard(shard, shards int, change func(root *State, rows *Table)) error {
	release, err := j.acquireLock()
	if err != nil {
		change(j.Summary(), new(Table))
		return err
	}
	defer release()
	return j.rewrite(func(root *State) error {
		reshardErr := j.reshard(root, shards)
		state := j.readShard(root, shard)
		change(root, &state.Table)
		state.CheckedRows = state.Len()
		saveErr := j.saveShard(shard, state)
		return cmp.Or(reshardErr, saveErr)
	})
}

// readShard returns a shard's State, brought up to date with the shard's log and
// with the events that the root has queued for it. The root forgets those events.
func (j Journal) readShard(root *State, shard int) *State {
	state := j.readSnapshot(shardSnapshotFile(shard))
	log, _ := j.Dir.ReadFile(shardLogFile(shard), maxFileSize)
	log = append(log, root.shardEvents[shard]...)
	delete(root.shardEvents, shard)
	for e := range Events(log) {
		state.apply(j.Rules, e, e.At)
	}
	return state
}

// saveShard saves a State that holds the events of the shard's log, and so removes that log.
func (j Journal) saveShard(shard int, state *State) error {
	_ = j.Dir.Remove(shardLogFile(shard))
	return j.writeSnapshot(shardSnapshotFile(shard), state)
}

// flushShardEvents appends the root's queued events to their shards' logs, and folds the longest logs.
func (j Journal) flushShardEvents(root *State) (err error) {
	longLogs := map[int]int64{} // their sizes, by shard
	for shard, events := range root.shardEvents {
		if size := j.appendToShardLog(shard, events); size > longShardLog {
			longLogs[shard] = size
		}
	}
	root.shardEvents = nil

	longestFirst := slices.SortedFunc(maps.Keys(longLogs), func(a, b int) int {
		return cmp.Compare(longLogs[b], longLogs[a])
	})
	toFold := longestFirst[:min(len(longestFirst), shardsFoldedAtOnce)]
	for _, shard := range toFold {
		state := j.readShard(root, shard)
		j.Prune(state)
		err = cmp.Or(err, j.saveShard(shard, state))
	}
	return err
}

// appendToShardLog returns the size of the log afterwards. A failure costs statistics only.
func (j Journal) appendToShardLog(shard int, events []byte) (size int64) {
	log, err := j.Dir.Open(shardLogFile(shard), os.O_RDWR|os.O_APPEND|os.O_CREATE)
	if err != nil {
		return 0
	}
	defer log.Close()
	_, _ = log.Write(events)
	stat, _ := log.Stat()
	return stat.Size
}

// mergeShards copies the rows of all shards into the root's own Table.
func (j Journal) mergeShards(root *State) {
	if !root.sharded() {
		return
	}
	for shard := range root.Shards {
		state := j.readShard(root, shard)
		root.capacity += state.capacity
		state.distribute(func(uint64) *Table { return &root.Table })
	}
}

// splitIntoShards undoes mergeShards: it replaces all the shards' files with the
// root's rows, and empties the root's Table. An unsharded root keeps its rows.
func (j Journal) splitIntoShards(root *State) (err error) {
	if _, statErr := osfs.Lstat(j.Dir.MetaPath(shardsFolder)); statErr == nil {
		err = j.Dir.Remove(shardsFolder)
	}
	if !root.sharded() {
		return err
	}
	states := make([]State, root.Shards)
	root.distribute(func(id uint64) *Table { return &states[ShardOf(id, root.Shards)].Table })
	for shard := range states {
		state := &states[shard]
		state.capacity = root.capacity * state.Len() / max(root.Len(), 1)
		err = cmp.Or(err, j.saveShard(shard, state))
	}
	root.Table = Table{}
	return err
}

// reshard moves the rows into so many shards. Adding one shard rewrites only the
// shard that is split. Any other change of number rewrites them all.
func (j Journal) reshard(root *State, shards int) error {
	switch {
	case shards == root.Shards:
		return nil
	case root.sharded() && shards == root.Shards+1:
		return j.addShard(root)
	}
	j.mergeShards(root)
	root.Shards = shards
	return j.splitIntoShards(root)
}

// addShard splits one shard's rows between that shard and a new last one.
func (j Journal) addShard(root *State) error {
	newShard := root.Shards
	root.Shards++
	oldShard := SplitShard(root.Shards)

	whole := j.readShard(root, oldShard)
	var staying, moving State
	whole.distribute(func(id uint64) *Table {
		if ShardOf(id, root.Shards) == newShard {
			return &moving.Table
		}
		return &staying.Table
	})
	staying.capacity = whole.capacity / 2
	moving.capacity = whole.capacity / 2
	oldErr := j.saveShard(oldShard, &staying)
	newErr := j.saveShard(newShard, &moving)
	return cmp.Or(oldErr, newErr)
}

// distribute copies each row, and each policy's note of a key, to the table that tableFor gives for its ID.
func (t *Table) distribute(tableFor func(id uint64) *Table) {
	for _, row := range t.rows {
		target := tableFor(row.ID)
		copied := target.put(row.Facts)
		*copied = row
		target.floor = max(target.floor, t.floor)
		target.floorPolicy = t.floorPolicy
	}
	for _, memory := range t.memories {
		for id, note := range memory.notes {
			targetMemory := tableFor(id).memoryOf(memory.policyID)
			targetMemory.notes[id] = note
		}
	}
}
