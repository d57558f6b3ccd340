package quote

import (
	"unicode"
	"unicode/utf8"
)

// ellipsis marks where text was cut.
const ellipsis = "…"

// Width returns about how many columns of a terminal text takes.
func Width(text string) (columns int) {
	for _, r := range text {
		columns += widthOf(r)
	}
	return columns
}

func widthOf(r rune) int {
	const firstCombiningMark = 0x300
	switch {
	case r < firstCombiningMark:
		return 1
	case unicode.Is(unicode.Mn, r): // a mark, which is drawn on the character before it
		return 0
	case isWide(r):
		return 2
	}
	return 1
}

func isWide(r rune) bool {
	switch {
	case 0x1100 <= r && r <= 0x115f, // Hangul's initial consonants
		0x2e80 <= r && r <= 0xa4cf,   // Chinese characters, kana and Yi
		0xac00 <= r && r <= 0xd7a3,   // Hangul's syllables
		0xf900 <= r && r <= 0xfaff,   // more Chinese characters
		0xff00 <= r && r <= 0xff60,   // full-width forms
		0x1f300 <= r && r <= 0x1faff, // emoji
		0x20000 <= r:                 // rare Chinese characters
		return true
	}
	return false
}

// CutEnd makes text fit so many columns, by putting "…" in place of its end.
func CutEnd(text string, columns int) string {
	if Width(text) <= columns {
		return text
	}
	excess := Width(text) + Width(ellipsis) - columns
	for excess > 0 && text != "" {
		last, size := utf8.DecodeLastRuneInString(text)
		text = text[:len(text)-size]
		excess -= widthOf(last)
	}
	return text + ellipsis
}

// CutStart makes text fit so many columns, by putting "…" in place of its start.
func CutStart(text string, columns int) string {
	if Width(text) <= columns {
		return text
	}
	excess := Width(text) + Width(ellipsis) - columns
	for excess > 0 && text != "" {
		first, size := utf8.DecodeRuneInString(text)
		text = text[size:]
		excess -= widthOf(first)
	}
	return ellipsis + text
}
