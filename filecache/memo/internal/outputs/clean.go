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
	"fcache/filecache/memo/internal/tree"
	"fcache/internal/climb"
	"fcache/internal/quote"
)

// Protected is a protected path: one that cleaning must never remove.
type Protected struct {
	What string // what a refusal calls it, such as "the home directory"
	Path string // real, except that it may itself be a symlink
}

// AllowCleaning makes the outputs removable, as long as they hold nothing that is protected.
func (s *Set) AllowCleaning(protected []Protected) {
	s.mayClean = true
	s.protected = protected
}

// CheckClean refuses an output that is or holds something protected or a .git, or that lies in the cache.
func (s *Set) CheckClean() error {
	_, err := s.removableRoots(new(tree.Walker))
	return err
}

// RemoveAll checks as CheckClean does, and then removes the outputs. It follows no symlink.
func (s *Set) RemoveAll() error {
	roots, err := s.removableRoots(new(tree.Walker))
	if err != nil {
		return err
	}
	trees := make([]string, len(roots))
	for i := range roots {
		trees[i] = roots[i].realPath
	}
	return removeAll(trees)
}

// removableRoots is the check that every removal passes. It returns the roots as they are now, unless one of them must not be removed.
func (s *Set) removableRoots(walker *tree.Walker) ([]root, error) {
	if !s.mayClean {
		return nil, errors.New("the outputs have not been cleared for cleaning")
	}
	roots, err := s.currentRoots(walker)
	if err != nil {
		return nil, cannotLook(err)
	}
	if err := s.refuseLinkedLeads(); err != nil {
		return nil, err
	}
	holders := holdersOf(s.protected)
	if err := s.refuseBareStars(holders); err != nil {
		return nil, err
	}
	roots = outermost(slices.DeleteFunc(roots, func(r root) bool { return r.behindLink }))
	for i := range roots {
		what, err := s.protectedIn(roots[i].realPath, holders, walker)
		if err != nil {
			return nil, cannotLook(err)
		}
		if what != "" {
			return nil, fmt.Errorf("--clean will not remove %s, which is or holds %s", quote.Word(s.displayName(&roots[i])), what)
		}
	}
	return roots, nil
}

func cannotLook(err error) error { return fmt.Errorf("--clean cannot look at the outputs: %w", err) }

// refuseLinkedLeads refuses an output whose leading folders go through a symlink.
func (s *Set) refuseLinkedLeads() error {
	for _, p := range s.patterns {
		typedLead, _ := osfs.Absolute(p.Lead + ".")
		if typedLead != p.realLead && passesLink(p.Lead) {
			return fmt.Errorf("--clean follows no symlink, and one leads to %s; name it as it really is, under %s",
				quote.Word(s.Names[p.ID]), quote.Word(p.realLead))
		}
	}
	return nil
}

// passesLink reports whether any folder of a lead is a symlink. The start that an
// absolute lead shares with $PWD does not count, so "$PWD/dist" is as good as "dist".
func passesLink(lead string) bool {
	workingDir, _ := os.Getwd()
	for path := range climb.BelowTop(filepath.Clean(lead)) {
		if paths.Under(workingDir, path) {
			break
		}
		if stat, _ := disk.Lstat(path); stat.Kind == disk.Link {
			return true
		}
	}
	return false
}

// refuseBareStars refuses "*" in a folder that is or holds something protected. That is what "./$UNSET*" comes to.
func (s *Set) refuseBareStars(holders holders) error {
	for _, p := range s.patterns {
		if what := holders.byPath[p.realLead]; what != "" && p.isOnlyStars() {
			return fmt.Errorf("--clean will not remove %s, which is all of a folder that is or holds %s", quote.Word(s.Names[p.ID]), what)
		}
	}
	return nil
}

// isOnlyStars reports whether nothing but stars follows the pattern's lead, and it matches files as well as folders.
func (p *pattern) isOnlyStars() bool {
	for _, segment := range p.Segments {
		if strings.Trim(segment.String(), "*") != "" {
			return false
		}
	}
	return !p.FolderOnly
}

// holders is each protected path and each folder above one, with what a refusal calls the protected path.
type holders struct {
	byPath  map[string]string
	byInode map[disk.FileID]string // finds a folder under another spelling, or on another mount
	// byFolded finds a path under another spelling where byInode cannot: on Windows, which
	// has no inodes, and for a file, whose inode a harmless hard link may share.
	byFolded map[string]string
}

// folded returns a path in small letters, without the dots and blanks that Windows drops from the end of a name.
func folded(path string) string { return strings.ToLower(strings.TrimRight(path, ". ")) }

// whatIsAt returns what a refusal calls a path, in any spelling that the volume takes for the same, or else "".
func (h holders) whatIsAt(path string) string {
	held, isAlike := h.byFolded[folded(path)]
	if what := h.byPath[path]; what != "" || !isAlike {
		return what
	}
	one, oneErr := os.Lstat(path)
	other, otherErr := os.Lstat(held)
	if oneErr == nil && otherErr == nil && os.SameFile(one, other) {
		return h.byPath[held]
	}
	return ""
}

func holdersOf(protected []Protected) holders {
	h := holders{byPath: map[string]string{}, byInode: map[disk.FileID]string{}, byFolded: map[string]string{}}
	for _, p := range protected {
		for path := range climb.From(p.Path) {
			if h.byPath[path] != "" { // so are all the folders above
				break
			}
			h.byPath[path] = p.What
			h.byFolded[folded(path)] = path
			if stat, _ := disk.Lstat(path); stat.Inode != 0 {
				h.byInode[stat.ID()] = p.What
			}
		}
	}
	return h
}

// protectedIn says what a root is or holds that must not be removed, or returns "".
func (s *Set) protectedIn(realPath string, holders holders, walker *tree.Walker) (what string, err error) {
	if what := holders.whatIsAt(realPath); what != "" {
		return what, nil
	}
	stat, err := disk.Lstat(realPath)
	if err != nil {
		return "", err
	}
	isFolder := stat.Kind == disk.Folder
	if what := holders.byInode[stat.ID()]; what != "" && isFolder {
		return what, nil
	}
	switch {
	case s.isInCache(realPath):
		return "a part of the cache", nil
	case slices.ContainsFunc(glob.Names(realPath), isDotGit):
		return "a part of a .git", nil
	case isFolder:
		return s.protectedBelow(walker.FolderAt(disk.PrefixOf(realPath)), walker)
	}
	return "", nil
}

func isDotGit(name string) bool { return strings.EqualFold(name, ".git") }

// protectedBelow names the first thing below a folder that no output may hold, or returns "".
// Unlike a scan it stats no file, and it leaves the folders' names in the Walker for findExtras.
func (s *Set) protectedBelow(folder *tree.Folder, walker *tree.Walker) (what string, err error) {
	entries, err := walker.List(folder)
	if err != nil {
		return "", err
	}
	for i := range entries {
		entry := &entries[i]
		switch {
		case isDotGit(entry.Name):
			return "a .git", nil
		case entry.Name == statefile.PrivateFolder && s.CacheDir == "": // the call's cache is unknown, and this may be it
			return "a cache", nil
		case entry.Kind != disk.Folder || paths.IsStaging(entry.Name):
			continue
		}
		inner, _ := walker.Enter(tree.Node{Entry: entry, Parent: folder, Prefix: folder.Prefix}) // which cannot fail for a folder
		if disk.IsMountPoint(inner.RealPath) {
			return "the mount point " + quote.Word(inner.RealPath), nil
		}
		if what, err := s.protectedBelow(inner, walker); what != "" || err != nil {
			return what, err
		}
	}
	return "", nil
}
