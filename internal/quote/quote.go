// Package quote shows users' text so that it stays text.
package quote

import (
	"fmt"
	"strings"
	"unicode/utf8"

	"fcache/internal/jsontext"
)

// IsHarmless reports whether text is UTF-8, and has nothing that could drive a terminal or break a line.
func IsHarmless(text string) bool {
	return utf8.ValidString(text) && !strings.ContainsFunc(text, jsontext.Steers)
}

// Escape spells out whatever in text could drive a terminal or break a line.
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
	return "$'" + Escape(strings.ReplaceAll(strings.ReplaceAll(text, `\`, `\\`), "'", `\'`)) + "'"
}

// Word returns text as one word for bash or zsh.
func Word(text string) string {
	special := func(r rune) bool {
		return (r < 'a' || r > 'z') && (r < 'A' || r > 'Z') && (r < '0' || r > '9') && !strings.ContainsRune("-_./:=@%+,", r)
	}
	switch {
	case !IsHarmless(text):
		return Printable(text)
	case text == "" || strings.ContainsFunc(text, special):
		return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
	}
	return text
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
	return strings.ToValidUTF8(text[:limit-len("…")], "") + "…"
}
