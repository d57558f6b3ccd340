// Package words is the encoding of the small records under .fcache: 64-bit
// little-endian words, followed by one that checks them.
package words

import "encoding/binary"

// Size is the length of one word.
const Size = 8

// Mix spreads every bit of x over the result (the SplitMix64 finaliser).
func Mix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

// ID returns the number that stands for a name in locks and records: FNV-1a,
// mixed. Two names with one ID would share a lock and a usage count, not a value.
func ID(name string) uint64 {
	sum := uint64(14695981039346656037)
	for i := range len(name) {
		sum = (sum ^ uint64(name[i])) * 1099511628211
	}
	return Mix(sum)
}

func step(check, word uint64) uint64 { return Mix(check + word + 0x9e3779b97f4a7c15) }

// Append appends a record of these words.
func Append(dst []byte, record ...uint64) []byte {
	var check uint64
	for _, word := range record {
		dst = binary.LittleEndian.AppendUint64(dst, word)
		check = step(check, word)
	}
	return binary.LittleEndian.AppendUint64(dst, check)
}

// Length returns how many bytes a record of n words takes.
func Length(n int) int { return (n + 1) * Size }

// Read fills record from the start of data, and reports whether it was whole.
func Read(data []byte, record []uint64) bool {
	if len(data) < Length(len(record)) {
		return false
	}
	var check uint64
	for i := range record {
		record[i] = binary.LittleEndian.Uint64(data[i*Size:])
		check = step(check, record[i])
	}
	return check == binary.LittleEndian.Uint64(data[len(record)*Size:])
}
