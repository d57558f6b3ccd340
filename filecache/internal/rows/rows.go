// Package rows encodes the fixed-size rows of which most files under .fcache are
// made. A row is some 64-bit little-endian fields, followed by a checksum of them.
//
// Each row has its own checksum so that a file can be appended to, or changed in
// place, and a write that is cut short spoils only that row. A file of varying
// size that is always replaced whole has one CRC-32 instead: see package statefile.
package rows

import (
	"encoding/binary"

	"fcache/filecache/internal/hash64"
)

// FieldSize is the length of one field, in bytes.
const FieldSize = 8

// Size returns the length in bytes of a row with this many fields.
func Size(fields int) int { return (fields + 1) * FieldSize }

// Append appends one row to dst.
func Append(dst []byte, fields ...uint64) []byte {
	var checksum uint64
	for _, field := range fields {
		dst = binary.LittleEndian.AppendUint64(dst, field)
		checksum = addToChecksum(checksum, field)
	}
	return binary.LittleEndian.AppendUint64(dst, checksum)
}

// Read fills fields from the row at the start of data, and reports whether that row is intact.
func Read(data []byte, fields []uint64) bool {
	if len(data) < Size(len(fields)) {
		return false
	}
	var checksum uint64
	for i := range fields {
		fields[i] = binary.LittleEndian.Uint64(data[i*FieldSize:])
		checksum = addToChecksum(checksum, fields[i])
	}
	return checksum == binary.LittleEndian.Uint64(data[len(fields)*FieldSize:])
}

// addToChecksum adds a constant too, so that a row of zeros, which is what a hole in a
// file reads as, is not intact.
func addToChecksum(checksum, field uint64) uint64 {
	const splitMix64Step = 0x9e3779b97f4a7c15
	return hash64.Mix(checksum + field + splitMix64Step)
}
