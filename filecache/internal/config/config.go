// Package config reads and edits the text of a cache's config file, which has
// "name = value" lines and "#" comments. It does not know what the names mean.
//
// It takes the file as any editor may save it: in UTF-8 or UTF-16, with any line
// endings, and with straight or curly quotes around names and values.
package config

import (
	"bytes"
	"errors"
	"io"
	"strings"
	"unicode"

	"fcache/internal/textin"
)

// Line is one line of the file.
type Line struct {
	Text     string // the whole line, without its ending
	Name     string // as Normalize returns it; empty if the line is blank or a comment
	Value    string
	Assigned bool // whether the line has an "="
}

// Parse splits a file into its lines.
func Parse(data []byte) ([]Line, error) {
	decoded, err := io.ReadAll(textin.NewReader(bytes.NewReader(data)))
	if err != nil {
		return nil, err
	}
	// A file with a NUL is in some other encoding, and after an Edit it could pass for UTF-16.
	if bytes.IndexByte(decoded, 0) >= 0 {
		return nil, errors.New("the text holds a NUL; save it as UTF-8")
	}
	text := strings.ReplaceAll(string(decoded), "\r\n", "\n")
	text = strings.ReplaceAll(text, "\r", "\n")
	var lines []Line
	for line := range strings.Lines(text) {
		lines = append(lines, parseLine(strings.TrimSuffix(line, "\n")))
	}
	return lines, nil
}

func parseLine(text string) Line {
	beforeComment, _, _ := strings.Cut(text, "#")
	name, value, assigned := strings.Cut(beforeComment, "=")
	return Line{Text: text, Name: Normalize(name), Value: unquote(value), Assigned: assigned}
}

// Normalize returns a setting's name in its usual spelling: in lower case, with hyphens.
func Normalize(name string) string {
	return strings.ReplaceAll(strings.ToLower(unquote(name)), "_", "-")
}

var quotes = [...]struct{ opening, closing string }{{`"`, `"`}, {"'", "'"}, {"“", "”"}, {"‘", "’"}}

// unquote removes the space and one pair of quotes around a name or a value.
func unquote(text string) string {
	text = strings.TrimFunc(text, isInvisible)
	for _, quote := range quotes {
		inner, opened := strings.CutPrefix(text, quote.opening)
		inner, closed := strings.CutSuffix(inner, quote.closing)
		if opened && closed {
			return strings.TrimFunc(inner, isInvisible)
		}
	}
	return text
}

func isInvisible(r rune) bool {
	const (
		byteOrderMark  = '\ufeff' // found in the middle of files that were joined
		zeroWidthSpace = '\u200b'
		controlZ       = '\x1a' // ends a DOS file
	)
	return unicode.IsSpace(r) || r == byteOrderMark || r == zeroWidthSpace || r == controlZ
}

// Edit returns the file with name set to value, or without name if value is empty.
// The first line that sets name is rewritten, and keeps its comment. Any later lines
// that set name are dropped. All other lines stay as they are.
func Edit(lines []Line, name, value string) []byte {
	var text []byte
	setting := name + " = " + value
	stillToWrite := value != ""
	for _, line := range lines {
		if line.Name != name {
			text = append(text, line.Text+"\n"...)
		} else if stillToWrite {
			text = append(text, setting+line.comment()+"\n"...)
			stillToWrite = false
		}
	}
	if stillToWrite {
		text = append(text, setting+"\n"...)
	}
	return text
}

// comment returns the line's comment with a space before it, or "" if it has none.
func (l Line) comment() string {
	if _, comment, found := strings.Cut(l.Text, "#"); found {
		return " #" + comment
	}
	return ""
}
