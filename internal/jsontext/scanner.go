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

// Reset starts a new record, with the whole limit to use.
func (s *Scanner) Reset() { s.room = s.limit }

// Line returns the line of the next byte, counting from 1.
func (s *Scanner) Line() int { return s.line }

// Peek skips space and returns the next byte, or io.EOF.
func (s *Scanner) Peek() (byte, error) {
	for afterCR := false; ; {
		b, err := s.in.ReadByte()
		if err != nil {
			return 0, err
		}
		if !isSpace(b) {
			return b, s.in.UnreadByte()
		}
		if b == '\r' || b == '\n' && !afterCR {
			s.line++
		}
		afterCR = b == '\r'
		if err := s.spend(1); err != nil {
			return 0, err
		}
	}
}

func isSpace(b byte) bool { return b == ' ' || b == '\n' || b == '\r' || b == '\t' }

func (s *Scanner) spend(n int) error {
	if s.room -= n; s.room < 0 {
		return fmt.Errorf("the record is over the limit of %d MiB", s.limit>>20)
	}
	return nil
}

// Skip consumes the next byte if it is want.
func (s *Scanner) Skip(want byte) bool {
	if b, err := s.Peek(); err != nil || b != want {
		return false
	}
	_, _ = s.in.Discard(1)
	return true
}

// Expect consumes the next byte, which must be want.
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

func cutShort(err error) error {
	if errors.Is(err, io.EOF) {
		return errors.New("the JSON ends too early")
	}
	return err
}

// Member reads one name and value, and the comma after them if more follow.
// spelled is the name as it was written, quotes included.
func (s *Scanner) Member() (m Member, spelled []byte, more bool, err error) {
	if spelled, err = s.value(); err != nil {
		return m, nil, false, err
	}
	if m.Name, err = Text(spelled); err != nil {
		return m, nil, false, fmt.Errorf("a name %w", err)
	}
	if err = s.Expect(':'); err != nil {
		return m, nil, false, err
	}
	if m.Value, err = s.value(); err != nil {
		return m, nil, false, err
	}
	if s.Skip(',') {
		return m, spelled, true, nil
	}
	return m, spelled, false, s.Expect('}')
}

// Object reads a whole object of at most most members.
func (s *Scanner) Object(most int) ([]Member, error) {
	if err := s.Expect('{'); err != nil {
		return nil, err
	}
	var members []Member
	for more := !s.Skip('}'); more; {
		if len(members) == most {
			return nil, fmt.Errorf("the record has more than %d fields", most)
		}
		var m Member
		var err error
		if m, _, more, err = s.Member(); err != nil {
			return nil, err
		}
		members = append(members, m)
	}
	return members, nil
}

// value finds where the next value ends, and leaves its syntax to encoding/json.
func (s *Scanner) value() (json.RawMessage, error) {
	if _, err := s.Peek(); err != nil {
		return nil, cutShort(err)
	}
	var raw []byte
	var at position
	for !at.done {
		if _, err := s.in.Peek(1); err != nil {
			return nil, cutShort(err)
		}
		window, _ := s.in.Peek(s.in.Buffered())
		n, err := at.advance(window)
		if err = errors.Join(err, s.spend(n)); err != nil {
			return nil, err
		}
		raw = append(raw, window[:n]...)
		_, _ = s.in.Discard(n)
	}
	if len(raw) == 0 {
		return nil, errors.New("not JSON: a name or value is missing; is there a comma too many?")
	}
	if !json.Valid(raw) {
		return nil, fmt.Errorf("not JSON: %w", json.Unmarshal(raw, new(json.RawMessage)))
	}
	s.line += bytes.Count(raw, []byte{'\n'})
	return raw, nil
}

// position is how far into a value the scanner is.
type position struct {
	depth                   int
	inString, escaped, done bool
}

// advance returns how many bytes of window belong to the value.
func (p *position) advance(window []byte) (int, error) {
	for i, b := range window {
		closed := false
		switch {
		case p.escaped:
			p.escaped = false
		case p.inString && b == '\n':
			return i, errors.New("not JSON: a string is not closed on its line")
		case p.inString:
			p.escaped, closed = b == '\\', b == '"'
			p.inString = !closed
		case b == '"':
			p.inString = true
		case b == '{' || b == '[':
			if p.depth++; p.depth > MaxDepth {
				return i, fmt.Errorf("the value nests deeper than the limit of %d", MaxDepth)
			}
		case p.depth == 0 && (b == ',' || b == '}' || b == ']' || b == ':' || isSpace(b)):
			p.done = true
			return i, nil
		case b == '}' || b == ']':
			p.depth--
			closed = true
		}
		if closed && p.depth == 0 {
			p.done = true
			return i + 1, nil
		}
	}
	return len(window), nil
}
