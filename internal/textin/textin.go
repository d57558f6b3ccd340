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

// NewReader returns r's text as UTF-8 with no mark. It reads the first bytes at once.
func NewReader(r io.Reader) *bufio.Reader {
	in := bufio.NewReaderSize(r, bufferSize)
	start, _ := in.Peek(2)
	var order binary.ByteOrder
	// Without a mark, an ASCII first character gives UTF-16 away by its zero byte.
	switch {
	case len(start) < 2:
		return in
	case start[0] == 0xff && start[1] == 0xfe, start[0] != 0 && start[1] == 0:
		order = binary.LittleEndian
	case start[0] == 0xfe && start[1] == 0xff, start[0] == 0 && start[1] != 0:
		order = binary.BigEndian
	}
	if order != nil {
		in = bufio.NewReaderSize(&utf16Reader{in: in, order: order}, bufferSize)
	}
	if r, _, err := in.ReadRune(); err == nil && r != '\ufeff' {
		_ = in.UnreadRune()
	}
	return in
}

type utf16Reader struct {
	in      *bufio.Reader
	order   binary.ByteOrder
	decoded bytes.Buffer
	err     error
}

func (u *utf16Reader) Read(p []byte) (int, error) {
	// Wait for one character only, so that a live pipe is not held up.
	for u.err == nil && u.decoded.Len() < len(p) && (u.decoded.Len() == 0 || u.in.Buffered() > 1) {
		var r rune
		if r, u.err = u.next(); u.err == nil {
			u.decoded.WriteRune(r)
		}
	}
	if u.decoded.Len() == 0 {
		return 0, u.err
	}
	return u.decoded.Read(p)
}

func (u *utf16Reader) next() (rune, error) {
	first, err := u.unit()
	if err != nil || !utf16.IsSurrogate(first) {
		return first, err
	}
	second, _ := u.unit()
	if r := utf16.DecodeRune(first, second); r != utf8.RuneError {
		return r, nil
	}
	return 0, errBadUTF16
}

func (u *utf16Reader) unit() (rune, error) {
	pair, err := u.in.Peek(2)
	if len(pair) == 1 {
		return 0, errBadUTF16
	}
	if err != nil {
		return 0, err
	}
	unit := u.order.Uint16(pair)
	_, err = u.in.Discard(2)
	return rune(unit), err
}
