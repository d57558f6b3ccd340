package ledger

import (
	"errors"
	"io/fs"
	"os"
	"slices"
	"testing"
)

// twoShards returns a ledger whose shard 0 has the entries a and b, and shard 1 the entry c.
func twoShards(t *testing.T) (*Ledger, *Totals) {
	l := openNew(t)
	lists := map[int]List{
		0: {Stems: []string{"b", "a"}, Bytes: 20},
		1: {Stems: []string{"c"}, Bytes: 5},
	}
	if !l.ReplaceShards(lists, 2) {
		t.Fatal("the shards were not stored")
	}
	return l, &Totals{Entries: 3, Bytes: 25, Shards: 2}
}

func wantWithdrawn(t *testing.T, l *Ledger, totals *Totals, shard int, want ...string) {
	t.Helper()
	if stems, ok := l.WithdrawShard(totals, shard); !ok || !slices.Equal(stems, want) {
		t.Fatalf("shard %d has %q, %v; want %q", shard, stems, ok, want)
	}
}

func wantTotals(t *testing.T, totals *Totals, entries, bytes int64) {
	t.Helper()
	if totals.Entries != entries || totals.Bytes != bytes {
		t.Fatalf("%d entries of %d bytes; want %d of %d", totals.Entries, totals.Bytes, entries, bytes)
	}
}

func TestARecountReplacesOneShard(t *testing.T) {
	l, totals := twoShards(t)
	wantWithdrawn(t, l, totals, 0, "a", "b")
	wantTotals(t, totals, 1, 5)
	if !l.EnterShard(totals, 0, List{Stems: []string{"z"}, Bytes: 7}) {
		t.Fatal("the shard was not stored")
	}
	wantTotals(t, totals, 2, 12)

	wantWithdrawn(t, l, totals, 0, "z") // and nothing of the longer list that it was written over
	wantWithdrawn(t, l, totals, 1, "c")
	wantTotals(t, totals, 0, 0)
}

func TestAdditionsAreListedOnce(t *testing.T) {
	l, totals := twoShards(t)
	if !l.AddToShard(1, 1, 10, []string{"d"}) || !l.AddToList(1, []string{"c", "outside"}) {
		t.Fatal("an addition failed")
	}
	totals.Entries++
	totals.Bytes += 10
	wantWithdrawn(t, l, totals, 1, "c", "d", "outside")
	wantTotals(t, totals, 2, 20)
}

func TestAnEmptyShardHasAnEmptyList(t *testing.T) {
	l := openNew(t)
	if !l.ReplaceShards(nil, 2) {
		t.Fatal("the shards were not stored")
	}
	wantWithdrawn(t, l, new(Totals), 1)
}

func TestADamagedListIsRefused(t *testing.T) {
	for name, damage := range map[string]func(path string) error{
		"deleted": os.Remove,
		"cut":     func(path string) error { return os.Truncate(path, 2) },
		"changed": func(path string) error { return os.WriteFile(path, []byte("b/x/"), 0o600) },
	} {
		l, totals := twoShards(t)
		check(t, damage(l.dir.MetaPath(listFile(0))))
		if stems, ok := l.WithdrawShard(totals, 0); ok {
			t.Errorf("a list that was %s gave %q", name, stems)
		}
		wantTotals(t, totals, 3, 25)
	}
}

func TestADamagedShardRowIsRefused(t *testing.T) {
	l, totals := twoShards(t)
	_, err := l.file.WriteAt([]byte{0xff}, shardRowOffset(1))
	check(t, err)
	if l.AddToShard(1, 1, 1, nil) {
		t.Error("the damaged row was added to")
	}
	if _, ok := l.WithdrawShard(totals, 1); ok {
		t.Error("the damaged row was believed")
	}
	wantWithdrawn(t, l, totals, 0, "a", "b")
}

func TestOneShardNeedsNoLists(t *testing.T) {
	l, _ := twoShards(t)
	if !l.ReplaceShards(map[int]List{0: {Stems: []string{"a"}}}, 1) {
		t.Fatal("ReplaceShards failed")
	}
	if _, err := os.Stat(l.dir.MetaPath(listsFolder)); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("the folder of lists is still there: %v", err)
	}
}
