package graph

// # Structured values
//
// Package graph stores a value as these sections, in order. Numbers are unsigned LEB128. testdata/graph-1.bin is a frozen
// example.
//
// Section → holds:
//
//   - magic → fcgraph, 01
//   - types → a count, and for each type 8 bytes of a hash of its definition. The first type is the value's.
//   - blocks, then maps → a count, and the type and length of each. A block is a piece of memory that pointers and slices lead
//     into.
//   - contents → the value, each block's elements, and each map's keys and values
//   - check → CRC-32 of all the sections above
//
// In the contents → is written as:
//
//   - a signed number → its zigzag encoding
//   - a uint8 → its byte
//   - a float → a number: its 64 bits, with the bytes reversed
//   - a string, or what a type marshals itself to → a length and the bytes
//   - a time's zone, which follows the time → a string: empty for UTC and Local, = and the name for a fixed offset, or else the
//     name in the zone database
//   - a struct or array that holds nothing → 0
//   - nil → 0
//   - an interface → 1 plus the index of its type, and then its value
//   - a map → 1 plus its index
//   - a pointer or slice → 1 if it leads to no bytes. Otherwise 2 plus the index of its block, and an index for each level down
//     to its target. A slice's length follows.
