package tools

import "bytes"

// Set is some rows of a Table, with one bit for each. It is a string so that it can be compared. The empty Set is "".
type Set string

const bitsPerByte = 8

func (s Set) has(index int) bool {
	at := index / bitsPerByte
	return at < len(s) && s[at]&(1<<(index%bitsPerByte)) != 0
}

// Has reports whether a row is in the Set.
func (s Set) Has(row *Row) bool { return s.has(row.index) }

// With returns the Set with one more row.
func (s Set) With(row *Row) Set {
	single := make([]byte, row.index/bitsPerByte+1)
	single[len(single)-1] = 1 << (row.index % bitsPerByte)
	return s.Union(Set(single))
}

// Union returns the rows that are in either Set.
func (s Set) Union(other Set) Set {
	if len(other) > len(s) {
		s, other = other, s
	}
	if other == "" || other == s {
		return s
	}
	union := []byte(s)
	for i := range len(other) {
		union[i] |= other[i]
	}
	return Set(union)
}

// Intersection returns the rows that are in both Sets.
func (s Set) Intersection(other Set) Set {
	both := make([]byte, min(len(s), len(other)))
	for i := range both {
		both[i] = s[i] & other[i]
	}
	return Set(bytes.TrimRight(both, "\x00"))
}

// Meets reports whether any row is in both Sets.
func (s Set) Meets(other Set) bool {
	for i := range min(len(s), len(other)) {
		if s[i]&other[i] != 0 {
			return true
		}
	}
	return false
}
