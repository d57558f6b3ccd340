// Package digests gives the SHA-256 of files, and remembers it so that an
// unchanged file is not read again.
//
// A digest is remembered by the file's device, inode, size, mtime and ctime, and
// only if no edit could leave all those alone: the ctime is well in the past, and
// the file is settled (see disk.Handle). A ctime of whole seconds may have been
// set by the builder of an image, which can give every version of a file the same
// one, so it counts only for as long as that mount lasts. The index files are
// disposable. A lost or garbled one costs only time.
package digests

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"io"
	"slices"
	"sort"
	"sync"
	"sync/atomic"
	"time"

	"fcache/filecache/internal/statefile"
	"fcache/filecache/memo/internal/disk"
)

// Sum is a file's digest.
type Sum = [sha256.Size]byte

const (
	// margin is ten times the longest tick of the clock that dates files.
	margin = 100 * time.Millisecond
	// A few small files are read sooner than an index is.
	fewFiles, smallFile = 16, 16 << 10

	stampSize = 5 * 8
	rowSize   = stampSize + sha256.Size
)

type row [rowSize]byte

// Index is the digests of one set of files. Sum is safe for concurrent use.
type Index struct {
	note statefile.File
	few  bool
	now  func() time.Time

	load  sync.Once
	known []byte // rows, sorted
	used  []atomic.Bool

	mu    sync.Mutex
	added []row
}

// Open returns the index in a note, for a set of about this many files.
func Open(note statefile.File, files int) *Index {
	return &Index{note: note, few: files <= fewFiles, now: time.Now}
}

func stamp(stat disk.Stat) (r row) {
	for i, n := range [...]uint64{stat.Inode, stat.Device, uint64(stat.Size), uint64(stat.ModTime), uint64(stat.ChangeTime)} {
		binary.BigEndian.PutUint64(r[8*i:], n)
	}
	return r
}

// stampOnMount reports false if the file's mount cannot be told from every other.
func stampOnMount(stat disk.Stat, f disk.Handle) (r row, known bool) {
	mount := f.MountID()
	place := sha256.Sum256(binary.BigEndian.AppendUint64([]byte(mount), stat.Device))
	stat.Device = binary.BigEndian.Uint64(place[:])
	return stamp(stat), mount != ""
}

func (x *Index) find(r *row) (sum Sum, found bool) {
	x.load.Do(func() {
		x.known = x.note.Read()
		x.used = make([]atomic.Bool, len(x.known)/rowSize)
	})
	i, found := sort.Find(len(x.used), func(i int) int { return bytes.Compare(r[:stampSize], x.known[i*rowSize:][:stampSize]) })
	if found {
		x.used[i].Store(true)
		copy(sum[:], x.known[i*rowSize+stampSize:])
	}
	return sum, found
}

// Hasher is one goroutine's way to an Index.
type Hasher struct {
	*Index
	buffer []byte
}

// Sum returns the digest of a regular file that was just seen to have this stat.
func (h *Hasher) Sum(dir disk.Dir, name string, stat disk.Stat) (Sum, error) {
	indexed, coarse := !h.few || stat.Size > smallFile, stat.ChangeTime%1e9 == 0
	r := stamp(stat)
	if indexed && !coarse {
		if sum, found := h.find(&r); found {
			return sum, nil
		}
	}
	f, err := dir.Open(name)
	if err != nil {
		return Sum{}, err
	}
	defer f.Close()
	wait := margin
	if indexed && coarse {
		wait += time.Second
		if r, indexed = stampOnMount(stat, f); indexed {
			if sum, found := h.find(&r); found {
				return sum, nil
			}
		}
	}
	indexed = indexed && stat.ChangeTime < h.now().Add(-wait).UnixNano() && f.CtimeIsReliable()
	sum, err := h.read(f, stat.Size)
	if err != nil || !indexed {
		return sum, err
	}
	if after, err := f.Stat(); after == stat && err == nil {
		copy(r[stampSize:], sum[:])
		h.mu.Lock()
		h.added = append(h.added, r)
		h.mu.Unlock()
	}
	return sum, nil
}

// read goes on to the end, since files in /proc say that they are empty.
func (h *Hasher) read(f disk.Handle, size int64) (sum Sum, err error) {
	if wanted := int(min(size+4096, 128<<10)); wanted > len(h.buffer) {
		h.buffer = make([]byte, wanted)
	}
	hash := sha256.New()
	for offset, n := int64(0), 0; err == nil; offset += int64(n) {
		n, err = f.ReadAt(h.buffer, offset)
		hash.Write(h.buffer[:n])
	}
	if !errors.Is(err, io.EOF) {
		return sum, err
	}
	hash.Sum(sum[:0])
	return sum, nil
}

// Save keeps the digests that were asked for, if any are new, and drops the rest.
func (x *Index) Save() {
	if len(x.added) == 0 {
		return
	}
	rows := x.added
	for i := range x.used {
		if x.used[i].Load() {
			rows = append(rows, row(x.known[i*rowSize:]))
		}
	}
	slices.SortFunc(rows, func(a, b row) int { return bytes.Compare(a[:], b[:]) })
	data := make([]byte, 0, len(rows)*rowSize+statefile.ChecksumSize)
	for i := range rows {
		data = append(data, rows[i][:]...)
	}
	x.note.Write(data)
}
