package textin

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf16"
)

func encode(order binary.AppendByteOrder, text string) (encoded []byte) {
	for _, unit := range utf16.Encode([]rune(text)) {
		encoded = order.AppendUint16(encoded, unit)
	}
	return encoded
}

func TestEveryEncodingGivesTheSameText(t *testing.T) {
	const text = "a é 漢 😀 \ufffd \ufeff\r\n"
	for _, mark := range []string{"", "\ufeff"} {
		for _, encoded := range [][]byte{[]byte(mark + text), encode(binary.LittleEndian, mark+text), encode(binary.BigEndian, mark+text)} {
			for _, source := range []io.Reader{bytes.NewReader(encoded), iotest.OneByteReader(bytes.NewReader(encoded))} {
				if got, err := io.ReadAll(NewReader(source)); string(got) != text || err != nil {
					t.Errorf("%q was read as %q, %v", encoded, got, err)
				}
			}
		}
	}
}

func TestOtherBytesAreLeftAsTheyAre(t *testing.T) {
	for _, text := range []string{"", "a", "\xff\xff", "\x00\x00", "ab\x00"} {
		if got, err := io.ReadAll(NewReader(strings.NewReader(text))); string(got) != text || err != nil {
			t.Errorf("%q was read as %q, %v", text, got, err)
		}
	}
}

func TestBrokenUTF16IsAnErrorAfterTheTextBeforeIt(t *testing.T) {
	for name, end := range map[string]string{
		"half a unit":                      "b",
		"a first surrogate at the end":     "\x3d\xd8",
		"a first surrogate before a 'b'":   "\x3d\xd8b\x00",
		"a second surrogate with no first": "\x00\xdeb\x00",
	} {
		got, err := io.ReadAll(NewReader(strings.NewReader("a\x00" + end)))
		if string(got) != "a" || !errors.Is(err, errBadUTF16) {
			t.Errorf("%s gave %q, %v", name, got, err)
		}
	}
}

// mustNotRead stands for a pipe whose writer waits for an answer.
type mustNotRead struct{ t *testing.T }

func (m mustNotRead) Read([]byte) (int, error) {
	m.t.Error("the reader waited for more input")
	return 0, io.EOF
}

func TestALineIsGivenWithoutWaitingForMore(t *testing.T) {
	source := io.MultiReader(bytes.NewReader(encode(binary.LittleEndian, "line\n")), mustNotRead{t})
	if got, err := NewReader(source).ReadString('\n'); got != "line\n" || err != nil {
		t.Errorf("got %q, %v", got, err)
	}
}
