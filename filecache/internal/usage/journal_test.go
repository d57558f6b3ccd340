package usage

import (
	"os"
	"strings"
	"testing"

	"fcache/filecache/internal/cachedir"
	"fcache/filecache/internal/hash64"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newJournal(t *testing.T) Journal {
	return Journal{Dir: cachedir.New(t.TempDir(), false), Prune: func(*State) {}}
}

func appendEvents(t *testing.T, j Journal, events []byte) (long bool) {
	t.Helper()
	long, err := j.Append(events)
	check(t, err)
	return long
}

// wantHits checks that the keys of hits(keys) have each been hit so often, and that there are no other rows.
func wantHits(t *testing.T, j Journal, keys int, each int64) {
	t.Helper()
	state := j.Read()
	if state.Len() != keys || state.Hits != int64(keys)*each {
		t.Fatalf("%d rows and %d hits; want %d keys with %d each", state.Len(), state.Hits, keys, each)
	}
	for i := range keys {
		if row := state.Find(hash64.Mix(uint64(i))); row == nil || row.Hits != each {
			t.Fatalf("key %d has %+v; want %d hits", i, row, each)
		}
	}
}

func TestAnEventCountsOnceWhetherOrNotTheLogIsFolded(t *testing.T) {
	j := newJournal(t)
	appendEvents(t, j, hits(3))
	wantHits(t, j, 3, 1)
	j.Compact()
	wantHits(t, j, 3, 1)
	appendEvents(t, j, hits(3))
	check(t, j.Update(func(*State) {}))
	wantHits(t, j, 3, 2)
}

func TestALogIsLongOnlyPastTheSnapshotsSize(t *testing.T) {
	j := newJournal(t)
	if appendEvents(t, j, hits(10)) {
		t.Error("a log of ten events is long")
	}
	if !appendEvents(t, j, hits(6000)) {
		t.Errorf("a log of over %d bytes is not long", leastLongLog)
	}
	j.Compact()
	if appendEvents(t, j, hits(6000)) { // an event is smaller than a row
		t.Error("a log that is smaller than the snapshot is long")
	}
}

func TestResetCountersKeepsTheRows(t *testing.T) {
	j := newJournal(t)
	appendEvents(t, j, hits(3))
	check(t, j.ResetCounters())
	if state := j.Read(); state.Hits != 0 || state.Len() != 3 {
		t.Errorf("%d hits and %d rows", state.Hits, state.Len())
	}
}

func TestUpdatesCallChangeEvenWithoutADirectory(t *testing.T) {
	j := newJournal(t)
	check(t, os.Remove(j.Dir.Path()))
	calls := 0
	updateErr := j.Update(func(*State) { calls++ })
	shardErr := j.UpdateShard(0, 2, func(*State, *Table) { calls++ })
	if calls != 2 || updateErr == nil || shardErr == nil {
		t.Errorf("%d calls, with the errors %v and %v", calls, updateErr, shardErr)
	}
}

func TestRowsFollowTheirShardsAsTheNumberChanges(t *testing.T) {
	const keys = 200
	j := newJournal(t)
	// From one shard to many, then two splits, then to fewer.
	for round, shards := range []int{3, 4, 5, 2} {
		appendEvents(t, j, hits(keys))
		rows := 0
		for shard := range shards {
			check(t, j.UpdateShard(shard, shards, func(_ *State, table *Table) {
				rows += table.Len()
				for _, row := range table.rows {
					if ShardOf(row.ID, shards) != shard {
						t.Errorf("shard %d of %d has a row of shard %d", shard, shards, ShardOf(row.ID, shards))
					}
				}
			}))
		}
		if rows != keys {
			t.Errorf("%d shards have %d rows in all", shards, rows)
		}
		wantHits(t, j, keys, int64(round+1))
	}
	check(t, j.Update(func(state *State) { state.Shards = 1 }))
	wantHits(t, j, keys, 4)
	if left := j.Dir.List(shardsFolder); len(left) > 0 {
		t.Errorf("an unsharded cache has %d files of shards", len(left))
	}
}

func TestALongShardLogIsFolded(t *testing.T) {
	j := newJournal(t)
	check(t, j.Update(func(state *State) { state.Shards = 2 }))
	appendEvents(t, j, hits(3000))
	j.Compact()
	for _, file := range j.Dir.List(shardsFolder) {
		if strings.HasSuffix(file.Name(), ".log") {
			t.Errorf("%s is left, with %d bytes", file.Name(), file.Size())
		}
	}
	wantHits(t, j, 3000, 1)
}
