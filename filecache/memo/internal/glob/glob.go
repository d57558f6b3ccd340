// Package glob reads patterns as bash does with globstar and dotglob, and
// matches them against names. It touches no file.
//
// A pattern's braces expand to alternatives, and each alternative is a Path. A
// Path is a lead, which is the folders before its first wildcard, and then a
// Segment for each further name. A Cursor matches several Paths during a walk.
//
// A pattern names inputs, so where its reading is in doubt it matches more: the
// segment "[id]" matches "i" and "d", and also the name "[id]". A pattern that
// cannot be read as a shell would read it is refused.
package glob

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
)

// ErrInvalid matches the error for a pattern that is refused.
var ErrInvalid = errors.New("is neither a file nor a valid glob")

// Path is one of a pattern's alternatives.
type Path struct {
	// Lead is the folders before the first wildcard, and is empty or ends in a slash.
	// In a Path with no wildcard it is all but the last name.
	Lead       string
	Segments   []Segment // at least one
	FolderOnly bool      // it was typed with a slash at its end
	ID         int       // the caller may set it, to tell which Path has matched
}

// Has reports whether text has any of a glob's syntax, and so is more than a plain path.
func Has(text string) bool {
	if strings.ContainsAny(text, "*?[{") {
		return true
	}
	return strings.Contains(text, "|") && hasExtglob(text)
}

// Parse returns a pattern's alternatives.
func Parse(pattern string) ([]*Path, error) {
	texts, err := expand(pattern)
	if err != nil {
		return nil, err
	}
	return parseEach(pattern, texts)
}

// ParseLoosely is Parse, but also reads "*.{c}" as "*.c". A shell keeps braces
// that hold no list, but other tools' globs drop them.
func ParseLoosely(pattern string) ([]*Path, error) {
	texts, err := expand(pattern)
	if err != nil {
		return nil, err
	}
	var withoutBraces []string
	for _, text := range texts {
		if strings.Contains(text, "{") && !strings.Contains(text, `\`) {
			withoutBraces = append(withoutBraces, strings.NewReplacer("{", "", "}", "").Replace(text))
		}
	}
	return parseEach(pattern, append(texts, withoutBraces...))
}

// expand returns the text of each of a pattern's alternatives.
func expand(pattern string) ([]string, error) {
	text := filepath.ToSlash(pattern)
	if hasExtglob(text) {
		return nil, invalid(pattern, errors.New("extglob is not read; use {a,b}, or --exclude"))
	}
	texts, err := expandBraces(text)
	if err != nil {
		return nil, invalid(pattern, err)
	}
	return texts, nil
}

// parseEach parses the texts of a pattern's alternatives. An empty one, as in "{a,}", names nothing.
func parseEach(pattern string, texts []string) ([]*Path, error) {
	var alternatives []*Path
	for _, text := range texts {
		if text == "" {
			continue
		}
		p, err := parsePath(text)
		if err != nil {
			return nil, invalid(pattern, err)
		}
		alternatives = append(alternatives, p)
	}
	return alternatives, nil
}

func invalid(pattern string, reason error) error {
	return fmt.Errorf("%q %w: %w", pattern, ErrInvalid, reason)
}

// hasExtglob finds bash's @(a|b) and its kin.
func hasExtglob(text string) bool {
	for open := 1; open < len(text); open++ {
		if text[open] != '(' {
			continue
		}
		operatorIsEscaped := open >= 2 && text[open-2] == '\\'
		inside, _, closed := strings.Cut(text[open:], ")")
		if operatorIsEscaped || !closed {
			continue
		}
		switch operator := text[open-1]; operator {
		case '?', '+', '@', '!':
			return true
		case '*': // with no "|" it is an ordinary pattern, such as "*(1).pdf"
			if strings.Contains(inside, "|") {
				return true
			}
		}
	}
	return false
}

// parsePath reads one alternative, whose braces have been expanded.
func parsePath(text string) (*Path, error) {
	p, names := startPath(text)
	for i, name := range names {
		segment, err := ParseSegment(name)
		if err != nil {
			return nil, err
		}
		beforeWildcards := len(p.Segments) == 0 && segment.Plain()
		isLast := i == len(names)-1
		switch {
		case beforeWildcards && !isLast:
			p.Lead += name + "/"
		case segment.IsGlobstar() && p.endsInGlobstar(): // "**/**" is "**"
		default:
			p.Segments = append(p.Segments, segment)
		}
	}
	return p, nil
}

func (p *Path) endsInGlobstar() bool {
	return len(p.Segments) > 0 && p.Segments[len(p.Segments)-1].IsGlobstar()
}

// startPath returns a Path whose Lead is only the text's root, if it has one, and the names that follow the root.
// It drops empty names and ".". It keeps "..", which after a symlink does not undo the name before it.
func startPath(text string) (p *Path, names []string) {
	volume := filepath.ToSlash(filepath.VolumeName(text))
	p = &Path{Lead: volume, FolderOnly: strings.HasSuffix(text, "/")}
	text = text[len(volume):]
	if strings.HasPrefix(text, "/") {
		p.Lead += "/"
	}
	names = slices.DeleteFunc(strings.Split(text, "/"), func(name string) bool { return name == "" || name == "." })
	if len(names) == 0 {
		names = []string{"."}
	}
	return p, names
}

// Literal returns the Path that matches only this path, whatever characters are in it.
func Literal(path string) *Path {
	p, names := startPath(filepath.ToSlash(path))
	last := len(names) - 1
	for _, name := range names[:last] {
		p.Lead += name + "/"
	}
	p.Segments = []Segment{{text: names[last]}}
	return p
}

// LiteralFromRoot is Literal for an absolute path, and for a Cursor that starts at the root.
func LiteralFromRoot(path string) *Path {
	p := Literal(path)
	return p.From(p.Lead)
}

// From returns the Path for a Cursor that starts at the root, given the absolute path of its Lead.
func (p *Path) From(absoluteLead string) *Path {
	names := Names(absoluteLead)
	fromRoot := &Path{Segments: make([]Segment, 0, len(names)+len(p.Segments)), FolderOnly: p.FolderOnly, ID: p.ID}
	for _, name := range names {
		fromRoot.Segments = append(fromRoot.Segments, Segment{text: name})
	}
	fromRoot.Segments = append(fromRoot.Segments, p.Segments...)
	return fromRoot
}

// Plain reports whether a Path that was parsed, or came from Literal, has no wildcard.
func (p *Path) Plain() bool { return len(p.Segments) == 1 && p.Segments[0].Plain() }

// PlainName returns the last name of a Plain Path.
func (p *Path) PlainName() string { return p.Segments[0].text }

// PlainPath returns the one path that a Plain Path matches.
func (p *Path) PlainPath() string { return p.Lead + p.PlainName() }

// IsWholeFolder reports whether the Path is only its Lead and "**", and so matches a folder and all that is in it.
func (p *Path) IsWholeFolder() bool { return len(p.Segments) == 1 && p.Segments[0].IsGlobstar() }

// Names returns the elements of a clean path.
func Names(path string) []string {
	return strings.FieldsFunc(filepath.ToSlash(path), func(r rune) bool { return r == '/' })
}
