package environ

import (
	"runtime"
	"slices"
	"strings"

	"fcache/filecache/memo/internal/glob"
)

// patterns matches variables against names and globs, as --env takes them.
type patterns struct {
	names []string
	globs glob.Cursor
}

// parsePatterns passes over a glob that cannot be read. The caller has refused those already.
func parsePatterns(typed []string) (p patterns) {
	for _, pattern := range typed {
		pattern = foldCase(pattern)
		if !glob.Has(pattern) {
			p.names = append(p.names, pattern)
			continue
		}
		alternatives, _ := glob.ParseLoosely(pattern)
		p.globs = append(p.globs, glob.Start(alternatives...)...)
	}
	return p
}

func (p patterns) match(name string) bool {
	const isFolder = false
	name = foldCase(name)
	return slices.Contains(p.names, name) || p.globs.Match(name, isFolder) != nil
}

// foldCase gives all spellings of a name one form on Windows, where they are one variable.
func foldCase(name string) string {
	if runtime.GOOS == "windows" {
		return strings.ToUpper(name)
	}
	return name
}
