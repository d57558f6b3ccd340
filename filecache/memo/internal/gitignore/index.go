package gitignore

// This file reads versions 2 to 4 of git's index, as gitformat-index(5) describes them.

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"fcache/filecache/memo/internal/paths"
)

// index is what matters here of one index file.
type index struct {
	paths []string
	// sharedID names the other half of a split index. Otherwise it is empty or all zeros.
	sharedID []byte
}

func (x index) isSplit() bool {
	return slices.ContainsFunc(x.sharedID, func(b byte) bool { return b != 0 })
}

// readIndex returns the paths in git's index. Of a split index it returns both
// halves, so a path that was just dropped may still count.
func readIndex(file, gitDir string, hashSize int) ([]string, error) {
	own, err := readIndexFile(file, hashSize)
	switch {
	case paths.Absent(err): // nothing has been added yet
		return nil, nil
	case err != nil || !own.isSplit():
		return own.paths, err
	}
	shared, err := readIndexFile(filepath.Join(gitDir, "sharedindex."+hex.EncodeToString(own.sharedID)), hashSize)
	return append(own.paths, shared.paths...), err
}

func readIndexFile(file string, hashSize int) (index, error) {
	data, err := os.ReadFile(file)
	if err != nil {
		return index{}, err
	}
	parsed, ok := parseIndex(data, hashSize)
	if !ok {
		return index{}, fmt.Errorf("cannot tell which files git tracks: %s is damaged, or of a newer git", file)
	}
	return parsed, nil
}

// parseIndex reads a header, the entries and the extensions. It does not check the hash that ends the file.
func parseIndex(data []byte, hashSize int) (parsed index, ok bool) {
	const versionAt, countAt, headerSize = 4, 8, 12
	if len(data) < headerSize+hashSize || !bytes.HasPrefix(data, []byte("DIRC")) {
		return index{}, false
	}
	p := indexParser{
		version:  binary.BigEndian.Uint32(data[versionAt:]),
		hashSize: hashSize,
		rest:     data[headerSize : len(data)-hashSize],
	}
	if p.version < 2 || p.version > 4 {
		return index{}, false
	}
	for range binary.BigEndian.Uint32(data[countAt:]) {
		if !p.readEntry() {
			return index{}, false
		}
		parsed.paths = append(parsed.paths, p.path)
	}
	parsed.sharedID, ok = p.readExtensions()
	return parsed, ok
}

type indexParser struct {
	version  uint32
	hashSize int
	rest     []byte // what has not been read yet
	path     string // of the entry that was read last
}

// readEntry reads a stat, an object ID, flags and a path that ends in a NUL. It reports false if the entry is garbled.
func (p *indexParser) readEntry() bool {
	const statSize, flagsSize = 40, 2
	const hasMoreFlags = 0x40 // in the first byte of the flags
	flagsAt := statSize + p.hashSize
	pathAt := flagsAt + flagsSize
	if len(p.rest) >= pathAt && p.rest[flagsAt]&hasMoreFlags != 0 {
		pathAt += flagsSize
	}
	if len(p.rest) <= pathAt {
		return false
	}

	// In version 4 a path is the one before it, with some bytes dropped from its end and others added.
	var kept string
	if p.version == 4 {
		dropped, size := readVarint(p.rest[pathAt:])
		if dropped > len(p.path) {
			return false
		}
		kept = p.path[:len(p.path)-dropped]
		pathAt += size
	}
	added, _, ended := bytes.Cut(p.rest[pathAt:], []byte{0})
	entrySize := pathAt + len(added) + 1
	if p.version < 4 { // the entry is padded to a multiple of 8 bytes
		entrySize = (entrySize + 7) / 8 * 8
	}
	if !ended || entrySize > len(p.rest) {
		return false
	}
	p.path = kept + string(added)
	p.rest = p.rest[entrySize:]
	return true
}

// readExtensions reads all that is left. Only the extension "link" matters: it starts with the ID of a shared index.
func (p *indexParser) readExtensions() (sharedID []byte, ok bool) {
	const nameSize, headerSize = 4, 8
	for len(p.rest) >= headerSize {
		name := string(p.rest[:nameSize])
		size := int64(binary.BigEndian.Uint32(p.rest[nameSize:]))
		body := p.rest[headerSize:]
		if size > int64(len(body)) {
			return nil, false
		}
		if name == "link" && size >= int64(p.hashSize) {
			sharedID = body[:p.hashSize]
		}
		p.rest = body[size:]
	}
	return sharedID, len(p.rest) == 0
}

// readVarint reads the number that starts data, which is not empty. Each byte has 7 bits,
// the highest first. Git adds one before each further byte, so that no number has two spellings.
func readVarint(data []byte) (number, size int) {
	const moreFollows = 0x80
	const maxSize = 4 // enough for the length of any path
	for _, b := range data[:min(len(data), maxSize)] {
		if size > 0 {
			number = (number + 1) << 7
		}
		number |= int(b &^ moreFollows)
		size++
		if b&moreFollows == 0 {
			break
		}
	}
	return number, size
}
