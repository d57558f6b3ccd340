package digests

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"slices"
	"sort"
	"sync"
	"sync/atomic"
	"time"

	"fcache/filecache/internal/statefile"
	"fcache/filecache/memo/internal/disk"
)

const (
	// In a set of up to fewFiles, reading a file of up to smallFile bytes is quicker than loading the index.
	fewFiles  = 16
	smallFile = 16 << 10

	keySize = 5 * 8 // five numbers
	rowSize = keySize + sha256.Size
)

// statKey is a file's inode, device, size, mtime and ctime.
type statKey [keySize]byte

// row is a statKey and then a Sum. An index's state file is its rows, sorted.
type row [rowSize]byte

func statKeyOf(stat disk.Stat) (key statKey) {
	numbers := [...]uint64{stat.Inode, stat.Device, uint64(stat.Size), uint64(stat.ModTime), uint64(stat.ChangeTime)}
	for i, number := range numbers {
		binary.BigEndian.PutUint64(key[8*i:], number)
	}
	return key
}

// statKeyOnMount has a hash of the mount and the device in the device's place.
func statKeyOnMount(stat disk.Stat, mountID string) statKey {
	hash := sha256.Sum256(binary.BigEndian.AppendUint64([]byte(mountID), stat.Device))
	stat.Device = binary.BigEndian.Uint64(hash[:])
	return statKeyOf(stat)
}

// Index is the remembered digests of one set of files. Several Hashers may use it at once.
type Index struct {
	file        statefile.File
	hasFewFiles bool
	now         func() time.Time

	load  sync.Once
	saved []byte        // the rows of the state file, which is read only when one is wanted
	used  []atomic.Bool // for each saved row

	mu    sync.Mutex
	added []row
}

// Open returns the index that a state file keeps, for a set of about fileCount files.
func Open(file statefile.File, fileCount int) *Index {
	return &Index{file: file, hasFewFiles: fileCount <= fewFiles, now: time.Now}
}

func (x *Index) isWorthUsingFor(stat disk.Stat) bool {
	return x != nil && (!x.hasFewFiles || stat.Size > smallFile)
}

func (x *Index) savedRow(i int) *row { return (*row)(x.saved[i*rowSize:]) }

// find returns the saved digest for a key, and notes that Save must keep it.
func (x *Index) find(key statKey) (sum Sum, found bool) {
	x.load.Do(func() {
		x.saved = x.file.Read()
		x.used = make([]atomic.Bool, len(x.saved)/rowSize)
	})
	i, found := sort.Find(len(x.used), func(i int) int { return bytes.Compare(key[:], x.savedRow(i)[:keySize]) })
	if !found {
		return Sum{}, false
	}
	x.used[i].Store(true)
	return Sum(x.savedRow(i)[keySize:]), true
}

func (x *Index) add(key statKey, sum Sum) {
	var added row
	copy(added[:], key[:])
	copy(added[keySize:], sum[:])
	x.mu.Lock()
	defer x.mu.Unlock()
	x.added = append(x.added, added)
}

// Save writes the state file if any digest is new. It keeps only the digests that
// were asked for since Open, so that the index does not grow with each edit.
// It must come after every Hasher has finished.
func (x *Index) Save() {
	if len(x.added) == 0 {
		return
	}
	rows := x.added
	for i := range x.used {
		if x.used[i].Load() {
			rows = append(rows, *x.savedRow(i))
		}
	}
	slices.SortFunc(rows, func(a, b row) int { return bytes.Compare(a[:], b[:]) })
	data := make([]byte, 0, len(rows)*rowSize+statefile.ChecksumSize)
	for i := range rows {
		data = append(data, rows[i][:]...)
	}
	x.file.Write(data)
}
