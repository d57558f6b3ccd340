package outputs

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"fcache/filecache/internal/osfs"
	"fcache/filecache/internal/statefile"
	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/glob"
	"fcache/filecache/memo/internal/paths"
	"fcache/filecache/memo/internal/record"
	"fcache/filecache/memo/internal/tree"
	"fcache/internal/quote"
)

// Precious is something that cleaning must never remove.
type Precious struct {
	What string // for the refusal
	Path string // real; it may be a symlink
}

// AllowCleaning makes the outputs removable, as long as they hold nothing precious.
func (s *Set) AllowCleaning(precious []Precious) { s.clean, s.precious = true, precious }

// CheckClean refuses an output that is or holds something precious or a .git, or lies in the cache.
func (s *Set) CheckClean() error {
	_, err := s.cleanable(new(tree.Walker))
	return err
}

// RemoveAll checks as CheckClean does, and then removes the outputs. It follows no symlink.
func (s *Set) RemoveAll() error {
	roots, err := s.cleanable(new(tree.Walker))
	if err != nil {
		return err
	}
	trees := make([]string, len(roots))
	for i := range roots {
		trees[i] = roots[i].path
	}
	return removeAll(trees)
}

// cleanable returns the outputs as they are now, unless one of them must not be removed.
func (s *Set) cleanable(forest *tree.Walker) ([]root, error) {
	if !s.clean {
		return nil, errors.New("the outputs have not been cleared for cleaning")
	}
	all, err := s.roots(forest)
	if err != nil {
		return nil, fmt.Errorf("--clean cannot look at the outputs: %w", err)
	}
	for _, p := range s.pieces {
		if typed, _ := osfs.Absolute(p.Lead + "."); hasLink(p.Lead) && typed != p.lead {
			return nil, fmt.Errorf("--clean follows no symlink, and one leads to %s; name it as it really is, under %s", quote.Word(s.Names[p.ID]), quote.Word(p.lead))
		}
	}
	byPath, byInode := holders(s.precious)
	for _, p := range s.pieces { // as from ./$UNSET*
		everything := !slices.ContainsFunc(p.Segments, func(s glob.Segment) bool { return strings.Trim(s.String(), "*") != "" })
		if what := byPath[p.lead]; everything && what != "" && !p.FolderOnly {
			return nil, fmt.Errorf("--clean will not remove %s, which is all of a folder that is or holds %s", quote.Word(s.Names[p.ID]), what)
		}
	}
	roots := outermost(slices.DeleteFunc(all, func(r root) bool { return r.linked }))
	for i := range roots {
		r := &roots[i]
		stat, err := disk.Lstat(r.path)
		what := byPath[r.path]
		switch {
		case what != "" || err != nil:
		case stat.Kind == disk.Folder && byInode[inode{stat.Device, stat.Inode}] != "": // by another spelling, or another mount
			what = byInode[inode{stat.Device, stat.Inode}]
		case s.CacheDir != "" && paths.Under(r.path, s.CacheDir):
			what = "a part of the cache"
		case slices.ContainsFunc(glob.Names(r.path), isGit):
			what = "a part of a .git"
		case stat.Kind == disk.Folder:
			what, err = s.findProtected(forest, forest.FolderAt(inside(r.path)))
		}
		if err != nil {
			return nil, fmt.Errorf("--clean cannot look at the outputs: %w", err)
		}
		if what != "" {
			return nil, fmt.Errorf("--clean will not remove %s, which is or holds %s", quote.Word(s.label(r)), what)
		}
	}
	return roots, nil
}

func isGit(name string) bool { return strings.EqualFold(name, ".git") }

// hasLink passes over the part of an absolute path that is the shell's own way to the working directory.
func hasLink(lead string) bool {
	here, _ := os.Getwd()
	for path := filepath.Clean(lead); path != filepath.Dir(path) && !paths.Under(here, path); path = filepath.Dir(path) {
		if stat, _ := disk.Lstat(path); stat.Kind == disk.Link {
			return true
		}
	}
	return false
}

// holders returns all that is or holds something precious.
func holders(precious []Precious) (byPath map[string]string, byInode map[inode]string) {
	byPath, byInode = map[string]string{}, map[inode]string{}
	for _, p := range precious {
		for path := p.Path; byPath[path] == ""; path = filepath.Dir(path) {
			byPath[path] = p.What
			if stat, _ := disk.Lstat(path); stat.Inode != 0 {
				byInode[inode{stat.Device, stat.Inode}] = p.What
			}
		}
	}
	return byPath, byInode
}

// findProtected names the first thing below a folder that no output may hold, or returns "".
func (s *Set) findProtected(forest *tree.Walker, in *tree.Folder) (what string, err error) {
	entries, err := forest.List(in)
	for i := 0; i < len(entries) && what == "" && err == nil; i++ {
		switch e := &entries[i]; {
		case isGit(e.Name):
			return "a .git", nil
		case e.Name == statefile.PrivateFolder && s.CacheDir == "":
			return "a cache", nil
		case e.Kind == disk.Folder && !paths.IsStaging(e.Name):
			inner, _ := forest.Enter(tree.Node{Entry: e, Parent: in, Prefix: in.Prefix})
			if disk.IsMountPoint(inner.RealPath) {
				return "the mount point " + quote.Word(inner.RealPath), nil
			}
			what, err = s.findProtected(forest, inner)
		}
	}
	return what, err
}

// findExtras finds what the outputs have and the record lacks, unless cleaning them is refused.
func (p *Plan) findExtras() error {
	forest := new(tree.Walker)
	roots, err := p.set.cleanable(forest)
	if err != nil {
		return unfit(err.Error())
	}
	recorded := map[spot]bool{}
	for i := range p.entries {
		recorded[p.entries[i].spot] = true
	}
	for _, r := range roots {
		if stat, _ := disk.Lstat(r.path); !recorded[spotOf(r.path)] && stat.Kind != disk.Absent {
			p.extras = append(p.extras, r.path)
		}
	}
	for i := 0; i < len(p.Files) && err == nil; i++ {
		e := &p.entries[i]
		if p.Files[i].Kind != record.Folder || e.found.Kind != disk.Folder {
			continue
		}
		var entries []disk.Entry
		prefix := inside(e.path())
		entries, err = forest.List(forest.ResolvedFolder(prefix, e.path()))
		for _, each := range entries {
			if !recorded[spot{prefix, each.Name}] && !paths.IsStaging(each.Name) {
				p.extras, e.opened = append(p.extras, prefix+each.Name), true
			}
		}
	}
	return err
}
