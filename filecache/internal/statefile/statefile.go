// Package statefile is all that package memo may do in a cache's private folder:
// keep state files, and make temp files.
//
// A state file is something that is remembered on this machine to save time, such
// as the digests of a tree. It may vanish at any moment, and one that is damaged
// reads as absent. Past a bound, the least recently used are removed.
package statefile

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"hash/crc32"
	"io/fs"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"fcache/filecache/internal/cachedir"
	"fcache/filecache/internal/osfs"
	"fcache/filecache/internal/temp"
)

const (
	// PrivateFolder is the name that marks a directory as a cache.
	PrivateFolder = cachedir.Meta
	// OpeningMark ends a path that only the opening of a cache looks at.
	OpeningMark = cachedir.OpeningMark
	// ChecksumSize is what Write appends to the data. A caller that leaves room for it saves a copy.
	ChecksumSize = crc32.Size

	folder   = "notes"
	maxFiles = 512
	maxBytes = 128 << 20 // of all the files together
	// maxDataSize keeps one file from pushing out all the others.
	maxDataSize = maxBytes / 2
)

// Dir is the state files of one cache directory. The zero Dir keeps none.
type Dir struct{ cache *cachedir.Dir }

// In returns the Dir of the cache at a path.
func In(cacheDir string, shared bool) Dir { return Dir{cachedir.New(cacheDir, shared)} }

// TempFolder is for temp files that should be on the cache's disk. It need not exist.
func (d Dir) TempFolder() string { return d.cache.MetaPath(temp.Folder) }

// File is one state file, which need not exist. The zero File keeps nothing.
type File struct {
	cache   *cachedir.Dir
	subject string
}

// File returns the state file on a subject. Each user has their own, since each may read different files.
func (d Dir) File(subject ...string) File { return File{d.cache, strings.Join(subject, "\x00")} }

// name returns the file's name under the private folder.
func (f File) name() string {
	sum := sha256.Sum256([]byte(strconv.Itoa(os.Geteuid()) + "\x00" + f.subject))
	return folder + "/" + hex.EncodeToString(sum[:16])
}

// checksum covers the name too, so that one state file cannot pass for another.
func checksum(name string, data []byte) uint32 {
	return crc32.Update(crc32.ChecksumIEEE([]byte(name)), crc32.IEEETable, data)
}

// Read returns the file's data, or nil if the file is absent, damaged or not to be trusted.
func (f File) Read() []byte {
	if f.cache == nil || f.cache.Trust() != nil {
		return nil
	}
	name := f.name()
	opened, err := f.cache.Open(name, os.O_RDONLY)
	if err != nil {
		return nil
	}
	defer opened.Close()
	content, stat, _ := opened.ReadAllWithStat(maxBytes)
	data, intact := cutChecksum(name, content)
	if !intact {
		return nil
	}
	markUsed(stat, f.cache.MetaPath(name))
	return data
}

// cutChecksum returns a file's content without its checksum, and whether the checksum matches.
func cutChecksum(name string, content []byte) (data []byte, intact bool) {
	end := len(content) - ChecksumSize
	if end < 0 {
		return nil, false
	}
	data = content[:end]
	return data, binary.LittleEndian.Uint32(content[end:]) == checksum(name, data)
}

// markUsed renews a file's mtime, which trim takes for the time of its last use. It does so
// at most hourly, so that most hits write nothing.
func markUsed(stat osfs.Stat, path string) {
	if time.Since(time.Unix(0, stat.ModTime)) > time.Hour {
		_ = osfs.SetModTime(path, time.Now().UnixNano())
	}
}

// Remove removes the file, if there is one.
func (f File) Remove() {
	if f.Read() != nil {
		_ = f.cache.Remove(f.name())
	}
}

// Write replaces the file if it can. It may overwrite the spare capacity of data. Two writers
// at once can damage the file, which then reads as absent.
func (f File) Write(data []byte) {
	if f.cache == nil || len(data) > maxDataSize || f.cache.Ready() != nil {
		return
	}
	name := f.name()
	data = binary.LittleEndian.AppendUint32(data, checksum(name, data))
	if f.cache.Replace(name, data, cachedir.Unsynced) == nil {
		trim(f.cache)
	}
}

// trim removes the least recently used files until the rest are within the bounds.
func trim(cache *cachedir.Dir) {
	newestFirst := cache.List(folder)
	slices.SortFunc(newestFirst, func(a, b fs.FileInfo) int { return b.ModTime().Compare(a.ModTime()) })
	var total int64
	for i, file := range newestFirst {
		total += file.Size()
		if i >= maxFiles || total > maxBytes {
			_ = cache.Remove(folder + "/" + file.Name())
		}
	}
}
