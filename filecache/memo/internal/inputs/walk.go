package inputs

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/glob"
	"fcache/filecache/memo/internal/tree"
)

// walk fills the inventory of one pattern. tree.Glob finds the pattern's matches, and the walk
// then takes in all that is below each match. Unlike Glob's "**", it goes on below every symlink.
type walk struct {
	reader     *Reader
	found      *Found
	walker     tree.Walker
	allowPipes bool // a pipe or device that is named outright is no error

	// Symlinks on the way to a match count too. These two say where to find them.
	namedPrefixes []string    // the folders that the pattern names outright
	passedLinks   []tree.Node // the symlinks that a wildcard went through

	lookedForGit, foundGit bool
}

func newWalk(reader *Reader, pattern string) *walk {
	return &walk{reader: reader, found: &Found{Pattern: pattern, skippedOutputs: map[string][]glob.Cursor{}}}
}

// run adds all that the pattern stands for, in the order of the digest.
func (w *walk) run() error {
	add := w.addPlainPath
	if glob.Has(w.found.Pattern) {
		add = w.addGlob
	}
	if err := add(w.found.Pattern); err != nil {
		return err
	}
	return w.addLinksOnTheWay()
}

// addPlainPath adds a path that is no glob, whether or not it exists.
func (w *walk) addPlainPath(path string) error {
	node, err := w.walker.NodeAt(path)
	if err != nil {
		return err
	}
	return w.addAsTyped(node, path)
}

// addGlob adds the file whose name is the glob's very text, if there is one, and then the glob's matches.
func (w *walk) addGlob(pattern string) error {
	namesake, err := w.walker.NodeAt(pattern)
	hasNamesake := err == nil && namesake.Kind != disk.Absent
	if hasNamesake {
		if err := w.addAsTyped(namesake, pattern); err != nil {
			return err
		}
	}
	alternatives, err := Alternatives(pattern)
	if err != nil && !hasNamesake {
		return err
	}
	matches, err := w.walker.Glob(alternatives, w.filterAtLead)
	if err != nil {
		return err
	}
	for _, match := range matches {
		if hasNamesake && match.RealPath() == namesake.RealPath() {
			continue
		}
		if err := w.addMatch(match); err != nil {
			return err
		}
	}
	return nil
}

// addAsTyped adds the node whose path is the whole pattern.
func (w *walk) addAsTyped(node tree.Node, pattern string) error {
	kind := node.Kind
	if kind == disk.Link {
		target, _ := disk.Follow(pattern)
		kind = target.Kind
	}
	isPipeOrDevice := kind == disk.Other && pattern != os.DevNull
	if isPipeOrDevice && !w.allowPipes {
		return fmt.Errorf("%s is a pipe or device, and cannot be part of the key; pipe it in with --stdin", pattern)
	}
	return w.addNamedOutright(node, filepath.ToSlash(pattern))
}

func (w *walk) addMatch(match tree.Match) error {
	if match.Filter == nil {
		return w.addNamedOutright(match.Node, match.Path())
	}
	parentFilter := match.Filter.(*filter)
	w.passedLinks = append(w.passedLinks, parentFilter.passedLinks...)
	return w.addTree(match.Node, linePath{match.Prefix, match.Name}, parentFilter)
}

func (w *walk) addNamedOutright(node tree.Node, path string) error {
	w.namedPrefixes = append(w.namedPrefixes, node.Prefix)
	return w.addTree(node, linePath{name: path}, nil)
}

// addTree adds a node under the given path, and all that is below the node.
// parentFilter is nil if the node was named outright.
func (w *walk) addTree(node tree.Node, path linePath, parentFilter *filter) error {
	if err := w.addIfLink(node, path); err != nil {
		return err
	}
	folder, err := w.walker.Enter(node)
	switch {
	case err != nil:
		return err
	case folder == nil:
		w.found.inventory.addFile(path, node.Entry)
		return nil
	case folder.Visited: // by another path, or by a loop of symlinks
		return nil
	}
	folder.Visited = true

	// The folder is listed before its filter is made, which then looks for no .gitignore that is not there.
	entries, err := w.walker.List(folder)
	if err != nil {
		return err
	}
	prefix := path.prefix + path.name + "/"
	var inner *filter
	if parentFilter == nil {
		inner, err = w.filterOfNamedFolder(prefix, folder)
	} else {
		inner, err = parentFilter.enter(node, folder)
	}
	if err != nil {
		return err
	}
	return w.addFolder(path, listedFolder{folder, prefix, entries, inner})
}

// listedFolder is a folder whose children are about to be added.
type listedFolder struct {
	*tree.Folder
	prefix  string // of the children's lines
	entries []disk.Entry
	filter  *filter
}

// addFolder adds a folder's own line, and then its children.
//
// Two kinds of folder get no line, because a run may make them and its key must
// be the same afterwards: a folder above an output or the cache, and one that holds only what is left out.
func (w *walk) addFolder(path linePath, folder listedFolder) error {
	if folder.filter.isAboveOutput() {
		return w.addChildren(folder)
	}
	inventory := &w.found.inventory
	ownLine := len(inventory.lines)
	leftOutBefore := w.found.LeftOut
	inventory.addFolder(path)
	if err := w.addChildren(folder); err != nil {
		return err
	}
	addedNoChild := len(inventory.lines) == ownLine+1
	if addedNoChild && w.found.LeftOut > leftOutBefore {
		inventory.lines = inventory.lines[:ownLine]
	}
	return nil
}

func (w *walk) addChildren(folder listedFolder) error {
	for i := range folder.entries {
		child := tree.Node{Entry: &folder.entries[i], Parent: folder.Folder, Prefix: folder.prefix}
		skipped, err := folder.filter.Skips(child, nil)
		if err != nil {
			return err
		}
		if skipped {
			continue
		}
		if err := w.addTree(child, linePath{folder.prefix, child.Name}, folder.filter); err != nil {
			return err
		}
	}
	return nil
}

// addIfLink adds a symlink's own text, the first time that the symlink is met.
func (w *walk) addIfLink(node tree.Node, path linePath) error {
	if node.Kind != disk.Link || node.Visited {
		return nil
	}
	node.Visited = true
	target, err := node.LinkTarget()
	if err != nil {
		return err
	}
	w.found.inventory.addLink(path, target)
	w.found.Links = append(w.found.Links, node.RealPath())
	return nil
}

// addLinksOnTheWay adds the symlinks that led to a match, and are not matches themselves.
func (w *walk) addLinksOnTheWay() error {
	for _, link := range w.passedLinks {
		if err := w.addIfLink(link, linePath{link.Prefix, link.Name}); err != nil {
			return err
		}
	}
	var named []string
	for _, prefix := range slices.Compact(w.namedPrefixes) {
		for folder := range foldersAbove(prefix) {
			named = append(named, folder)
		}
	}
	slices.Sort(named)
	for _, path := range slices.Compact(named) {
		if path == "/proc/self" { // its target is new for each call
			continue
		}
		if target, err := os.Readlink(path); err == nil {
			w.found.inventory.addLink(linePath{name: path}, target)
		}
	}
	return nil
}
