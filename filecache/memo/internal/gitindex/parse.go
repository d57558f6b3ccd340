package gitindex

// This file reads versions 2 to 4 of git's index, as gitformat-index(5) describes them.

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"os"
)

// The sizes of an object ID.
const (
	sha1Size   = 20
	sha256Size = 32
)

// The parts of an entry's flags.
const (
	hasMoreFlags   = 0x4000
	pathLengthMask = 0x0fff // a longer path has all these bits set
)

// index is one index file, without its stat data.
type index struct {
	hashSize   int
	entries    []entry
	extensions []extension
}

type entry struct {
	path      string
	objectID  []byte
	mode      uint32
	flags     uint16 // the stage and assume-unchanged
	moreFlags uint16 // intent-to-add and skip-worktree
}

type extension struct {
	name string
	body []byte
}

func readIndex(file string) (index, error) {
	data, err := os.ReadFile(file)
	if err != nil {
		return index{}, err
	}
	// An index does not name its hash function. But with the wrong size for an
	// object ID, the lengths of its paths and extensions do not add up.
	for _, hashSize := range [...]int{sha1Size, sha256Size} {
		if parsed, ok := parseIndex(data, hashSize); ok {
			return parsed, nil
		}
	}
	return index{}, damaged(file)
}

func damaged(file string) error {
	return fmt.Errorf("cannot tell which files git tracks: %s is damaged, or of a newer git", file)
}

// parseIndex reads a header, the entries and the extensions. Like git, it does not check the hash that ends the file.
func parseIndex(data []byte, hashSize int) (parsed index, ok bool) {
	const versionAt, countAt, headerSize = 4, 8, 12
	const minEntrySize = 64
	if len(data) < headerSize+hashSize || !bytes.HasPrefix(data, []byte("DIRC")) {
		return index{}, false
	}
	p := parser{
		version:  binary.BigEndian.Uint32(data[versionAt:]),
		hashSize: hashSize,
		rest:     data[headerSize : len(data)-hashSize],
	}
	if p.version < 2 || p.version > 4 {
		return index{}, false
	}
	count := binary.BigEndian.Uint32(data[countAt:])
	if int64(count) > int64(len(p.rest)/minEntrySize) {
		return index{}, false
	}

	parsed = index{hashSize: hashSize, entries: make([]entry, count)}
	for i := range parsed.entries {
		if !p.readEntry(&parsed.entries[i]) {
			return index{}, false
		}
	}
	parsed.extensions, ok = p.readExtensions()
	return parsed, ok
}

type parser struct {
	version  uint32
	hashSize int
	rest     []byte // what has not been read yet
	lastPath string
}

// readEntry reads a stat, an object ID, flags and a path. It reports false if the entry is garbled.
func (p *parser) readEntry(e *entry) bool {
	const modeAt, objectIDAt, flagsSize = 24, 40, 2
	flagsAt := objectIDAt + p.hashSize
	pathAt := flagsAt + flagsSize
	if len(p.rest) < pathAt+flagsSize {
		return false
	}
	flags := binary.BigEndian.Uint16(p.rest[flagsAt:])
	if flags&hasMoreFlags != 0 {
		e.moreFlags = binary.BigEndian.Uint16(p.rest[pathAt:])
		pathAt += flagsSize
	}
	e.mode = binary.BigEndian.Uint32(p.rest[modeAt:])
	e.objectID = p.rest[objectIDAt:flagsAt]
	e.flags = flags &^ (hasMoreFlags | pathLengthMask)

	path, pathSize, ok := p.readPath(p.rest[pathAt:])
	if !ok || min(len(path), pathLengthMask) != int(flags&pathLengthMask) {
		return false
	}
	entrySize := pathAt + pathSize
	if p.version < 4 { // the entry is padded to a multiple of 8 bytes
		entrySize = (entrySize + 7) / 8 * 8
	}
	if entrySize > len(p.rest) {
		return false
	}
	e.path = path
	p.lastPath = path
	p.rest = p.rest[entrySize:]
	return true
}

// readPath reads the path that starts data, and says how many bytes it takes up with its final NUL.
func (p *parser) readPath(data []byte) (path string, size int, ok bool) {
	// In version 4 a path is the one before it, with some bytes dropped from its end and others added.
	var kept string
	if p.version == 4 {
		dropped, numberSize := readVarint(data)
		if dropped > len(p.lastPath) {
			return "", 0, false
		}
		kept = p.lastPath[:len(p.lastPath)-dropped]
		size = numberSize
	}
	added, _, ended := bytes.Cut(data[size:], []byte{0})
	return kept + string(added), size + len(added) + 1, ended
}

// readExtensions reads all that is left.
func (p *parser) readExtensions() (extensions []extension, ok bool) {
	const nameSize, headerSize = 4, 8
	for len(p.rest) >= headerSize {
		size := int64(binary.BigEndian.Uint32(p.rest[nameSize:]))
		body := p.rest[headerSize:]
		if size > int64(len(body)) {
			return nil, false
		}
		extensions = append(extensions, extension{name: string(p.rest[:nameSize]), body: body[:size]})
		p.rest = body[size:]
	}
	return extensions, len(p.rest) == 0
}

// readVarint reads the number that starts data. Each byte has 7 bits,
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
