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
	switch {
	case r < 0x300:
		return 1
	case unicode.Is(unicode.Mn, r):
		return 0
	case r >= 0x1100 && r <= 0x115f, r >= 0x2e80 && r <= 0xa4cf, r >= 0xac00 && r <= 0xd7a3, r >= 0xf900 && r <= 0xfaff,
		r >= 0xff00 && r <= 0xff60, r >= 0x1f300 && r <= 0x1faff, r >= 0x20000: // East Asian scripts, and emoji
		return 2
	}
	return 1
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
