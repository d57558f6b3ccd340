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

// After the totals, the ledger has a record for each part: what its entries add
// up to, and the length and checksum of its list. Each method here is for between
// Take and Put, and reports false if the totals must stay void.

const (
	listsFolder = "names"
	partWords   = 4
	separator   = "/" // which no name holds
)

// List is the entries of a part, by their names less the suffix.
type List struct {
	Stems []string
	Bytes int64
}

type part struct {
	entries, bytes, length int64
	sum                    uint32
}

func partOffset(index int) int64 {
	return int64(rows.Size(recordWords) + index*rows.Size(partWords))
}

func listFile(index int) string { return listsFolder + "/" + strconv.Itoa(index) }

func (l *Ledger) part(index int) (part, bool) {
	var w [partWords]uint64
	whole := l.read(partOffset(index), w[:])
	return part{int64(w[0]), int64(w[1]), int64(w[2]), uint32(w[3])}, whole && w[2] < 1<<30
}

// extend adds names to a part's list, and saves its record.
func (l *Ledger) extend(index int, p part, stems []string) bool {
	if len(stems) > 0 {
		list, err := l.dir.Open(listFile(index), os.O_RDWR|os.O_CREATE)
		if err != nil {
			return false
		}
		text := []byte(strings.Join(stems, separator) + separator)
		if _, err = list.WriteAt(text, p.length); errors.Join(err, list.Close()) != nil {
			return false
		}
		p.length, p.sum = p.length+int64(len(text)), crc32.Update(p.sum, crc32.IEEETable, text)
	}
	_, err := l.file.WriteAt(rows.Append(nil, uint64(p.entries), uint64(p.bytes), uint64(p.length), uint64(p.sum)), partOffset(index))
	return err == nil
}

// Add changes what a part adds up to, and lists more names, which may be there already.
func (l *Ledger) Add(index int, entries, bytes int64, stems ...string) bool {
	p, whole := l.part(index)
	p.entries, p.bytes = p.entries+entries, p.bytes+bytes
	return whole && l.extend(index, p, stems)
}

// Withdraw takes a part out of the totals, to be counted and entered again. It
// returns the name of each of its entries once, and perhaps some that are gone.
func (l *Ledger) Withdraw(t *Totals, index int) (stems []string, ok bool) {
	p, whole := l.part(index)
	text, _ := l.dir.ReadFile(listFile(index), 1<<30)
	if !whole || int64(len(text)) < p.length || crc32.ChecksumIEEE(text[:p.length]) != p.sum {
		return nil, false
	}
	t.Entries, t.Bytes = t.Entries-p.entries, t.Bytes-p.bytes
	stems = slices.DeleteFunc(strings.Split(string(text[:p.length]), separator), func(stem string) bool {
		return stem == "" || strings.ContainsRune(stem, os.PathSeparator)
	})
	slices.Sort(stems)
	return slices.Compact(stems), true
}

// Enter adds a part, just counted, to the totals.
func (l *Ledger) Enter(t *Totals, index int, list List) bool {
	t.Entries, t.Bytes = t.Entries+int64(len(list.Stems)), t.Bytes+list.Bytes
	return l.extend(index, part{entries: int64(len(list.Stems)), bytes: list.Bytes}, list.Stems)
}

// Relist replaces all the lists, by those of so many parts.
func (l *Ledger) Relist(lists map[int]List, parts int) bool {
	if _, err := osfs.Lstat(l.dir.MetaPath(listsFolder)); err == nil {
		_ = l.dir.Remove(listsFolder)
	}
	for index := 0; parts > 1 && index < parts; index++ {
		if !l.Enter(new(Totals), index, lists[index]) {
			return false
		}
	}
	return true
}
