package environ

import (
	"bytes"
	"maps"
	"slices"

	"fcache/internal/envnames"
)

// Scanner finds the exempt variables that a command's files and arguments spell out.
// Write each file to it in pieces of any size, and then call EndFile. It is for one goroutine.
//
// In text, a name must be a whole identifier. Compilers store strings with nothing
// between them, so in a binary file, which is one after its first NUL, letters and digits may touch a name.
type Scanner struct {
	environment *Environment
	// Spellings are looked up by their first two bytes. The table of starts rules out nearly every position at once.
	isStart   [1 << 16]bool
	spellings map[uint16][]spelling
	lookahead int // how many bytes from a position on decide whether a spelling is there

	window   []byte // one byte that has been scanned, and then those that have not
	isBinary bool
	found    map[string]bool
}

// spelling is some text that shows that a variable may be read.
type spelling struct {
	text     []byte
	name     string // of the variable, unless isPrefix
	isPrefix bool   // the variable is the whole identifier that starts with the text
}

const (
	// edge stands before and after each file, and is part of no identifier.
	edge = '\n'
	// minPackedName is the length below which a name is too likely to be part of some other word, or of noise.
	minPackedName = 5
	// maxPiece bounds the window, whatever is written at once.
	maxPiece = 64 << 10
)

// NewScanner returns a Scanner for the exempt variables, whether or not they are set.
// Of credentials it looks only for those that are set, since setting another is a miss anyway.
func (e *Environment) NewScanner() *Scanner {
	names, prefixes := sessionNames, ownPrefixes
	if e.policy.Portable {
		names = slices.Concat(names, runAndMachineNames(), e.credentials())
		prefixes = slices.Concat(prefixes, runnerPrefixes)
	}
	return e.newScanner(names, prefixes)
}

func (e *Environment) newScanner(names, prefixes []string) *Scanner {
	s := &Scanner{
		environment: e,
		spellings:   map[uint16][]spelling{},
		lookahead:   maxFamilyName + 1,
		window:      []byte{edge},
		found:       map[string]bool{},
	}
	for _, name := range names {
		for _, text := range spellingsOf(name) {
			s.lookFor(spelling{text: []byte(text), name: name})
		}
	}
	for _, prefix := range prefixes {
		s.lookFor(spelling{text: []byte(prefix), isPrefix: true})
	}
	return s
}

func (e *Environment) credentials() (names []string) {
	for _, v := range e.variables {
		if IsCredential(v.name) {
			names = append(names, v.name)
		}
	}
	return names
}

// spellingsOf returns just the name, but for "_", which is an identifier in most programs.
// That is spelled as a shell expands it, or quoted as in getenv("_") and environ['_'].
func spellingsOf(name string) []string {
	if name != "_" {
		return []string{name}
	}
	texts := []string{"$_", "${_"}
	for _, opener := range []string{"(", "( ", "[", "[ ", "{"} {
		for _, quote := range []string{`"`, `'`, "`", `\"`} {
			texts = append(texts, opener+quote+"_"+quote)
		}
	}
	return texts
}

func (s *Scanner) lookFor(sp spelling) {
	start := pair(sp.text[0], sp.text[1])
	s.isStart[start] = true
	s.spellings[start] = append(s.spellings[start], sp)
	s.lookahead = max(s.lookahead, len(sp.text)+1)
}

func pair(first, second byte) uint16 {
	return uint16(first)<<8 | uint16(second)
}

// Write scans the next piece of a file. It never fails.
func (s *Scanner) Write(piece []byte) (int, error) {
	size := len(piece)
	if !s.isBinary {
		if text, rest, hasNUL := bytes.Cut(piece, []byte{0}); hasNUL {
			s.add(text)
			s.EndFile()
			s.isBinary = true
			piece = rest
		}
	}
	s.add(piece)
	return size, nil
}

// add scans up to where a spelling could go on into the next piece.
func (s *Scanner) add(data []byte) {
	for piece := range slices.Chunk(data, maxPiece) {
		s.window = append(s.window, piece...)
		if end := len(s.window) - s.lookahead; end > 1 {
			s.scanUpTo(end)
			s.window = slices.Delete(s.window, 0, end-1)
		}
	}
}

// EndFile ends one file, so that no name runs on into the next.
func (s *Scanner) EndFile() {
	s.window = append(s.window, edge)
	s.scanUpTo(len(s.window) - 1)
	s.window = append(s.window[:0], edge)
	s.isBinary = false
}

// AddArguments scans a command's arguments. It ends any file that was being written.
func (s *Scanner) AddArguments(args []string) {
	s.EndFile()
	for _, arg := range args {
		if arg == "_" { // as in printenv _
			s.found[arg] = true
		}
		s.add([]byte(arg))
		s.EndFile()
	}
}

// Spelled returns the sorted names that were found, for a Use. It ends any file that was being written.
// It leaves out the variables that the Policy names or ignores, since spelling them out changes nothing.
func (s *Scanner) Spelled() []string {
	s.EndFile()
	e := s.environment
	return slices.DeleteFunc(slices.Sorted(maps.Keys(s.found)), func(name string) bool {
		return name == envnames.Held || e.named.match(name) || e.ignored.match(name)
	})
}

// scanUpTo looks for the spellings that start in the window before end.
func (s *Scanner) scanUpTo(end int) {
	window := s.window
	for at := 1; at < end; at++ {
		if start := pair(window[at], window[at+1]); s.isStart[start] {
			s.try(s.spellings[start], window[at-1], window[at:])
		}
	}
}

// try notes the spellings that start text. The text goes on for at least one byte after any of them.
func (s *Scanner) try(spellings []spelling, before byte, text []byte) {
	for i := range spellings {
		sp := &spellings[i]
		if !bytes.HasPrefix(text, sp.text) {
			continue
		}
		size, name := len(sp.text), sp.name
		if sp.isPrefix {
			size = identifierSize(text[:min(len(text), maxFamilyName)])
			name = string(text[:size])
		}
		mayBePacked := s.isBinary && len(name) >= minPackedName
		joins := joinsInText
		if mayBePacked {
			joins = joinsInBinary
		}
		if !joins(text[0], before) && !joins(text[size-1], text[size]) {
			s.found[name] = true
		}
	}
}

// joinsInText reports whether the byte at one end of a spelling and its neighbor are parts of one name.
func joinsInText(end, neighbor byte) bool {
	return isIdentifierByte(end) && isIdentifierByte(neighbor)
}

func joinsInBinary(_, neighbor byte) bool {
	return neighbor == '_'
}

// identifierSize returns the length of the identifier that starts text.
func identifierSize(text []byte) int {
	for i, b := range text {
		if !isIdentifierByte(b) {
			return i
		}
	}
	return len(text)
}

func isIdentifierByte(b byte) bool {
	return b == '_' || 'A' <= b && b <= 'Z' || 'a' <= b && b <= 'z' || '0' <= b && b <= '9'
}
