// Package jsontext carries arbitrary bytes through JSON without changing them.
// Left alone, encoding/json turns whatever is not Unicode into U+FFFD.
package jsontext

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"time"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

// AppendField appends `"name":"text"`, or `"name_base64":"…"` if data is not UTF-8.
func AppendField(dst []byte, name string, data []byte) []byte {
	dst = append(append(dst, '"'), name...)
	if utf8.Valid(data) {
		return AppendString(append(dst, `":`...), data)
	}
	dst = append(dst, `_base64":"`...)
	return append(base64.StdEncoding.AppendEncode(dst, data), '"')
}

// AppendString appends UTF-8 text as a JSON string that is safe to show on a terminal.
func AppendString(dst, text []byte) []byte {
	dst = append(dst, '"')
	for len(text) > 0 {
		r, size := utf8.DecodeRune(text)
		switch {
		case r == '"' || r == '\\':
			dst = append(dst, '\\', byte(r))
		case r == '\n':
			dst = append(dst, `\n`...)
		case r == '\t':
			dst = append(dst, `\t`...)
		case Steers(r):
			dst = fmt.Appendf(dst, `\u%04x`, r)
		default:
			dst = utf8.AppendRune(dst, r)
		}
		text = text[size:]
	}
	return append(dst, '"')
}

// Steers reports whether r can move a terminal's cursor or reorder its text.
func Steers(r rune) bool {
	return unicode.IsControl(r) || r >= '\u2028' && r <= '\u202e' || r >= '\u2066' && r <= '\u2069'
}

// Text returns the string that raw, a valid JSON value, spells.
func Text(raw []byte) (string, error) {
	if len(raw) < 2 || raw[0] != '"' {
		return "", errors.New("must be a string")
	}
	if !utf8.Valid(raw) {
		return "", errors.New("is not UTF-8; save the text as UTF-8, or give the bytes in base64")
	}
	if bytes.IndexByte(raw, '\\') < 0 {
		return string(raw[1 : len(raw)-1]), nil
	}
	if hasLoneSurrogate(raw) {
		return "", errors.New(`has half of a \u surrogate pair; give the bytes in base64`)
	}
	var text string
	err := json.Unmarshal(raw, &text)
	return text, err
}

func hasLoneSurrogate(raw []byte) bool {
	for i := 0; i < len(raw); i++ {
		if raw[i] != '\\' {
			continue
		}
		if first := escapedUnit(raw[i:]); utf16.IsSurrogate(first) {
			i += len(`\u0000`)
			if utf16.DecodeRune(first, escapedUnit(raw[i:])) == utf8.RuneError {
				return true
			}
		}
		i++
	}
	return false
}

func escapedUnit(s []byte) rune {
	if len(s) < 6 || s[0] != '\\' || s[1] != 'u' {
		return 0
	}
	unit, _ := strconv.ParseUint(string(s[2:6]), 16, 16)
	return rune(unit)
}

// Value returns what raw, a valid JSON value, stands for in a cache: a string's
// text, or else the JSON itself without its spacing.
func Value(raw []byte) (string, error) {
	if raw[0] == '"' {
		return Text(raw)
	}
	if !utf8.Valid(raw) {
		return "", errors.New("is not UTF-8; save the text as UTF-8")
	}
	var compact bytes.Buffer
	err := json.Compact(&compact, raw)
	return compact.String(), err
}

// AppendTime appends t in RFC 3339 and UTC, or null if it is zero.
func AppendTime(dst []byte, t time.Time) []byte {
	if t.IsZero() {
		return append(dst, "null"...)
	}
	return append(t.UTC().AppendFormat(append(dst, '"'), time.RFC3339Nano), '"')
}
