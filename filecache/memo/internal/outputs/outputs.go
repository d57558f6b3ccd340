// Package outputs stores the files that a command writes, and puts them back.
//
// A record holds only what the command wrote. What lay in an output already, and
// was left alone, is a condition: the record answers only where that is the same.
//
// A hit goes in three steps. Plan compares the record with what is there, and
// changes nothing. Restore unpacks all that differs into a staging folder, and
// only then renames it into place, so each file appears whole and a damaged
// record changes nothing. An interruption leaves that folder, which no record or
// key sees and the next Declare removes.
//
// Whatever a record says, nothing is written outside the declared outputs or
// through a symlink in them. Nothing is deleted before AllowCleaning, and after
// it every removal first passes the one check in clean.go.
package outputs

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"fcache/filecache/internal/statefile"
	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/glob"
	"fcache/filecache/memo/internal/paths"
	"fcache/filecache/memo/internal/record"
	"fcache/filecache/memo/internal/tree"
)

// Set is the outputs of one call. It is for one goroutine at a time.
type Set struct {
	Options
	Names  []string // as declared, in order
	pieces []piece
	// clean says that the outputs are this command's alone, and may be removed if they hold nothing precious.
	clean    bool
	precious []Precious
}

// Options is what a Set needs to know of its call.
type Options struct {
	CacheDir string // real; it is never an output
	Umask    uint16 // the caller's
	State    statefile.Dir
	// Placed is where to remember what the command puts there, if it has input trees.
	Placed statefile.File
}

// piece is an output that is a plain path, or one alternative of a glob.
type piece struct {
	*glob.Path        // its ID is the output's index
	lead       string // real
	optional   bool
}

// Declare reads the outputs, and removes what an interrupted restore of them has left.
func Declare(typed []string, opts Options) (*Set, error) {
	s := &Set{Options: opts}
	for _, name := range typed {
		clean := filepath.ToSlash(filepath.Clean(name))
		if strings.HasSuffix(name, "/") && strings.Contains(name, "*") { // only folders
			clean += "/"
		}
		s.Names = append(s.Names, clean)
	}
	slices.Sort(s.Names)
	s.Names = slices.Compact(s.Names)
	for id, name := range s.Names {
		alternatives, err := glob.Parse(name)
		if strings.Contains(name, "*") && name[0] == '!' {
			err = fmt.Errorf("%q %w: an output cannot be negated", name, glob.ErrInvalid)
		}
		if err != nil && strings.Contains(name, "*") {
			return nil, err
		}
		isGlob := glob.Has(name) && err == nil
		if !isGlob {
			alternatives = nil
		}
		if !isGlob || strings.Contains(name, "{") {
			alternatives = append(alternatives, glob.Literal(name))
		}
		for _, p := range alternatives {
			if len(p.Segments) == 1 && p.Segments[0].IsGlobstar() { // all of a folder
				p = glob.Literal(p.Lead + ".")
			}
			p.ID = id
			s.pieces = append(s.pieces, piece{p, paths.Resolve(p.Lead + "."), isGlob})
		}
	}
	s.sweep()
	return s, nil
}

// place returns where a plain piece really is. That itself may be a symlink.
func (p *piece) place() string { return filepath.Join(p.lead, p.Segments[0].String()) }

// Patterns returns the outputs as they match real paths from the root.
func (s *Set) Patterns() (all []*glob.Path) {
	for _, p := range s.pieces {
		if p.Plain() {
			whole := glob.Literal(p.place())
			all = append(all, whole.From(whole.Lead))
		} else {
			all = append(all, p.From(p.lead))
		}
	}
	return all
}

// root is a file or tree that is an output.
type root struct {
	*piece
	name string // as matched; empty for an output that is no glob
	path string // real
	// linked is set if a wildcard went through a symlink to get there.
	linked bool
}

func (s *Set) label(r *root) string {
	if r.name == "" {
		return s.Names[r.ID]
	}
	return r.name
}

// everything is the Guide that skips only staging folders.
type everything struct{}

func (everything) Skips(p tree.Node, _ glob.Cursor) (bool, error) {
	return paths.IsStaging(p.Name), nil
}
func (e everything) Enter(tree.Node, *tree.Folder) (tree.Filter, error) { return e, nil }

// roots returns the plain outputs, there or not, and what the globs match now.
func (s *Set) roots(forest *tree.Walker) (all []root, err error) {
	for i := range s.pieces {
		p := &s.pieces[i]
		if p.Plain() {
			r := root{piece: p, path: p.place()}
			if p.optional {
				r.name = p.Lead + p.Segments[0].String()
			}
			all = append(all, r)
			continue
		}
		matches, err := forest.Glob([]*glob.Path{p.Path}, func(string, *tree.Folder) (tree.Filter, error) { return everything{}, nil })
		if err != nil {
			return nil, err
		}
		for _, m := range matches {
			if _, below, ok := p.matches(m.Path(), m.Kind == disk.Folder); ok {
				all = append(all, root{p, m.Path(), m.RealPath(), m.RealPath() != below})
			}
		}
	}
	return all, nil
}

// matches reports whether a name is one that the piece stands for, and gives its real path if no symlink is in it.
func (p *piece) matches(name string, isFolder bool) (rest []string, path string, ok bool) {
	below, ok := strings.CutPrefix(name, p.Lead)
	if p.Plain() {
		return nil, p.place(), ok && below == p.Segments[0].String()
	}
	rest = strings.Split(below, "/")
	if !ok || slices.ContainsFunc(rest, func(name string) bool { return !record.IsName(name) || paths.IsStaging(name) }) {
		return nil, "", false
	}
	last := len(rest) - 1
	ok = glob.Start(p.Path).Along(strings.Join(rest[:last], "/")).Match(rest[last], isFolder) != nil
	return rest, filepath.Join(p.lead, below), ok
}

// outermost drops the roots that lie in another.
func outermost(all []root) (outer []root) {
	// With the separator as the least byte, a folder is followed by all that it holds.
	order := func(r root) string { return strings.ReplaceAll(r.path, string(filepath.Separator), "\x00") }
	slices.SortStableFunc(all, func(a, b root) int {
		if a.path == b.path && a.linked != b.linked {
			if a.linked {
				return 1
			}
			return -1
		}
		return strings.Compare(order(a), order(b))
	})
	for _, r := range all {
		if len(outer) == 0 || !paths.Under(r.path, outer[len(outer)-1].path) {
			outer = append(outer, r)
		}
	}
	return outer
}

// ErrUnfit matches the error for a record that must not be restored over what is there.
var ErrUnfit = errors.New("the record does not fit the outputs as they are")

type unfit string

func (u unfit) Error() string      { return string(u) }
func (unfit) Is(target error) bool { return target == ErrUnfit }
