// Package entry reads and writes the format of an entry's file, as docs/reference/format.md gives it.
//
// A bare file holds the value and nothing else. A headed file starts with a header, and
// the rest of it is the body: the value, followed by the attachment. Only the record of
// a command has an attachment. A header has a checksum of itself and one of the body.
//
// The package reads no clock. Whether an entry is fresh is for the caller to say.
package entry

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"math"
	"time"
)

// The longest that a header's key may be, and its command or its scope, in bytes.
const (
	MaxKey   = 64 << 10
	MaxLabel = 4 << 10
)

const (
	magic   = "\x89FC\x00\x1a\xfe\xca\n"
	version = 1

	// MagicSize is how many bytes of a value LooksHeaded needs.
	MagicSize = len(magic)
	// FixedSize is the length of a header without its texts: the key, the command and the scope.
	FixedSize = 76

	// maxContentSize bounds the sizes of a value and an attachment, so that no sum of sizes overflows.
	maxContentSize = math.MaxInt64 / 4
)

// Where each field of a header starts.
const (
	versionAt        = 8
	keySizeAt        = 12
	writtenAt        = 16
	ttlAt            = 24
	graceAt          = 32
	costAt           = 40
	valueSizeAt      = 48
	attachmentSizeAt = 56
	commandSizeAt    = 64
	scopeSizeAt      = 66
	bodySumAt        = 68
	headerSumAt      = 72
)

// The ways in which a headed file can be unreadable.
var (
	ErrDamaged = errors.New("entry is damaged")
	ErrNewer   = errors.New("entry is of a newer format")
)

// Damaged returns an ErrDamaged with its reason.
func Damaged(reason string) error { return fmt.Errorf("%w: %s", ErrDamaged, reason) }

// Header is all that a headed file says about its body.
type Header struct {
	Key            string
	Written        int64         // Unix nanoseconds
	TTL            time.Duration // zero stands for the cache's timeout
	Grace          time.Duration // how long past its expiry a purge spares the entry
	Cost           time.Duration // how long the command took
	ValueSize      int64
	AttachmentSize int64
	Command, Scope string
	BodySum        uint32
}

// Size returns the header's length in the file.
func (h *Header) Size() int64 { return int64(FixedSize + len(h.Key) + len(h.Command) + len(h.Scope)) }

// BodySize returns the length of all that follows the header.
func (h *Header) BodySize() int64 { return h.ValueSize + h.AttachmentSize }

// LooksHeaded reports whether a file that starts with these bytes must be read as headed.
// A magic number counts even if it is cut short or has a few bytes changed. Otherwise,
// damage to the magic number would turn the whole file into a valid bare value.
func LooksHeaded(start []byte) bool {
	const maxChanged = 2
	if len(start) < len(magic) {
		return string(start) == magic[:len(start)]
	}
	changed := 0
	for i := range len(magic) {
		if start[i] != magic[i] {
			changed++
		}
	}
	return changed <= maxChanged
}

// Append appends the encoded header to dst.
func (h *Header) Append(dst []byte) []byte {
	le := binary.LittleEndian
	var fixed [FixedSize]byte
	copy(fixed[:], magic)
	le.PutUint32(fixed[versionAt:], version)
	le.PutUint32(fixed[keySizeAt:], uint32(len(h.Key)))
	le.PutUint64(fixed[writtenAt:], uint64(h.Written))
	le.PutUint64(fixed[ttlAt:], uint64(h.TTL))
	le.PutUint64(fixed[graceAt:], uint64(h.Grace))
	le.PutUint64(fixed[costAt:], uint64(h.Cost))
	le.PutUint64(fixed[valueSizeAt:], uint64(h.ValueSize))
	le.PutUint64(fixed[attachmentSizeAt:], uint64(h.AttachmentSize))
	le.PutUint16(fixed[commandSizeAt:], uint16(len(h.Command)))
	le.PutUint16(fixed[scopeSizeAt:], uint16(len(h.Scope)))
	le.PutUint32(fixed[bodySumAt:], h.BodySum)

	start := len(dst)
	dst = append(dst, fixed[:]...)
	dst = append(dst, h.Key...)
	dst = append(dst, h.Command...)
	dst = append(dst, h.Scope...)

	header := dst[start:]
	le.PutUint32(header[headerSumAt:], headerSum(header))
	return dst
}

// headerSum returns the checksum of an encoded header, apart from the field that holds this checksum.
func headerSum(header []byte) uint32 {
	sum := Sum(0, header[:headerSumAt])
	return Sum(sum, header[FixedSize:])
}

// Sum extends a checksum by data. The checksum of nothing is 0.
func Sum(sum uint32, data []byte) uint32 { return crc32.Update(sum, crc32.IEEETable, data) }

// versionOf returns the format version of the header that starts data, or 0 if data does not tell.
func versionOf(data []byte) uint32 {
	const versionEnd = versionAt + 4
	if len(data) < versionEnd || string(data[:MagicSize]) != magic {
		return 0
	}
	return binary.LittleEndian.Uint32(data[versionAt:])
}

// headerSize returns the length of the header that starts data. It needs only FixedSize bytes of it.
func headerSize(data []byte) (int, error) {
	fileVersion := versionOf(data)
	switch {
	case len(data) == 0:
		return 0, Damaged("the file is empty")
	case fileVersion > version:
		return 0, ErrNewer
	case len(data) < FixedSize:
		return 0, Damaged("the header is cut short")
	}
	le := binary.LittleEndian
	keySize := le.Uint32(data[keySizeAt:])
	commandSize := le.Uint16(data[commandSizeAt:])
	scopeSize := le.Uint16(data[scopeSizeAt:])
	keyInRange := 0 < keySize && keySize <= MaxKey
	labelsInRange := commandSize <= MaxLabel && scopeSize <= MaxLabel
	if fileVersion != version || !keyInRange || !labelsInRange {
		return 0, Damaged("the header is garbled")
	}
	return FixedSize + int(keySize) + int(commandSize) + int(scopeSize), nil
}

// Parse decodes and checks the header that starts data.
func Parse(data []byte) (Header, error) {
	size, err := headerSize(data)
	if err != nil {
		return Header{}, err
	}
	if len(data) < size {
		return Header{}, Damaged("the header is cut short")
	}
	le := binary.LittleEndian
	texts := string(data[FixedSize:size])
	keyEnd := int(le.Uint32(data[keySizeAt:]))
	commandEnd := keyEnd + int(le.Uint16(data[commandSizeAt:]))
	h := Header{
		Key:            texts[:keyEnd],
		Command:        texts[keyEnd:commandEnd],
		Scope:          texts[commandEnd:],
		Written:        int64(le.Uint64(data[writtenAt:])),
		TTL:            time.Duration(le.Uint64(data[ttlAt:])),
		Grace:          time.Duration(le.Uint64(data[graceAt:])),
		Cost:           time.Duration(le.Uint64(data[costAt:])),
		ValueSize:      int64(le.Uint64(data[valueSizeAt:])),
		AttachmentSize: int64(le.Uint64(data[attachmentSizeAt:])),
		BodySum:        le.Uint32(data[bodySumAt:]),
	}
	sumMatches := le.Uint32(data[headerSumAt:]) == headerSum(data[:size])
	if !sumMatches || !h.numbersInRange() {
		return Header{}, Damaged("the header is garbled")
	}
	return h, nil
}

func (h *Header) numbersInRange() bool {
	return min(h.TTL, h.Grace, h.Cost) >= 0 &&
		min(h.ValueSize, h.AttachmentSize) >= 0 &&
		max(h.ValueSize, h.AttachmentSize) <= maxContentSize
}
