// Package outputs packs the files that a command writes, and puts them back.
//
// An output is what the user declares: a path or a glob. A root is one file or tree
// that an output stands for: the path itself, or one of the glob's matches.
//
// A miss calls Before, runs the command, and calls Check, Pack and End. A record
// holds only what the command wrote. A file that lay in an output already, and was
// left alone, is kept: the record answers only where that file is the same.
//
// A hit calls Compare, which compares the record with what is there, and changes no
// output. Restore then unpacks all that differs into a staging folder, and only
// afterwards renames it into place. So each file appears whole, and a damaged
// record changes nothing. An interruption leaves the staging folder, which no
// record or key sees and the next Declare removes.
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
	"fcache/filecache/memo/internal/glob"
	"fcache/filecache/memo/internal/paths"
)

// ErrUnfit matches the error for a record that must not be restored over what is there.
var ErrUnfit = errors.New("the record does not fit the outputs as they are")

// unfitError is an ErrUnfit that gives the reason.
type unfitError string

func (e unfitError) Error() string      { return string(e) }
func (unfitError) Is(target error) bool { return target == ErrUnfit }

// Set is the outputs of one call. It is for one goroutine at a time.
type Set struct {
	Options
	Names    []string // the outputs, cleaned and sorted
	patterns []pattern
	// mayClean says that the outputs are this command's alone, and may be removed unless they hold something protected.
	mayClean  bool
	protected []Protected
}

// Options is what a Set needs to know of its call.
type Options struct {
	CacheDir string // its real path, or "" if that is unknown; the cache is never an output
	Umask    uint16 // the caller's
	// State is where the digests of the outputs' files are remembered.
	State statefile.Dir
	// History is the state file for the command's history of what it put in its outputs. It
	// is needed only if an output could also be an input: see provenance.go.
	History statefile.File
}

// pattern is an output that is a plain path, or one alternative of an output that is a glob.
type pattern struct {
	*glob.Path // its ID is the output's index in Names
	realLead   string
	// fromGlob is set even for an alternative with no wildcard, as in {a,b}. The command need not make such a path.
	fromGlob bool
}

// Declare reads the outputs, and removes what an interrupted restore of them has left.
func Declare(typed []string, opts Options) (*Set, error) {
	s := &Set{Options: opts}
	for _, name := range typed {
		s.Names = append(s.Names, cleanName(name))
	}
	slices.Sort(s.Names)
	s.Names = slices.Compact(s.Names)

	for id, name := range s.Names {
		alternatives, isGlob, err := parseOutput(name)
		if err != nil {
			return nil, err
		}
		for _, p := range alternatives {
			if p.IsWholeFolder() { // "dist/**" is the tree dist
				p = glob.Literal(p.Lead + ".")
			}
			p.ID = id
			s.patterns = append(s.patterns, pattern{Path: p, realLead: paths.Resolve(p.Lead + "."), fromGlob: isGlob})
		}
	}
	s.removeAbandonedStaging()
	return s, nil
}

// cleanName gives an output one spelling. A slash at the end stays only after a star, where it means folders only.
func cleanName(typed string) string {
	name := filepath.ToSlash(filepath.Clean(typed))
	if strings.HasSuffix(typed, "/") && strings.Contains(typed, "*") {
		name += "/"
	}
	return name
}

// parseOutput takes a name with no star for a plain path if it is no valid glob, as "a[b" is not.
func parseOutput(name string) (alternatives []*glob.Path, isGlob bool, err error) {
	hasStar := strings.Contains(name, "*")
	if hasStar && strings.HasPrefix(name, "!") {
		return nil, false, fmt.Errorf("%q %w: an output cannot be negated", name, glob.ErrInvalid)
	}
	alternatives, err = glob.Parse(name)
	if hasStar && err != nil {
		return nil, false, err
	}
	isGlob = glob.Has(name) && err == nil
	switch {
	case !isGlob:
		alternatives = []*glob.Path{glob.Literal(name)}
	case strings.Contains(name, "{"): // the braces may be in the file's own name
		alternatives = append(alternatives, glob.Literal(name))
	}
	return alternatives, isGlob, nil
}

func (s *Set) isInCache(realPath string) bool {
	return s.CacheDir != "" && paths.Under(realPath, s.CacheDir)
}

// realPath returns where a Plain pattern's file is. That file itself may be a symlink.
func (p *pattern) realPath() string { return filepath.Join(p.realLead, p.PlainName()) }

// Patterns returns the outputs as they match real paths from the root.
func (s *Set) Patterns() (fromRoot []*glob.Path) {
	for _, p := range s.patterns {
		if p.Plain() {
			fromRoot = append(fromRoot, glob.LiteralFromRoot(p.realPath()))
		} else {
			fromRoot = append(fromRoot, p.From(p.realLead))
		}
	}
	return fromRoot
}
