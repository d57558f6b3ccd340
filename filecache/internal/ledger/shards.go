package ledger

import (
	"errors"
	"hash/crc32"
	"os"
	"slices"
	"strconv"
	"strings"

	"fcache/filecache/internal/osfs"
	"fcache/filecache/internal/rows"
)

// Each shard has a row in the file of totals, and a list of its entries in a file
// of its own. A list holds stems, which are the entries' file names less the suffix.
// A removal leaves the list alone, so a list may name entries that are gone, and
// may name an entry twice.
//
// The exported methods in this file are for use between Take and Put. When one
// reports false, the caller must not Put, so that the totals stay void.

const (
	listsFolder = "names"
	shardFields = 4
	// stemEnd follows each stem in a list. No file name can hold it.
	stemEnd     = "/"
	maxListSize = 1 << 30
)

// List is the entries of one shard.
type List struct {
	Stems []string
	Bytes int64 // the sum of their sizes
}

// shardRow is what the file of totals says of one shard.
type shardRow struct {
	entries, bytes int64
	// Only the first listSize bytes of the list's file count. listSum is their CRC-32.
	listSize int64
	listSum  uint32
}

func listFile(shard int) string { return listsFolder + "/" + strconv.Itoa(shard) }

// AddToShard changes a shard's totals by so many entries and bytes, and adds stems to its list.
func (l *Ledger) AddToShard(shard int, entries, bytes int64, stems []string) bool {
	row, ok := l.readShardRow(shard)
	if !ok {
		return false
	}
	row.entries += entries
	row.bytes += bytes
	return l.saveShard(shard, row, stems)
}

// AddToList adds stems to a shard's list, so that its next recount looks at those
// files. It changes no totals.
func (l *Ledger) AddToList(shard int, stems []string) bool {
	return l.AddToShard(shard, 0, 0, stems)
}

// WithdrawShard begins a shard's recount, which EnterShard ends. It subtracts the
// shard from the totals, and returns the stems in its list, each once.
func (l *Ledger) WithdrawShard(totals *Totals, shard int) (stems []string, ok bool) {
	row, ok := l.readShardRow(shard)
	if !ok {
		return nil, false
	}
	stems, ok = l.readList(shard, row)
	if !ok {
		return nil, false
	}
	totals.Entries -= row.entries
	totals.Bytes -= row.bytes
	return stems, true
}

// EnterShard gives a shard the entries that a recount found, and adds them to the totals.
func (l *Ledger) EnterShard(totals *Totals, shard int, list List) bool {
	totals.Entries += int64(len(list.Stems))
	totals.Bytes += list.Bytes
	return l.replaceShard(shard, list)
}

// ReplaceShards gives each of so many shards its list, after a recount of the whole
// directory. A cache of one shard is left with no lists.
func (l *Ledger) ReplaceShards(lists map[int]List, shards int) bool {
	if _, err := osfs.Lstat(l.dir.MetaPath(listsFolder)); err == nil {
		_ = l.dir.Remove(listsFolder)
	}
	if shards == 1 {
		return true
	}
	for shard := range shards {
		if !l.replaceShard(shard, lists[shard]) {
			return false
		}
	}
	return true
}

func (l *Ledger) replaceShard(shard int, list List) bool {
	// With a listSize of zero, the stems are written over the old list.
	row := shardRow{entries: int64(len(list.Stems)), bytes: list.Bytes}
	return l.saveShard(shard, row, list.Stems)
}

// saveShard appends stems to the list that row describes, and then stores the row.
func (l *Ledger) saveShard(shard int, row shardRow, stems []string) bool {
	if len(stems) > 0 {
		text := []byte(strings.Join(stems, stemEnd) + stemEnd)
		if l.writeList(shard, text, row.listSize) != nil {
			return false
		}
		row.listSize += int64(len(text))
		row.listSum = crc32.Update(row.listSum, crc32.IEEETable, text)
	}
	data := rows.Append(nil, uint64(row.entries), uint64(row.bytes), uint64(row.listSize), uint64(row.listSum))
	_, err := l.file.WriteAt(data, shardRowOffset(shard))
	return err == nil
}

func shardRowOffset(shard int) int64 {
	return int64(rows.Size(totalsFields) + shard*rows.Size(shardFields))
}

func (l *Ledger) readShardRow(shard int) (row shardRow, ok bool) {
	var fields [shardFields]uint64
	intact := l.readRow(shardRowOffset(shard), fields[:])
	listSize := fields[2]
	if !intact || listSize >= maxListSize {
		return shardRow{}, false
	}
	return shardRow{
		entries:  int64(fields[0]),
		bytes:    int64(fields[1]),
		listSize: int64(listSize),
		listSum:  uint32(fields[3]),
	}, true
}

func (l *Ledger) writeList(shard int, text []byte, offset int64) error {
	file, err := l.dir.Open(listFile(shard), os.O_RDWR|os.O_CREATE)
	if err != nil {
		return err
	}
	_, err = file.WriteAt(text, offset)
	return errors.Join(err, file.Close())
}

// readList returns the stems of the list that row describes, sorted and each once.
func (l *Ledger) readList(shard int, row shardRow) (stems []string, ok bool) {
	text, _ := l.dir.ReadFile(listFile(shard), maxListSize)
	if int64(len(text)) < row.listSize {
		return nil, false
	}
	text = text[:row.listSize]
	if crc32.ChecksumIEEE(text) != row.listSum {
		return nil, false
	}
	stems = strings.Split(string(text), stemEnd)
	stems = slices.DeleteFunc(stems, func(stem string) bool {
		// On Windows, a stem with a backslash could lead out of the directory.
		return stem == "" || strings.ContainsRune(stem, os.PathSeparator)
	})
	slices.Sort(stems)
	return slices.Compact(stems), true
}
