package glob

import (
	"errors"
	"strings"
	"unicode/utf8"
)

// special is the characters that do not stand for themselves in a Segment.
const special = `*?[\`

// Segment is the pattern for one name, or the "**" that matches any number of names.
type Segment struct {
	text    string
	tokens  []token // nil if text has no special character
	dialect dialect
}

// dialect is whose rules a Segment follows.
type dialect uint8

const (
	shellDialect dialect = iota
	gitDialect
)

// token is exactly one of: a star, a set that matches one character, or literal text.
type token struct {
	literal string
	star    bool
	set     *charSet
}

// ParseSegment reads a shell's pattern for one name.
func ParseSegment(text string) (Segment, error) { return parseSegment(text, shellDialect) }

// ParseGitSegment reads git's pattern for one name. To git each byte is a
// character, and a pattern does not match the name that is spelled like it.
func ParseGitSegment(text string) (Segment, error) { return parseSegment(text, gitDialect) }

func parseSegment(text string, d dialect) (Segment, error) {
	s := Segment{text: text, dialect: d}
	if !strings.ContainsAny(text, special) {
		return s, nil
	}
	for text != "" {
		next, rest, err := cutToken(text, d)
		if err != nil {
			return Segment{}, err
		}
		s.tokens = append(s.tokens, next)
		text = rest
	}
	return s, nil
}

// cutToken reads the token at the start of text, which is not empty.
func cutToken(text string, d dialect) (t token, rest string, err error) {
	switch text[0] {
	case '*':
		return token{star: true}, strings.TrimLeft(text, "*"), nil
	case '?':
		anyChar := &charSet{negated: true}
		return token{set: anyChar}, text[1:], nil
	case '[':
		set, rest, err := cutCharSet(text[1:], d)
		return token{set: set}, rest, err
	case '\\':
		if len(text) == 1 {
			return token{}, "", errors.New("a name ends in a backslash")
		}
		return token{literal: text[1:2]}, text[2:], nil
	}
	end := strings.IndexAny(text, special)
	if end < 0 {
		end = len(text)
	}
	return token{literal: text[:end]}, text[end:], nil
}

// String returns the segment as it was typed.
func (s *Segment) String() string { return s.text }

// Plain reports whether the segment matches only its own text.
func (s *Segment) Plain() bool { return s.tokens == nil }

// IsGlobstar reports whether the segment is the wildcard "**".
func (s *Segment) IsGlobstar() bool { return s.text == "**" && !s.Plain() }

// Match reports whether a name matches, in a UTF-8 locale or in the C locale. No wildcard matches "." or "..".
func (s *Segment) Match(name string) bool {
	switch {
	case s.Plain(), name == ".", name == "..":
		return name == s.text
	case s.dialect == shellDialect && name == s.text:
		return true
	case s.isStarAndSuffix(): // the commonest pattern, such as "*.c"
		return strings.HasSuffix(name, s.tokens[1].literal)
	case s.dialect == gitDialect:
		return s.matchTokens(name, cLocale)
	case s.matchTokens(name, utf8Locale):
		return true
	}
	localesDiffer := utf8.RuneCountInString(name) < len(name)
	return localesDiffer && s.matchTokens(name, cLocale)
}

func (s *Segment) isStarAndSuffix() bool {
	return len(s.tokens) == 2 && s.tokens[0].star && s.tokens[1].literal != ""
}

// matchTokens lets each star match nothing at first. On a mismatch it gives the
// latest star one more character, and tries the tokens after that star again. It
// never goes back to an earlier star, so no pattern takes exponential time.
func (s *Segment) matchTokens(name string, in locale) bool {
	tokens := s.tokens
	var tokensAfterStar []token
	var nameAfterStar string // what the latest star has not taken yet
	for len(tokens) > 0 || name != "" {
		if len(tokens) > 0 && tokens[0].star {
			tokens = tokens[1:]
			if len(tokens) == 0 {
				return true
			}
			tokensAfterStar = tokens
			nameAfterStar = name
			continue
		}
		if len(tokens) > 0 {
			if size := tokens[0].matchStart(name, in); size > 0 {
				tokens = tokens[1:]
				name = name[size:]
				continue
			}
		}
		if nameAfterStar == "" {
			return false
		}
		_, size := in.firstChar(nameAfterStar)
		nameAfterStar = nameAfterStar[size:]
		tokens = tokensAfterStar
		name = nameAfterStar
	}
	return true
}

// matchStart returns how many bytes at the start of name a set or a literal matches, or 0.
func (t *token) matchStart(name string, in locale) int {
	if name == "" {
		return 0
	}
	if t.set != nil {
		if char, size := in.firstChar(name); t.set.has(char) {
			return size
		}
		return 0
	}
	if strings.HasPrefix(name, t.literal) {
		return len(t.literal)
	}
	return 0
}
