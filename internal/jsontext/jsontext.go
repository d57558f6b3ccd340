// Package jsontext carries arbitrary bytes through JSON without changing them.
// Left alone, encoding/json turns whatever is not Unicode into U+FFFD, which
// would change a user's key or value.
//
// The Append functions write JSON. Bytes that are not UTF-8 go in base64, in a
// field whose name ends in "_base64". To read, a [Scanner] cuts an object into
// members, each a name and its raw JSON, and [Fields] parses those by name.
// Text that cannot be read exactly is an error, and is never repaired.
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

// base64Suffix ends the name of a field whose value is in base64.
const base64Suffix = "_base64"

// AppendField appends `"name":"text"`, or `"name_base64":"…"` if data is not UTF-8. The name must need no escapes.
func AppendField(dst []byte, name string, data []byte) []byte {
	dst = append(dst, '"')
	dst = append(dst, name...)
	if utf8.Valid(data) {
		dst = append(dst, `":`...)
		return AppendString(dst, data)
	}
	dst = append(dst, base64Suffix+`":"`...)
	dst = base64.StdEncoding.AppendEncode(dst, data)
	return append(dst, '"')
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
		case DrivesTerminal(r):
			dst = fmt.Appendf(dst, `\u%04x`, r)
		default:
			dst = utf8.AppendRune(dst, r)
		}
		text = text[size:]
	}
	return append(dst, '"')
}

// DrivesTerminal reports whether r can move a terminal's cursor or reorder its text.
func DrivesTerminal(r rune) bool {
	isSeparatorOrOverride := '\u2028' <= r && r <= '\u202e' // of lines and paragraphs, or of the text's direction
	isDirectionIsolate := '\u2066' <= r && r <= '\u2069'
	return unicode.IsControl(r) || isSeparatorOrOverride || isDirectionIsolate
}

// Text returns the text of a JSON string. raw must be valid JSON, of any type.
// An error is the end of a sentence, such as "must be a string", for the caller to put a name before.
func Text(raw []byte) (string, error) {
	if len(raw) < 2 || raw[0] != '"' {
		return "", errors.New("must be a string")
	}
	if !utf8.Valid(raw) {
		return "", errors.New("is not UTF-8; save the text as UTF-8, or give the bytes in base64")
	}
	hasEscapes := bytes.IndexByte(raw, '\\') >= 0
	if !hasEscapes {
		return string(raw[1 : len(raw)-1]), nil
	}
	if hasLoneSurrogate(raw) {
		return "", errors.New(`has half of a \u surrogate pair; give the bytes in base64`)
	}
	var text string
	err := json.Unmarshal(raw, &text)
	return text, err
}

// unitEscapeSize is the length of the escape for one UTF-16 code unit.
const unitEscapeSize = len(`\u0000`)

// hasLoneSurrogate reports whether a JSON string has an escape for half of a character.
func hasLoneSurrogate(raw []byte) bool {
	for len(raw) > 0 {
		if raw[0] != '\\' {
			raw = raw[1:]
			continue
		}
		first := escapedUnit(raw)
		if !utf16.IsSurrogate(first) {
			raw = raw[2:] // the escaped character may be a backslash, which starts no escape
			continue
		}
		second := escapedUnit(raw[unitEscapeSize:])
		if utf16.DecodeRune(first, second) == utf8.RuneError {
			return true
		}
		raw = raw[2*unitEscapeSize:]
	}
	return false
}

// escapedUnit returns the code unit of the \uXXXX that raw starts with, or 0 if it starts otherwise.
func escapedUnit(raw []byte) rune {
	if len(raw) < unitEscapeSize || !bytes.HasPrefix(raw, []byte(`\u`)) {
		return 0
	}
	digits := raw[len(`\u`):unitEscapeSize]
	unit, _ := strconv.ParseUint(string(digits), 16, 16)
	return rune(unit)
}

// Value returns what a cache stores for raw, which must be valid JSON. For a string
// that is its text, and for anything else the JSON itself without its spacing.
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
	dst = append(dst, '"')
	dst = t.UTC().AppendFormat(dst, time.RFC3339Nano)
	return append(dst, '"')
}
