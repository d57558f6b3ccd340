package glob

import (
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

// locale says what a character is.
type locale uint8

const (
	utf8Locale locale = iota
	cLocale           // each byte is a character
)

// firstChar returns the first character of text, which is not empty, and its size in bytes.
func (l locale) firstChar(text string) (char rune, size int) {
	if text[0] < utf8.RuneSelf {
		return rune(text[0]), 1
	}
	if l == utf8Locale {
		if char, size := utf8.DecodeRuneInString(text); size > 1 {
			return char, size
		}
	}
	// A lone byte beyond ASCII becomes a surrogate, which equals no real character and is in no class.
	const lowSurrogates = 0xdc00
	return lowSurrogates + rune(text[0]), 1
}

// charSet is what a bracket expression such as [!a-c[:digit:]] matches.
type charSet struct {
	negated bool
	ranges  []charRange
	classes []func(rune) bool
}

type charRange struct{ low, high rune }

func (s *charSet) has(char rune) bool {
	for _, r := range s.ranges {
		if r.low <= char && char <= r.high {
			return !s.negated
		}
	}
	for _, inClass := range s.classes {
		if inClass(char) {
			return !s.negated
		}
	}
	return s.negated
}

// cutCharSet takes the text after an opening bracket. It returns the set, and the text after the closing bracket.
func cutCharSet(text string, d dialect) (set *charSet, rest string, err error) {
	set = &charSet{negated: strings.HasPrefix(text, "!") || strings.HasPrefix(text, "^")}
	if set.negated {
		text = text[1:]
	}
	for text != "" {
		// The first member is read before looking for the end, so it may itself be "]".
		if class := leadingClass(text); class != "" {
			if err := set.addClass(class); err != nil {
				return nil, "", err
			}
			text = text[len(class):]
		} else {
			text = set.addRange(text, d)
		}
		if rest, closed := strings.CutPrefix(text, "]"); closed {
			return set, rest, nil
		}
	}
	return nil, "", errors.New("a [ is not closed")
}

// leadingClass returns the "[:name:]", "[.name.]" or "[=name=]" that text starts with, or "".
func leadingClass(text string) string {
	const shortest = len("[::]")
	class := text[:strings.IndexByte(text, ']')+1]
	if len(class) < shortest || class[0] != '[' {
		return ""
	}
	opening, closing := class[1], class[len(class)-2]
	if opening != closing || !strings.ContainsRune(":.=", rune(opening)) {
		return ""
	}
	return class
}

func (s *charSet) addClass(class string) error {
	inClass := classTest(class)
	if inClass == nil {
		return fmt.Errorf("%s is no class of characters", class)
	}
	s.classes = append(s.classes, inClass)
	return nil
}

// addRange adds the character or the range such as "a-c" that text starts with, and returns the text after it.
func (s *charSet) addRange(text string, d dialect) (rest string) {
	low, rest := cutMember(text, d)
	high := low
	isRange := len(rest) > 1 && rest[0] == '-' && rest[1] != ']'
	if isRange {
		high, rest = cutMember(rest[1:], d)
	}
	s.ranges = append(s.ranges, charRange{low, high})
	if d == gitDialect { // git matches the first character even of a range that runs backwards
		s.ranges = append(s.ranges, charRange{low, low})
	}
	return rest
}

// cutMember reads one character of a set, which a backslash may escape.
func cutMember(text string, d dialect) (char rune, rest string) {
	if len(text) > 1 && text[0] == '\\' {
		text = text[1:]
	}
	in := utf8Locale
	if d == gitDialect {
		in = cLocale
	}
	char, size := in.firstChar(text)
	return char, text[size:]
}

// classTest returns the test for a class such as "[:alpha:]", or nil if there is no such class.
func classTest(class string) func(rune) bool {
	switch class {
	case "[:alpha:]":
		return unicode.IsLetter
	case "[:digit:]":
		return unicode.IsDigit
	case "[:alnum:]":
		return func(r rune) bool { return unicode.IsLetter(r) || unicode.IsDigit(r) }
	case "[:upper:]":
		return unicode.IsUpper
	case "[:lower:]":
		return unicode.IsLower
	case "[:space:]":
		return unicode.IsSpace
	case "[:blank:]":
		return func(r rune) bool { return r == '\t' || unicode.Is(unicode.Zs, r) }
	case "[:punct:]":
		return func(r rune) bool { return unicode.IsPunct(r) || unicode.IsSymbol(r) }
	case "[:cntrl:]":
		return unicode.IsControl
	case "[:print:]":
		return unicode.IsPrint
	case "[:graph:]":
		return func(r rune) bool { return r != ' ' && unicode.IsPrint(r) }
	case "[:xdigit:]":
		return func(r rune) bool { return strings.ContainsRune("0123456789abcdefABCDEF", r) }
	}
	return nil
}
