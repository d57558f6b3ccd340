// Package digests gives the SHA-256 of files, and remembers it in an index so that
// an unchanged file is not read again.
//
// The index knows a file by its stat key: its device, inode, size, mtime and ctime.
// A digest is remembered only if no edit could leave that key as it is. So the
// ctime must be well in the past, and must be reliable (see disk.Handle).
//
// A ctime of whole seconds may have been set by the builder of an image, who can
// give every version of a file the same one. Such a file's stat key also holds its
// mount, and so lasts only as long as the mount does.
//
// An index is a state file. Losing or garbling it costs only time.
package digests

import (
	"crypto/sha256"
	"errors"
	"io"
	"time"

	"fcache/filecache/memo/internal/disk"
)

// Sum is a file's digest.
type Sum = [sha256.Size]byte

// minAge is how old a ctime must be before the next edit is sure to get a later
// one. It is ten times the longest tick of the clock that dates files.
const minAge = 100 * time.Millisecond

// Hasher gives digests, with the help of an Index. Each goroutine needs a Hasher of its own.
type Hasher struct {
	Index  *Index // if it is nil, every file is read
	buffer []byte
}

// Sum returns the digest of a regular file that was just seen to have this stat.
func (h *Hasher) Sum(dir disk.Dir, name string, stat disk.Stat) (Sum, error) {
	useIndex := h.Index.isWorthUsingFor(stat)
	key := statKeyOf(stat)
	if useIndex && !hasWholeSecondCtime(stat) {
		if sum, found := h.Index.find(key); found {
			return sum, nil
		}
	}

	file, err := dir.Open(name)
	if err != nil {
		return Sum{}, err
	}
	defer file.Close()
	switch {
	case !useIndex:
		return h.read(file, stat.Size)
	case hasWholeSecondCtime(stat):
		return h.sumOnMount(file, stat)
	}
	return h.readAndRemember(file, stat, key)
}

// Read returns the digest of a regular file of about this size, and needs no Index.
func (h *Hasher) Read(path string, size int64) (Sum, error) {
	file, err := disk.Here().Open(path)
	if err != nil {
		return Sum{}, err
	}
	defer file.Close()
	return h.read(file, size)
}

func hasWholeSecondCtime(stat disk.Stat) bool { return stat.ChangeTime%int64(time.Second) == 0 }

// sumOnMount is Sum for a file whose ctime is of whole seconds. Only an open file can tell its mount.
func (h *Hasher) sumOnMount(file disk.Handle, stat disk.Stat) (Sum, error) {
	mountID := file.MountID()
	if mountID == "" {
		return h.read(file, stat.Size)
	}
	key := statKeyOnMount(stat, mountID)
	if sum, found := h.Index.find(key); found {
		return sum, nil
	}
	return h.readAndRemember(file, stat, key)
}

// readAndRemember reads a file, and adds its digest to the index if every later edit will change its key.
func (h *Hasher) readAndRemember(file disk.Handle, stat disk.Stat, key statKey) (Sum, error) {
	// Both must hold before the read begins, or an edit during the read could leave no sign.
	editsWillShow := h.ctimeIsOldEnough(stat) && file.CtimeIsReliable()
	sum, err := h.read(file, stat.Size)
	if err != nil || !editsWillShow {
		return sum, err
	}
	if after, err := file.Stat(); err == nil && after == stat {
		h.Index.add(key, sum)
	}
	return sum, nil
}

func (h *Hasher) ctimeIsOldEnough(stat disk.Stat) bool {
	age := minAge
	if hasWholeSecondCtime(stat) {
		age += time.Second
	}
	return stat.ChangeTime < h.Index.now().Add(-age).UnixNano()
}

// read hashes a file up to its real end, since files in /proc say that they are empty. sizeHint only sizes the buffer.
func (h *Hasher) read(file disk.Handle, sizeHint int64) (sum Sum, err error) {
	const spare, maxBuffer = 4 << 10, 128 << 10 // with room to spare, one ReadAt also finds the end
	if wanted := int(min(sizeHint+spare, maxBuffer)); wanted > len(h.buffer) {
		h.buffer = make([]byte, wanted)
	}
	hash := sha256.New()
	var offset int64
	for {
		n, err := file.ReadAt(h.buffer, offset)
		hash.Write(h.buffer[:n])
		offset += int64(n)
		if errors.Is(err, io.EOF) {
			hash.Sum(sum[:0])
			return sum, nil
		}
		if err != nil {
			return Sum{}, err
		}
	}
}
