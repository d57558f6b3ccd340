package inputs

// Every byte that this file hashes is in released keys, and must stay as it is.

import (
	"crypto/sha256"
	"encoding/binary"
	"strconv"
	"strings"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/record"
)

// digest hashes three texts for each line: its path, its kind and its state. A text is a length and that many bytes.
func (v *inventory) digest(pattern string) string {
	const flushSize = 8 << 10
	hash := sha256.New()
	var pending []byte
	if firstReleaseMatchedNothing(pattern) {
		pending = append(pending, 0)
	}
	for i := range v.lines {
		l := &v.lines[i]
		pending = binary.AppendUvarint(pending, uint64(len(l.prefix)+len(l.name)))
		pending = append(pending, l.prefix...)
		pending = append(pending, l.name...)
		pending = v.appendKindAndState(pending, l)
		if len(pending) > flushSize {
			hash.Write(pending)
			pending = pending[:0]
		}
	}
	hash.Write(pending)
	return string(hash.Sum(nil))
}

// firstReleaseMatchedNothing reports whether a pattern has a sequence such as {1..3}, or a class such as [:digit:].
//
// The first release did not know those, so it keyed its records on an empty match
// whatever files were there. Such a pattern's digest starts with an extra byte, so
// that those records do not answer a call for which nothing really matches.
func firstReleaseMatchedNothing(pattern string) bool {
	for _, afterBrace := range strings.Split(pattern, "{")[1:] {
		inBraces, _, _ := strings.Cut(afterBrace, "}")
		if strings.Contains(inBraces, "..") && !strings.Contains(inBraces, ",") {
			return true
		}
	}
	return strings.Contains(pattern, "[:")
}

// appendKindAndState adds a line's kind and its state, as two texts.
func (v *inventory) appendKindAndState(dst []byte, l *line) []byte {
	file := &fileState{} // folders and symlinks have the state of an absent file
	switch l.kind {
	case folderLine:
		dst = record.AppendText(dst, "folder")
	case linkLine:
		dst = record.AppendText(dst, "link to "+v.linkTargets[l.index])
	case fileLine:
		file = &v.files[l.index]
		dst = record.AppendText(dst, file.kindName())
	}
	// A state is shorter than 128 bytes, so its length takes one byte, which is filled in afterwards.
	lengthAt := len(dst)
	dst = append(dst, 0)
	if v.byContent {
		dst = file.appendContent(dst)
	} else {
		dst = file.appendSizeAndTime(dst)
	}
	dst[lengthAt] = byte(len(dst) - lengthAt - 1)
	return dst
}

func (f *fileState) kindName() string {
	switch f.kind {
	case disk.Absent:
		return "absent"
	case disk.File:
		return "file"
	default:
		return "other"
	}
}

func (f *fileState) appendContent(dst []byte) []byte {
	if f.kind == disk.File {
		dst = append(dst, f.sum[:]...)
	}
	return strconv.AppendBool(dst, f.executable)
}

func (f *fileState) appendSizeAndTime(dst []byte) []byte {
	dst = strconv.AppendInt(dst, f.size, 10)
	dst = append(dst, ' ')
	return strconv.AppendInt(dst, f.modTime, 10)
}
