package filecache

import (
	"maps"
	"sync"

	"fcache/filecache/internal/ledger"
	"fcache/filecache/internal/usage"
)

// entryIndex holds what eviction needs to know of the entries that a scan found.
// The zero entryIndex is empty. Only add is safe for concurrent use.
type entryIndex struct {
	mu   sync.Mutex
	byID map[uint64]indexedEntry
}

type indexedEntry struct {
	stem    string
	facts   usage.Facts
	written int64
}

// add takes in an entry that a scan is visiting.
func (x *entryIndex) add(found *scannedEntry) {
	x.put(indexedEntry{
		stem:    found.stem,
		facts:   usageFacts(found.id, &found.file, found.life),
		written: min(found.life.written, found.now), // a date in the future must not count as the latest use
	})
}

func (x *entryIndex) put(e indexedEntry) {
	x.mu.Lock()
	defer x.mu.Unlock()
	if x.byID == nil {
		x.byID = map[uint64]indexedEntry{}
	}
	x.byID[e.facts.ID] = e
}

// reconcile makes the usage agree with an index of the whole directory.
func (x *entryIndex) reconcile(state *usage.State) {
	x.reconcileRows(&state.Table)
	state.CheckedRows = state.Len()
}

// reconcileRows leaves a table with one row for each entry in the index, and no others.
func (x *entryIndex) reconcileRows(table *usage.Table) {
	table.Retain(func(id uint64) bool {
		_, indexed := x.byID[id]
		return indexed
	})
	for _, e := range x.byID {
		table.Observe(e.facts, e.written)
	}
}

// dropEvicted forgets the entries that have no row left in a reconciled table.
func (x *entryIndex) dropEvicted(table *usage.Table) {
	maps.DeleteFunc(x.byID, func(id uint64, _ indexedEntry) bool { return table.Find(id) == nil })
}

// listsByShard sorts the entries into so many shards, as the ledger lists them.
func (x *entryIndex) listsByShard(shards int) map[int]ledger.List {
	lists := map[int]ledger.List{}
	for id, e := range x.byID {
		shard := usage.ShardOf(id, shards)
		list := lists[shard]
		list.Stems = append(list.Stems, e.stem)
		list.Bytes += e.facts.Size
		lists[shard] = list
	}
	return lists
}
