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

// Excludes is the patterns of what to leave out. Nil has none.
type Excludes struct {
	typed    []string
	names    glob.Cursor  // those with no slash, which hold at any depth
	deep     []*glob.Path // those that start with **, which hold in any input
	anchored []*glob.Path // from the root
	used     []bool
}

// ParseExcludes reads patterns that start at the working directory, if they have a slash.
func ParseExcludes(patterns []string) (*Excludes, error) {
	x := &Excludes{typed: patterns}
	var names []*glob.Path
	for id, pattern := range patterns {
		all, err := glob.Parse(pattern)
		if strings.HasPrefix(pattern, "!") {
			err = fmt.Errorf("%q %w: an exclude cannot be negated; what --file names outright always counts", pattern, glob.ErrInvalid)
		}
		if _, absent := os.Lstat(pattern); absent == nil && (err != nil || strings.Contains(pattern, "{")) {
			all = append(all, glob.Literal(pattern))
		} else if err != nil {
			return nil, err
		}
		// A name that is nowhere is no slip, unless it looks like a list.
		x.used = append(x.used, !strings.ContainsAny(strings.TrimRight(pattern, "/"), "/, ") || len(all) > 1)
		for _, p := range all {
			if p.ID = id; p.Lead == "" && len(p.Segments) == 1 && !strings.HasPrefix(filepath.ToSlash(pattern), "./") {
				names = append(names, p)
				continue
			}
			x.anchored = append(x.anchored, p.From(paths.Resolve(p.Lead+".")))
			if absolute, err := osfs.Absolute(p.Lead + "."); err == nil && absolute != paths.Resolve(p.Lead+".") {
				x.anchored = append(x.anchored, p.From(absolute))
			}
			if p.Lead == "" && p.Segments[0].IsGlobstar() {
				x.deep, x.used[id] = append(x.deep, p), true
			}
		}
	}
	x.names = glob.Start(names...)
	return x, nil
}

// start returns the anchored patterns' Cursor in a folder, by its real path and the one that was typed.
func (x *Excludes) start(prefix, actual string) (c glob.Cursor) {
	if x == nil || len(x.anchored) == 0 {
		return nil
	}
	typed, _ := osfs.Absolute(prefix + ".")
	for _, p := range x.anchored {
		here := glob.Start(p).Along(actual)
		if len(here) == 0 && typed != actual {
			here = glob.Start(p).Along(typed)
		}
		c, x.used[p.ID] = append(c, here...), x.used[p.ID] || len(here) > 0
	}
	return append(c, glob.Start(x.deep...)...)
}

func (x *Excludes) leaveOut(anchored glob.Cursor, name string, isFolder bool) bool {
	if x == nil {
		return false
	}
	p := x.names.Match(name, isFolder)
	if p == nil {
		p = anchored.Match(name, isFolder)
	}
	if p != nil {
		x.used[p.ID] = true
	}
	return p != nil
}

// Patterns returns those that match a name at any depth, those that start with **, and those that start at the root.
func (x *Excludes) Patterns() (names glob.Cursor, deep, anchored []*glob.Path) {
	if x == nil {
		return nil, nil, nil
	}
	return x.names, x.deep, x.anchored
}

// Idle returns the patterns that could not have left anything out of the inputs that were read.
func (x *Excludes) Idle() (patterns []string) {
	for id := 0; x != nil && id < len(x.used); id++ {
		if !x.used[id] {
			patterns = append(patterns, x.typed[id])
		}
	}
	return patterns
}

func (x *Excludes) String() string {
	if x == nil {
		return ""
	}
	return strings.Join(x.typed, "\x00")
}
