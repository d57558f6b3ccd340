package inputs

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"fcache/filecache/internal/osfs"
	"fcache/filecache/memo/internal/glob"
	"fcache/filecache/memo/internal/paths"
)

// Excludes is the patterns of --exclude. A nil *Excludes has none.
//
// Each glob.Path here has the index of its pattern as its ID.
type Excludes struct {
	typed []string
	// names has the patterns with no slash, which match a name at any depth.
	names glob.Cursor
	// anchored has the other patterns, as they match from the root.
	anchored []*glob.Path
	// anywhere has once more those that start with "**", since they also hold in an input outside the working directory.
	anywhere []*glob.Path
	// idle is set for each pattern that looks like a slip, until a walk finds that it could match.
	idle []bool
}

// ParseExcludes reads patterns. One that has a slash starts at the working directory.
func ParseExcludes(patterns []string) (*Excludes, error) {
	x := &Excludes{typed: patterns, idle: make([]bool, len(patterns))}
	var names []*glob.Path
	for id, pattern := range patterns {
		alternatives, err := parseExclude(pattern)
		if err != nil {
			return nil, err
		}
		// A bare name that is nowhere to be found is no slip. A path may be, and so may what looks like a list of names.
		isPathOrList := strings.ContainsAny(strings.TrimRight(pattern, "/"), "/, ")
		x.idle[id] = isPathOrList && len(alternatives) <= 1
		startsHere := strings.HasPrefix(filepath.ToSlash(pattern), "./")
		for _, p := range alternatives {
			p.ID = id
			isOneName := p.Lead == "" && len(p.Segments) == 1
			if isOneName && !startsHere {
				names = append(names, p)
			} else {
				x.addAnchored(p)
			}
		}
	}
	x.names = glob.Start(names...)
	return x, nil
}

// parseExclude returns a pattern's alternatives. If the pattern is the path of a file
// that the glob would not match, such as "{a,b}" or "a[b", that path is one of them.
func parseExclude(pattern string) ([]*glob.Path, error) {
	alternatives, err := glob.Parse(pattern)
	if strings.HasPrefix(pattern, "!") {
		err = fmt.Errorf("%q %w: an exclude cannot be negated; what --file names outright always counts", pattern, glob.ErrInvalid)
	}
	if err == nil && !strings.Contains(pattern, "{") {
		return alternatives, nil
	}
	if _, statErr := os.Lstat(pattern); statErr == nil {
		return append(alternatives, glob.Literal(pattern)), nil
	}
	return alternatives, err
}

// addAnchored adds an alternative by the real path of its lead, and also by the typed path if a symlink makes those differ.
func (x *Excludes) addAnchored(p *glob.Path) {
	realLead := paths.Resolve(p.Lead + ".")
	x.anchored = append(x.anchored, p.From(realLead))
	typedLead, err := osfs.Absolute(p.Lead + ".")
	if err == nil && typedLead != realLead {
		x.anchored = append(x.anchored, p.From(typedLead))
	}
	if p.Lead == "" && p.Segments[0].IsGlobstar() {
		x.anywhere = append(x.anywhere, p)
		x.idle[p.ID] = false
	}
}

// cursorAt returns the Cursor of the anchored patterns in a folder that was named
// outright. A pattern may reach the folder by its real path, or by the prefix that was typed.
func (x *Excludes) cursorAt(prefix, realPath string) (cursor glob.Cursor) {
	if x == nil || len(x.anchored) == 0 {
		return nil
	}
	typedPath, _ := osfs.Absolute(prefix + ".")
	for _, p := range x.anchored {
		inFolder := glob.Start(p).Along(realPath)
		if len(inFolder) == 0 && typedPath != realPath {
			inFolder = glob.Start(p).Along(typedPath)
		}
		if len(inFolder) > 0 {
			cursor = append(cursor, inFolder...)
			x.idle[p.ID] = false
		}
	}
	return append(cursor, glob.Start(x.anywhere...)...)
}

// match reports whether a name is excluded from a folder, given the anchored patterns' Cursor in that folder.
func (x *Excludes) match(anchored glob.Cursor, name string, isFolder bool) bool {
	if x == nil {
		return false
	}
	matched := x.names.Match(name, isFolder)
	if matched == nil {
		matched = anchored.Match(name, isFolder)
	}
	if matched == nil {
		return false
	}
	x.idle[matched.ID] = false
	return true
}

// Patterns returns the patterns that match a name at any depth, those that start with "**", and those that start at the root.
func (x *Excludes) Patterns() (names glob.Cursor, anywhere, anchored []*glob.Path) {
	if x == nil {
		return nil, nil, nil
	}
	return x.names, x.anywhere, x.anchored
}

// Typed returns the patterns as they were given. A pattern's index is the ID of its glob.Paths.
func (x *Excludes) Typed() []string {
	if x == nil {
		return nil
	}
	return x.typed
}

// Idle returns the patterns that look like slips: they could not have left anything out of the inputs that were read.
func (x *Excludes) Idle() (patterns []string) {
	if x == nil {
		return nil
	}
	for id, pattern := range x.typed {
		if x.idle[id] {
			patterns = append(patterns, pattern)
		}
	}
	return patterns
}

// String returns the patterns as they were typed, with a NUL between them.
func (x *Excludes) String() string {
	if x == nil {
		return ""
	}
	return strings.Join(x.typed, "\x00")
}
