// Package quote prepares a user's keys, paths and arguments for a terminal or a
// shell, so that neither takes them for instructions. It also measures and cuts such text.
//
// Text is harmless if it cannot drive a terminal or break a line. A word is what
// a shell calls one: the text of a single argument, with any quotes that it needs.
package quote

import (
	"fmt"
	"strings"
	"unicode/utf8"

	"fcache/internal/jsontext"
)

// IsHarmless reports whether text is UTF-8, and has nothing that could drive a terminal or break a line.
func IsHarmless(text string) bool {
	return utf8.ValidString(text) && !strings.ContainsFunc(text, jsontext.DrivesTerminal)
}

// Escape makes text harmless, by writing \n, \t or \xNN for each character that is not.
// The result is for people to read: a backslash is left as it is.
func Escape(text string) string {
	if IsHarmless(text) {
		return text
	}
	var out []byte
	for text != "" {
		_, size := utf8.DecodeRuneInString(text)
		switch char := text[:size]; {
		case IsHarmless(char):
			out = append(out, char...)
		case char == "\n":
			out = append(out, `\n`...)
		case char == "\t":
			out = append(out, `\t`...)
		default:
			for i := range size {
				out = fmt.Appendf(out, `\x%02x`, char[i])
			}
		}
		text = text[size:]
	}
	return string(out)
}

// Printable returns harmless text as it is, and any other in a shell's $'…' quotes.
func Printable(text string) string {
	if IsHarmless(text) {
		return text
	}
	text = strings.ReplaceAll(text, `\`, `\\`)
	text = strings.ReplaceAll(text, "'", `\'`)
	return "$'" + Escape(text) + "'"
}

// Word returns text as one word for bash or zsh. It adds quotes only if they are needed.
func Word(text string) string {
	switch {
	case !IsHarmless(text):
		return Printable(text)
	case text == "" || strings.ContainsFunc(text, needsQuoting):
		return "'" + strings.ReplaceAll(text, "'", quoteInQuotes) + "'"
	}
	return text
}

// quoteInQuotes gives a ' inside single quotes: it closes them, escapes the ', and opens them again.
const quoteInQuotes = `'\''`

// needsQuoting is true of every character that is not known to be plain to a shell.
func needsQuoting(r rune) bool {
	isLetter := 'a' <= r && r <= 'z' || 'A' <= r && r <= 'Z'
	isDigit := '0' <= r && r <= '9'
	return !isLetter && !isDigit && !strings.ContainsRune("-_./:=@%+,", r)
}

// Words returns a command line that gives these arguments.
func Words(args []string) string {
	words := make([]string, len(args))
	for i, arg := range args {
		words[i] = Word(arg)
	}
	return strings.Join(words, " ")
}

// Shorten cuts text to at most limit bytes, and marks the cut.
func Shorten(text string, limit int) string {
	if len(text) <= limit {
		return text
	}
	kept := text[:limit-len(ellipsis)]
	return strings.ToValidUTF8(kept, "") + ellipsis // the cut may have split a character
}
