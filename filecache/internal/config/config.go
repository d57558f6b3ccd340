// Package config is the syntax of a cache's config file: "name = value" lines
// and "#" comments, as any editor saves them.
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
	Text string
	// Name is in its usual spelling; it is empty on a blank or comment line.
	Name     string
	Value    string
	Assigned bool // the line has its "="
}

// Parse splits a file into its lines.
func Parse(data []byte) ([]Line, error) {
	decoded, err := io.ReadAll(textin.NewReader(bytes.NewReader(data)))
	if err != nil {
		return nil, err
	}
	// Such a file is in some other encoding, and once edited could pass for UTF-16.
	if bytes.IndexByte(decoded, 0) >= 0 {
		return nil, errors.New("the text holds a NUL; save it as UTF-8")
	}
	text := strings.ReplaceAll(strings.ReplaceAll(string(decoded), "\r\n", "\n"), "\r", "\n")
	var lines []Line
	for raw := range strings.Lines(text) {
		line := Line{Text: strings.TrimSuffix(raw, "\n")}
		content, _, _ := strings.Cut(line.Text, "#")
		var name, value string
		name, value, line.Assigned = strings.Cut(content, "=")
		line.Name, line.Value = Normalize(name), unquote(value)
		lines = append(lines, line)
	}
	return lines, nil
}

// Normalize returns a setting's name in its usual spelling.
func Normalize(name string) string {
	return strings.ReplaceAll(strings.ToLower(unquote(name)), "_", "-")
}

func unquote(text string) string {
	text = strings.TrimFunc(text, invisible)
	for _, pair := range [...][2]string{{`"`, `"`}, {"'", "'"}, {"“", "”"}, {"‘", "’"}} {
		if inner, ok := strings.CutPrefix(text, pair[0]); ok {
			if inner, ok = strings.CutSuffix(inner, pair[1]); ok {
				return strings.TrimFunc(inner, invisible)
			}
		}
	}
	return text
}

// invisible takes in the marks of joined files, and the Ctrl-Z that ends a DOS one.
func invisible(r rune) bool { return unicode.IsSpace(r) || r == '\ufeff' || r == '\u200b' || r == 0x1a }

// Edit returns the file with name set to value, or without name if value is
// empty. Every other line, and the edited line's comment, stays.
func Edit(lines []Line, name, value string) []byte {
	var text []byte
	pending := value != ""
	for _, line := range lines {
		switch {
		case line.Name != name:
			text = append(text, line.Text+"\n"...)
		case pending:
			text = append(text, name+" = "+value...)
			if _, comment, ok := strings.Cut(line.Text, "#"); ok {
				text = append(text, " #"+comment...)
			}
			text, pending = append(text, '\n'), false
		}
	}
	if pending {
		text = append(text, name+" = "+value+"\n"...)
	}
	return text
}
