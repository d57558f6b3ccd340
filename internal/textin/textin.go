// Package textin reads text as editors save it: UTF-8 or UTF-16, with or
// without a byte-order mark.
//
// It stands in for golang.org/x/text, which would replace bad UTF-16 silently
// and so change a user's key or value.
package textin

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"unicode/utf16"
	"unicode/utf8"
)

var errBadUTF16 = errors.New("the text is UTF-16 with a broken character; save it as UTF-8")

const bufferSize = 64 << 10

const byteOrderMark = '\ufeff'

// unitSize is the number of bytes in a UTF-16 code unit. A character is one unit, or a pair of surrogates.
const unitSize = 2

// NewReader returns the text of source as UTF-8, with no byte-order mark. It reads the first bytes at once.
func NewReader(source io.Reader) *bufio.Reader {
	in := bufio.NewReaderSize(source, bufferSize)
	start, _ := in.Peek(unitSize)
	if len(start) < unitSize {
		return in
	}
	if order := utf16Order(start); order != nil {
		in = bufio.NewReaderSize(&utf16Reader{in: in, order: order}, bufferSize)
	}
	if first, _, err := in.ReadRune(); err == nil && first != byteOrderMark {
		_ = in.UnreadRune()
	}
	return in
}

// utf16Order returns the byte order of a text that starts with these two bytes, or nil if the text is not UTF-16.
func utf16Order(start []byte) binary.ByteOrder {
	for _, order := range [...]binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
		first := order.Uint16(start)
		// Text with no mark usually starts in ASCII, and then one of its first two bytes is zero.
		fitsOneByte := 0 < first && first <= 0xff
		if first == byteOrderMark || fitsOneByte {
			return order
		}
	}
	return nil
}

// utf16Reader reads UTF-16 and gives UTF-8.
type utf16Reader struct {
	in      *bufio.Reader
	order   binary.ByteOrder
	decoded bytes.Buffer
	err     error // returned once all of decoded has been read
}

func (r *utf16Reader) Read(p []byte) (int, error) {
	for r.err == nil && r.decoded.Len() < len(p) {
		// Waiting for more than one character would hold up a client that waits for its answer.
		mustWait := r.in.Buffered() < unitSize
		if mustWait && r.decoded.Len() > 0 {
			break
		}
		var char rune
		char, r.err = r.readCharacter()
		if r.err == nil {
			r.decoded.WriteRune(char)
		}
	}
	if r.decoded.Len() == 0 {
		return 0, r.err
	}
	return r.decoded.Read(p)
}

func (r *utf16Reader) readCharacter() (rune, error) {
	first, err := r.readUnit()
	if err != nil || !utf16.IsSurrogate(first) {
		return first, err
	}
	second, _ := r.readUnit() // after an error it is zero, which completes no pair
	char := utf16.DecodeRune(first, second)
	if char == utf8.RuneError {
		return 0, errBadUTF16
	}
	return char, nil
}

func (r *utf16Reader) readUnit() (rune, error) {
	next, err := r.in.Peek(unitSize)
	if len(next) == 1 { // the text ends in half a unit
		return 0, errBadUTF16
	}
	if err != nil {
		return 0, err
	}
	unit := r.order.Uint16(next)
	_, err = r.in.Discard(unitSize)
	return rune(unit), err
}
