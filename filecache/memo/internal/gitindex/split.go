package gitindex

// A split index holds only what has changed since a shared index was written.
// Its extension "link" has the ID of the shared index, and then a bitmap of the
// entries there that have been deleted.

import (
	"encoding/binary"
	"encoding/hex"
	"path/filepath"
	"slices"
)

const splitExtension = "link"

// sharedEntries returns the entries that still hold in the shared half of a split index. Any other index has none.
func (x index) sharedEntries(gitDir string) ([]entry, error) {
	at := slices.IndexFunc(x.extensions, func(e extension) bool { return e.name == splitExtension })
	if at < 0 || len(x.extensions[at].body) < x.hashSize {
		return nil, nil
	}
	link := x.extensions[at].body
	sharedID, bitmap := link[:x.hashSize], link[x.hashSize:]
	namesAFile := slices.ContainsFunc(sharedID, func(b byte) bool { return b != 0 })
	if !namesAFile {
		return nil, nil
	}

	file := filepath.Join(gitDir, "sharedindex."+hex.EncodeToString(sharedID))
	shared, err := readIndex(file)
	if err != nil || len(bitmap) == 0 {
		return shared.entries, err
	}
	isDeleted, ok := readBitmap(bitmap, len(shared.entries))
	if !ok {
		return nil, damaged(file)
	}
	kept := shared.entries[:0]
	for i, e := range shared.entries {
		if !isDeleted[i] {
			kept = append(kept, e)
		}
	}
	return kept, nil
}

// readBitmap returns the first count bits of an EWAH bitmap, which is a list of 64-bit words.
// A marker word stands for a run of words whose bits are all the same, and says
// how many literal words follow it. After those comes the next marker.
func readBitmap(data []byte, count int) (bits []bool, ok bool) {
	const wordCountAt, headerSize, wordSize, wordBits = 4, 8, 8, 64
	if len(data) < headerSize {
		return nil, false
	}
	size := int64(binary.BigEndian.Uint32(data[wordCountAt:])) * wordSize
	words := data[headerSize:]
	if size > int64(len(words)) {
		return nil, false
	}

	bits = make([]bool, count)
	unread := bits
	readWord := func(word uint64) {
		taken := min(wordBits, len(unread))
		for i := range taken {
			unread[i] = word>>i&1 != 0
		}
		unread = unread[taken:]
	}
	var literalsLeft uint64
	for encoded := range slices.Chunk(words[:size], wordSize) {
		word := binary.BigEndian.Uint64(encoded)
		if literalsLeft > 0 {
			readWord(word)
			literalsLeft--
			continue
		}
		// From its lowest bit up, a marker has the run's bit, 32 bits of the run's length, and the number of literals.
		var runWord uint64
		if word&1 != 0 {
			runWord = ^runWord
		}
		runLength := uint32(word >> 1)
		for ; runLength > 0 && len(unread) > 0; runLength-- {
			readWord(runWord)
		}
		literalsLeft = word >> 33
	}
	return bits, literalsLeft == 0
}
