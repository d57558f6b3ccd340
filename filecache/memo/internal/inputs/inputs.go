// Package inputs boils a file, a tree or a glob down to a digest.
//
// The digest changes with every name, kind, content and symlink target that the
// pattern stands for, and absence counts. It is the same in every checkout of
// the same files, and the way it is made is promised: it is part of a key.
//
// What is named outright always counts. Filters apply only below that.
package inputs

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"fcache/filecache/internal/statefile"
	"fcache/filecache/memo/internal/digests"
	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/gitignore"
	"fcache/filecache/memo/internal/glob"
)

// Reader is one look at a call's inputs.
type Reader struct {
	Excludes  *Excludes
	GitIgnore bool
	// Trees leave out the cache, at this real path, and the outputs, which are given from the root.
	CacheDir string
	Outputs  []*glob.Path
	State    statefile.Dir

	repositories gitignore.Repositories
}

// Found is what a pattern stands for.
type Found struct {
	Pattern string
	Digest  string
	Stamp   uint64 // changes also if a file was written anew with the same content
	Files   int
	Absent  bool
	LeftOut int
	// Links has where each symlink that was met really is.
	Links []string
	// OutsideGit is set if GitIgnore found no repository to go by.
	OutsideGit bool

	// met has the outputs that were left out, by real path, and what was looked for in each: nil for all.
	met map[string][]glob.Cursor
	survey
	// searched has the real paths of the folders whose names the pattern depends on.
	searched []string

	// Shrink puts these in the place of the survey.
	shrunk  bool
	listing []byte
	watched []watched
}

// Read takes files by their content, or else by size and mtime.
func (r *Reader) Read(pattern string, byContent bool) (*Found, error) {
	return r.read(&walk{Reader: r, Found: newFound(pattern, byContent)})
}

// Match is Read for a caller that needs to know only which files a pattern stands
// for. It passes over pipes and over what this user may not look at, where Read fails.
func (r *Reader) Match(pattern string) (*Found, error) {
	w := &walk{Reader: r, Found: newFound(pattern, false)}
	w.forest.SkipForbidden, w.skipUnreadable = true, true
	return r.read(w)
}

func newFound(pattern string, byContent bool) *Found {
	return &Found{Pattern: pattern, met: map[string][]glob.Cursor{}, survey: survey{byContent: byContent}}
}

func (r *Reader) read(w *walk) (*Found, error) {
	pattern := w.Pattern
	if err := cmp.Or(w.pattern(pattern), w.linksOnTheWay()); err != nil {
		return nil, err
	}
	subject := []string{"digests", pattern, r.Excludes.String(), fmt.Sprint(r.GitIgnore)}
	if !filepath.IsAbs(pattern) {
		subject = append(subject, w.forest.FolderAt("").RealPath)
	}
	index := digests.Open(r.State.File(subject...), w.leaves)
	if err := w.look(index); err != nil {
		return nil, err
	}
	index.Save()
	w.searched = w.forest.Searched()
	w.sum(misreadOnce(pattern))
	w.OutsideGit = w.OutsideGit && !w.inGit
	return w.Found, nil
}

// misreadOnce finds the syntax that the first release took to match nothing.
// Its records must not answer for a time when nothing does match.
func misreadOnce(pattern string) bool {
	for _, group := range strings.Split(pattern, "{")[1:] {
		if group, _, _ = strings.Cut(group, "}"); strings.Contains(group, "..") && !strings.Contains(group, ",") {
			return true
		}
	}
	return strings.Contains(pattern, "[:")
}

func (w *walk) pattern(pattern string) error {
	typed, err := w.forest.NodeAt(pattern)
	if !glob.Has(pattern) && err != nil {
		return err
	}
	exists := err == nil && typed.Kind != disk.Absent
	if exists || !glob.Has(pattern) {
		if stat, _ := disk.Follow(pattern); stat.Kind == disk.Other && pattern != os.DevNull && !w.skipUnreadable {
			return fmt.Errorf("%s is a pipe or device, and cannot be part of the key; pipe it in with --stdin", pattern)
		}
		if err := w.named(typed, filepath.ToSlash(pattern)); err != nil || !glob.Has(pattern) {
			return err
		}
	}
	alternatives, err := Alternatives(pattern)
	if err != nil && !exists {
		return err
	}
	matches, err := w.forest.Glob(alternatives, w.start)
	for i := 0; i < len(matches) && err == nil; i++ {
		switch m := matches[i]; {
		case exists && m.RealPath() == typed.RealPath():
		case m.Filter == nil:
			err = w.named(m.Node, m.Path())
		default:
			g := m.Filter.(*guide)
			w.passed = append(w.passed, g.links...)
			err = w.visit(m.Node, m.Prefix, m.Name, g)
		}
	}
	return err
}

// Alternatives reads a glob, and takes the leading folders that exist as typed for what they are too.
func Alternatives(pattern string) ([]*glob.Path, error) {
	all, err := glob.ParseLoosely(pattern)
	text := filepath.ToSlash(pattern)
	for end := strings.LastIndexByte(text, '/'); end > 0 && strings.ContainsAny(text[:end], `*?[{(\`); end = strings.LastIndexByte(text[:end], '/') {
		if stat, _ := disk.Follow(text[:end]); stat.Kind != disk.Folder {
			continue
		}
		rest, restErr := glob.ParseLoosely("." + text[end:])
		for _, p := range rest {
			p.Lead = glob.Literal(text[:end]+"/name").Lead + p.Lead
		}
		if all = append(rest, all...); restErr == nil {
			err = nil
		}
		break
	}
	for _, p := range all {
		p.FolderOnly = false // released keys count the files too
	}
	return all, err
}
