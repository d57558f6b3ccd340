package jsontext

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
)

// MaxDepth is how deeply a member's value may nest.
const MaxDepth = 200

// A Scanner cuts a stream of JSON into object members. Unlike json.Decoder it
// knows its line, and stops reading at a limit.
type Scanner struct {
	in    *bufio.Reader
	limit int
	room  int // bytes that may still be read before the next Reset
	line  int
}

// NewScanner returns a Scanner that reads at most limit bytes between Resets.
func NewScanner(in *bufio.Reader, limit int) *Scanner {
	return &Scanner{in: in, limit: limit, room: limit, line: 1}
}

// Reset makes the whole limit available again. Call it between objects.
func (s *Scanner) Reset() { s.room = s.limit }

// Line returns the line of the next byte, counting from 1.
func (s *Scanner) Line() int { return s.line }

// Peek skips white space, and returns the next byte without consuming it. At the end it returns io.EOF.
func (s *Scanner) Peek() (byte, error) {
	var previous byte
	for {
		b, err := s.in.ReadByte()
		if err != nil {
			return 0, err
		}
		if !isSpace(b) {
			return b, s.in.UnreadByte()
		}
		// A line ends in CR, in LF, or in both.
		completesCRLF := previous == '\r' && b == '\n'
		if (b == '\r' || b == '\n') && !completesCRLF {
			s.line++
		}
		previous = b
		if err := s.spend(1); err != nil {
			return 0, err
		}
	}
}

func isSpace(b byte) bool { return b == ' ' || b == '\n' || b == '\r' || b == '\t' }

// spend counts n bytes against the limit.
func (s *Scanner) spend(n int) error {
	s.room -= n
	if s.room < 0 {
		return fmt.Errorf("the record is over the limit of %d MiB", s.limit>>20)
	}
	return nil
}

// Skip consumes the next byte after any white space, if that byte is want.
func (s *Scanner) Skip(want byte) bool {
	if b, err := s.Peek(); err != nil || b != want {
		return false
	}
	_, _ = s.in.Discard(1)
	return true
}

// Expect is Skip for a byte that must be there.
func (s *Scanner) Expect(want byte) error {
	if s.Skip(want) {
		return nil
	}
	b, err := s.Peek()
	if err != nil {
		return cutShort(err)
	}
	return fmt.Errorf("not the JSON expected: found %q where %q should be", []byte{b}, []byte{want})
}

// cutShort rewords an io.EOF that comes in the middle of an object.
func cutShort(err error) error {
	if errors.Is(err, io.EOF) {
		return errors.New("the JSON ends too early")
	}
	return err
}

// Member reads one name and value, and then the comma or the closing brace.
// rawName is the name as it was written, quotes included. more is set after a comma.
func (s *Scanner) Member() (member Member, rawName []byte, more bool, err error) {
	rawName, err = s.value()
	if err != nil {
		return member, nil, false, err
	}
	member.Name, err = Text(rawName)
	if err != nil {
		return member, nil, false, fmt.Errorf("a name %w", err)
	}
	if err := s.Expect(':'); err != nil {
		return member, nil, false, err
	}
	member.Value, err = s.value()
	if err != nil {
		return member, nil, false, err
	}
	if s.Skip(',') {
		return member, rawName, true, nil
	}
	return member, rawName, false, s.Expect('}')
}

// Object reads a whole object, which may have up to maxMembers members.
func (s *Scanner) Object(maxMembers int) ([]Member, error) {
	if err := s.Expect('{'); err != nil {
		return nil, err
	}
	if s.Skip('}') {
		return nil, nil
	}
	var members []Member
	for len(members) < maxMembers {
		member, _, more, err := s.Member()
		if err != nil {
			return nil, err
		}
		members = append(members, member)
		if !more {
			return members, nil
		}
	}
	return nil, fmt.Errorf("the record has more than %d fields", maxMembers)
}

// value reads the next value. It only finds where the value ends, and leaves the check of its syntax to encoding/json.
func (s *Scanner) value() (json.RawMessage, error) {
	if _, err := s.Peek(); err != nil {
		return nil, cutShort(err)
	}
	var raw []byte
	var finder endFinder
	for !finder.found {
		buffered, err := s.peekBuffered()
		if err != nil {
			return nil, cutShort(err)
		}
		size, err := finder.advance(buffered)
		if err := errors.Join(err, s.spend(size)); err != nil {
			return nil, err
		}
		raw = append(raw, buffered[:size]...)
		_, _ = s.in.Discard(size)
	}
	if len(raw) == 0 {
		return nil, errors.New("not JSON: a name or value is missing; is there a comma too many?")
	}
	if !json.Valid(raw) {
		cause := json.Unmarshal(raw, new(json.RawMessage)) // Valid is faster, but does not say what is wrong
		return nil, fmt.Errorf("not JSON: %w", cause)
	}
	s.line += bytes.Count(raw, []byte{'\n'})
	return raw, nil
}

// peekBuffered waits for at least one byte, and returns all that has been read ahead.
func (s *Scanner) peekBuffered() ([]byte, error) {
	if _, err := s.in.Peek(1); err != nil {
		return nil, err
	}
	return s.in.Peek(s.in.Buffered())
}

// endFinder follows the strings and brackets of one value, to find its end.
type endFinder struct {
	depth    int // how many brackets and braces are open
	inString bool
	escaped  bool // the last byte was a backslash that starts an escape
	found    bool // the value has ended
}

// advance takes the next bytes of the input, and returns how many of them belong to the value.
func (f *endFinder) advance(input []byte) (int, error) {
	for i, b := range input {
		closes := false // b closes a string, a list or an object
		switch {
		case f.escaped:
			f.escaped = false
		case f.inString:
			switch b {
			case '\n':
				return i, errors.New("not JSON: a string is not closed on its line")
			case '\\':
				f.escaped = true
			case '"':
				f.inString = false
				closes = true
			}
		case b == '"':
			f.inString = true
		case b == '{' || b == '[':
			f.depth++
			if f.depth > MaxDepth {
				return i, fmt.Errorf("the value nests deeper than the limit of %d", MaxDepth)
			}
		case f.depth == 0 && isDelimiter(b): // a number, true, false or null ends before b
			f.found = true
			return i, nil
		case b == '}' || b == ']':
			f.depth--
			closes = true
		}
		if closes && f.depth == 0 {
			f.found = true
			return i + 1, nil
		}
	}
	return len(input), nil
}

func isDelimiter(b byte) bool { return b == ',' || b == '}' || b == ']' || b == ':' || isSpace(b) }
