package graph

import (
	"encoding/binary"
	"math"
	"math/bits"
)

// A reader takes numbers and bytes from stored data. It keeps its first error, and from
// then on every read gives zero. So its caller need check only before it acts on a result.
type reader struct {
	unread []byte
	err    error
}

func (r *reader) fail(err error) {
	if r.err == nil {
		r.err = err
		r.unread = nil
	}
}

// require fails with errDamaged unless ok. It reports whether there has been no error so far.
func (r *reader) require(ok bool) bool {
	if !ok {
		r.fail(errDamaged)
	}
	return r.err == nil
}

func (r *reader) readUnsigned() uint64 {
	n, size := binary.Uvarint(r.unread)
	if !r.require(size > 0) {
		return 0
	}
	r.unread = r.unread[size:]
	return n
}

func (r *reader) readSigned() int64 {
	n, size := binary.Varint(r.unread)
	if !r.require(size > 0) {
		return 0
	}
	r.unread = r.unread[size:]
	return n
}

// readNumberBelow takes a number of limit or more for damage, which it notes in r.err. It then returns 0.
func (r *reader) readNumberBelow(limit int) int {
	n := r.readUnsigned()
	if !r.require(n < uint64(limit)) {
		return 0
	}
	return int(n)
}

func (r *reader) readFloat() float64 {
	return math.Float64frombits(bits.ReverseBytes64(r.readUnsigned()))
}

// readBytes returns nil if there are not n bytes left.
func (r *reader) readBytes(n int) []byte {
	if !r.require(n <= len(r.unread)) {
		return nil
	}
	data := r.unread[:n]
	r.unread = r.unread[n:]
	return data
}

func (r *reader) readText() []byte {
	length := r.readNumberBelow(len(r.unread))
	return r.readBytes(length)
}
