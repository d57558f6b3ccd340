package quote

import (
	"strings"
	"unicode/utf8"
)

// specialInDoubleQuotes are the characters that a backslash escapes inside double quotes.
const specialInDoubleQuotes = "\"\\$`"

// Split undoes a shell's quoting, and expands nothing. The line may be unfinished, so
// there is always a last word, which is empty if the line ends in a space.
// openQuote is the ' or " that the line ends inside, or else zero.
func Split(line string) (words []string, openQuote rune) {
	var word strings.Builder
	inWord := false // a word may have begun and still be empty, as '' is
	afterBackslash := false
	for _, r := range line {
		isBare := openQuote == 0 && !afterBackslash
		if isBare && strings.ContainsRune(" \t\n", r) {
			if inWord {
				words = append(words, word.String())
				word.Reset()
			}
			inWord = false
			continue
		}
		inWord = true
		switch {
		case afterBackslash:
			afterBackslash = false
			backslashIsLiteral := openQuote == '"' && !strings.ContainsRune(specialInDoubleQuotes, r)
			if backslashIsLiteral {
				word.WriteByte('\\')
			}
			word.WriteRune(r)
		case r == '\\' && openQuote != '\'':
			afterBackslash = true
		case r == openQuote:
			openQuote = 0
		case isBare && (r == '\'' || r == '"'):
			openQuote = r
		default:
			word.WriteRune(r)
		}
	}
	return append(words, word.String()), openQuote
}

// Within escapes text so that bash takes it literally at the end of an unfinished line. openQuote is as Split returns it.
func Within(openQuote rune, text string) string {
	var out strings.Builder
	for _, r := range text {
		switch {
		case openQuote == '\'' && r == '\'':
			out.WriteString(quoteInQuotes)
		case openQuote == '"' && r == '!': // only outside the quotes can a backslash stop history expansion and then vanish
			out.WriteString(`"\!"`)
		case needsBackslash(openQuote, r):
			out.WriteByte('\\')
			out.WriteRune(r)
		default:
			out.WriteRune(r)
		}
	}
	return out.String()
}

func needsBackslash(openQuote, r rune) bool {
	switch openQuote {
	case '\'':
		return false
	case '"':
		return strings.ContainsRune(specialInDoubleQuotes, r)
	}
	return r < utf8.RuneSelf && needsQuoting(r)
}

// StartsWith reports whether line, which [Words] made, starts with the whole words in typed. typed may quote them any way.
func StartsWith(line, typed string) bool {
	words, _ := Split(strings.TrimSpace(typed))
	rest, found := strings.CutPrefix(line, Words(words))
	endsAtWordEnd := rest == "" || rest[0] == ' '
	return found && endsAtWordEnd
}
