package outputs

import (
	"path"
	"path/filepath"
	"slices"
	"strings"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/glob"
	"fcache/filecache/memo/internal/paths"
	"fcache/filecache/memo/internal/record"
	"fcache/filecache/memo/internal/tree"
)

// root is a file or tree that an output stands for.
type root struct {
	pattern  *pattern
	matched  string // the path as a glob matched it; empty for an output that is no glob
	realPath string
	// behindLink is set if a wildcard went through a symlink to get there. Such a root is never packed or removed.
	behindLink bool
}

// displayName is the name in messages for a root.
func (s *Set) displayName(r *root) string {
	if r.matched == "" {
		return s.Names[r.pattern.ID]
	}
	return r.matched
}

// currentRoots returns a root for each Plain pattern, whether or not its file exists, and for all that the wildcards match now.
func (s *Set) currentRoots(walker *tree.Walker) (roots []root, err error) {
	for i := range s.patterns {
		p := &s.patterns[i]
		if p.Plain() {
			roots = append(roots, p.plainRoot())
			continue
		}
		matches, err := walker.Glob([]*glob.Path{p.Path}, newStagingFilter)
		if err != nil {
			return nil, err
		}
		for _, match := range matches {
			expected, ok := p.realPathOf(match.Path(), match.Kind == disk.Folder)
			if !ok {
				continue
			}
			actual := match.RealPath()
			roots = append(roots, root{pattern: p, matched: match.Path(), realPath: actual, behindLink: actual != expected})
		}
	}
	return roots, nil
}

func (p *pattern) plainRoot() root {
	r := root{pattern: p, realPath: p.realPath()}
	if p.fromGlob {
		r.matched = p.PlainPath()
	}
	return r
}

// realPathOf reports whether the pattern matches a path, which may come from a record that nobody
// trusts. If so, it returns the real path that the file has as long as no symlink follows the pattern's lead.
func (p *pattern) realPathOf(matched string, isFolder bool) (realPath string, ok bool) {
	if p.Plain() {
		return p.realPath(), matched == p.PlainPath()
	}
	belowLead, hasLead := strings.CutPrefix(matched, p.Lead)
	if !hasLead {
		return "", false
	}
	for name := range strings.SplitSeq(belowLead, "/") {
		if !record.IsName(name) || paths.IsStaging(name) {
			return "", false
		}
	}
	folder, name := path.Split(belowLead)
	if glob.Start(p.Path).Along(folder).Match(name, isFolder) == nil {
		return "", false
	}
	return filepath.Join(p.realLead, belowLead), true
}

// stagingFilter is the tree.Filter that skips only staging folders.
type stagingFilter struct{}

func newStagingFilter(string, *tree.Folder) (tree.Filter, error) { return stagingFilter{}, nil }

func (stagingFilter) Skips(n tree.Node, _ glob.Cursor) (bool, error) {
	return paths.IsStaging(n.Name), nil
}

func (f stagingFilter) Enter(tree.Node, *tree.Folder) (tree.Filter, error) { return f, nil }

// outermost sorts the roots, and returns those that lie in no other.
func outermost(roots []root) (outer []root) {
	slices.SortStableFunc(roots, compareRoots)
	for _, r := range roots {
		isInPrevious := len(outer) > 0 && paths.Under(r.realPath, outer[len(outer)-1].realPath)
		if !isInPrevious {
			outer = append(outer, r)
		}
	}
	return outer
}

// compareRoots puts a folder just before all that it holds. Of two roots at one path, one that is not behindLink comes first.
func compareRoots(a, b root) int {
	switch {
	case a.realPath != b.realPath:
		return strings.Compare(withLeastSeparator(a.realPath), withLeastSeparator(b.realPath))
	case a.behindLink == b.behindLink:
		return 0
	case b.behindLink:
		return -1
	}
	return 1
}

// withLeastSeparator makes "a/b" sort before "a-b".
func withLeastSeparator(path string) string {
	return strings.ReplaceAll(path, string(filepath.Separator), "\x00")
}
