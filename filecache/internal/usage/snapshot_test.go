package usage

import (
	"bytes"
	"math"
	"reflect"
	"testing"

	"fcache/filecache/evict"
	"fcache/filecache/internal/rows"
)

// storedSnapshot is a snapshot as released programs write it, with another number in each field.
func storedSnapshot() (data []byte) {
	float := math.Float64bits
	for _, fields := range [][]uint64{
		{2, 11, 12, 13, 14, 15, 16, 17, 18, float(19), 2}, // the state, with two shadows
		{21, 1, float(22)},
		{1, 31, float(32), 33, 0}, // the real table, with one entry and one memory
		{34, 1, 0},
		{41, 42, 43, 44, 45, 46 | 1<<63, float(47), float(48)},
		{51, 2}, // the memory, with two notes
		{52, 53, 54, 1},
		{55, 56, 57, 2},
		{0, 0, 0, 0, float(61)}, // the shadows, which are empty
		{0, 0, float(62)},
		{0, 0, 0, 0, float(63)},
		{0, 0, float(64)},
	} {
		data = rows.Append(data, fields...)
	}
	return data
}

func TestEachFieldOfASnapshotKeepsItsMeaning(t *testing.T) {
	empty := Table{rows: []Row{}, index: map[uint64]int{}}
	want := &State{
		Counters:    Counters{Hits: 11, Misses: 12, Evictions: 13, Saved: 14},
		CheckedRows: 15,
		clock:       16,
		Shards:      21,
		trial: trial{
			rulesID: 17, halvings: 18, lookups: 19, leader: 1, regret: 22,
			shadows: []shadow{{Table: empty, hits: 61, penalty: 62}, {Table: empty, hits: 63, penalty: 64}},
		},
		Table: Table{
			accesses: 31, floor: 32, floorPolicy: 33, capacity: 34, bytes: 42, index: map[uint64]int{41: 0},
			rows: []Row{{
				Facts:   Facts{ID: 41, Size: 42, Expires: 43, Cost: 44},
				LastUse: 45, Hits: 46, skipNextWrite: true, Frequency: 47, Floor: 48,
			}},
			memories: []*policyMemory{{policyID: 51, notes: evict.Memory{
				52: {Used: 53, Mark: 54, Evicted: true},
				55: {Used: 56, Mark: 57, Hot: true},
			}}},
		},
	}
	if got := Decode(storedSnapshot()); !reflect.DeepEqual(got, want) {
		t.Errorf("decoded %+v\nwant    %+v", got, want)
	}
	if !bytes.Equal(want.Encode(), storedSnapshot()) {
		t.Error("the state is encoded otherwise")
	}
}

func TestACutOrDamagedSnapshotIsEmpty(t *testing.T) {
	whole := storedSnapshot()
	for i := range whole {
		damaged := bytes.Clone(whole)
		damaged[i] ^= 1
		for _, data := range [][]byte{damaged, whole[:i]} {
			if got := Decode(data); !reflect.DeepEqual(got, new(State)) {
				t.Fatalf("a snapshot that is cut or damaged at byte %d gave %+v", i, got)
			}
		}
	}
}
