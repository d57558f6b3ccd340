// Package entry is the format of an entry's file, as docs/format.md gives it.
package entry

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"math"
	"time"
)

// Limits of a header's texts, in bytes.
const (
	MaxKey   = 64 << 10
	MaxLabel = 4 << 10
)

const (
	magic   = "\x89FC\x00\x1a\xfe\xca\n"
	version = 1

	// MagicSize is how many bytes of a value decide LooksHeaded.
	MagicSize = len(magic)
	// FixedSize is the length of a header without its texts.
	FixedSize = 76

	headerSumAt = FixedSize - 4
)

// The ways in which a headed file can be unreadable.
var (
	ErrDamaged = errors.New("entry is damaged")
	ErrNewer   = errors.New("entry is of a newer format")
)

// Header says what a bare file cannot. The body after it is the value, then
// the attachment, which only a command's record has.
type Header struct {
	Key            string
	Written        int64         // Unix nanoseconds
	TTL            time.Duration // zero: the cache's timeout
	Grace          time.Duration // how long past expiry a purge spares it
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

// LooksHeaded reports whether a file that starts so must be read as headed.
// That takes in a magic number that is cut short or has up to two bytes changed;
// otherwise damage there would turn the whole file into a valid bare value.
func LooksHeaded(start []byte) bool {
	if len(start) < len(magic) {
		return string(start) == magic[:len(start)]
	}
	changed := 0
	for i := range len(magic) {
		if start[i] != magic[i] {
			changed++
		}
	}
	return changed <= 2
}

// Append appends the encoded header.
func (h *Header) Append(dst []byte) []byte {
	le, start := binary.LittleEndian, len(dst)
	dst = le.AppendUint32(le.AppendUint32(append(dst, magic...), version), uint32(len(h.Key)))
	for _, n := range [...]int64{h.Written, int64(h.TTL), int64(h.Grace), int64(h.Cost), h.ValueSize, h.AttachmentSize} {
		dst = le.AppendUint64(dst, uint64(n))
	}
	dst = le.AppendUint16(le.AppendUint16(dst, uint16(len(h.Command))), uint16(len(h.Scope)))
	dst = le.AppendUint32(le.AppendUint32(dst, h.BodySum), 0)
	dst = append(append(append(dst, h.Key...), h.Command...), h.Scope...)
	le.PutUint32(dst[start+headerSumAt:], headerSum(dst[start:]))
	return dst
}

func headerSum(header []byte) uint32 { return Sum(Sum(0, header[:headerSumAt]), header[FixedSize:]) }

// Sum extends a checksum by data.
func Sum(sum uint32, data []byte) uint32 { return crc32.Update(sum, crc32.IEEETable, data) }

// Damaged returns an ErrDamaged with its reason.
func Damaged(reason string) error { return fmt.Errorf("%w: %s", ErrDamaged, reason) }

// Measure returns the length of the header whose fixed part starts data.
func Measure(data []byte) (int, error) {
	le := binary.LittleEndian
	switch {
	case len(data) == 0:
		return 0, Damaged("the file is empty")
	case len(data) >= 12 && string(data[:MagicSize]) == magic && le.Uint32(data[8:]) > version:
		return 0, ErrNewer
	case len(data) < FixedSize:
		return 0, Damaged("the header is cut short")
	}
	key, command, scope := le.Uint32(data[12:]), le.Uint16(data[64:]), le.Uint16(data[66:])
	if string(data[:MagicSize]) != magic || le.Uint32(data[8:]) != version ||
		key == 0 || key > MaxKey || command > MaxLabel || scope > MaxLabel {
		return 0, Damaged("the header is garbled")
	}
	return FixedSize + int(key) + int(command) + int(scope), nil
}

// Parse decodes and checks the header that starts data.
func Parse(data []byte) (Header, error) {
	size, err := Measure(data)
	if err != nil {
		return Header{}, err
	}
	if len(data) < size {
		return Header{}, Damaged("the header is cut short")
	}
	le := binary.LittleEndian
	number := func(at int) int64 { return int64(le.Uint64(data[at:])) }
	texts := string(data[FixedSize:size])
	keyEnd := int(le.Uint32(data[12:]))
	commandEnd := keyEnd + int(le.Uint16(data[64:]))
	h := Header{
		Key: texts[:keyEnd], Command: texts[keyEnd:commandEnd], Scope: texts[commandEnd:],
		Written: number(16), TTL: time.Duration(number(24)), Grace: time.Duration(number(32)), Cost: time.Duration(number(40)),
		ValueSize: number(48), AttachmentSize: number(56), BodySum: le.Uint32(data[68:]),
	}
	if le.Uint32(data[headerSumAt:]) != headerSum(data[:size]) ||
		min(h.TTL, h.Grace, h.Cost) < 0 || min(h.ValueSize, h.AttachmentSize) < 0 ||
		max(h.ValueSize, h.AttachmentSize) > math.MaxInt64/4 {
		return Header{}, Damaged("the header is garbled")
	}
	return h, nil
}
