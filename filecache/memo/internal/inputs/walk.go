package inputs

import (
	"os"
	"slices"
	"strings"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/tree"
)

// walk finds the names that one pattern stands for, in the order of its digest.
type walk struct {
	*Reader
	*Found
	forest   tree.Walker
	prefixes []string    // those of what was named outright
	passed   []tree.Node // symlinks that a glob went through to a match
	inGit    bool
}

func (w *walk) add(n node) {
	if len(w.nodes) == cap(w.nodes) { // append's own steps would leave four times as much garbage
		w.nodes = slices.Grow(w.nodes, 3*len(w.nodes))
	}
	w.nodes = append(w.nodes, n)
}

func (w *walk) named(p tree.Node, as string) error {
	w.prefixes = append(w.prefixes, p.Prefix)
	return w.visit(p, "", as, nil)
}

// visit adds a place, by the path prefix+name, and all below it. g is nil if it was named outright.
func (w *walk) visit(p tree.Node, prefix, name string, g *guide) error {
	if err := w.link(p, prefix, name); err != nil {
		return err
	}
	inner, err := w.forest.Enter(p)
	switch {
	case err != nil:
		return err
	case inner == nil:
		first := p.Number == 0
		if first {
			w.leaves++
			p.Number = int32(w.leaves)
		}
		w.add(node{prefix, name, p.Number - 1, leaf, first})
		return nil
	case inner.Visited:
		return nil
	}
	inner.Visited = true
	entries, err := w.forest.List(inner)
	if err != nil {
		return err
	}
	below := prefix + name + "/"
	if g == nil {
		g, err = w.guideAt(below, inner)
	} else {
		g, err = g.enter(p, inner)
	}
	if err != nil {
		return err
	}
	// A folder above an output is the run's to make, and so is one that holds only what is left out.
	if len(g.fixed) == 0 {
		w.add(node{prefix: prefix, name: name, kind: folder})
	}
	nodes, leftOut := len(w.nodes), w.LeftOut
	for i := range entries {
		child := tree.Node{Entry: &entries[i], Parent: inner, Prefix: below}
		skipped, err := g.Skips(child, nil)
		if !skipped && err == nil {
			err = w.visit(child, below, child.Name, g)
		}
		if err != nil {
			return err
		}
	}
	if len(g.fixed) == 0 && len(w.nodes) == nodes && w.LeftOut > leftOut {
		w.nodes = w.nodes[:nodes-1]
	}
	return nil
}

func (w *walk) link(p tree.Node, prefix, name string) error {
	if p.Kind != disk.Link || p.Visited {
		return nil
	}
	p.Visited = true
	target, err := p.LinkTarget()
	w.addLink(prefix, name, target)
	w.Links = append(w.Links, p.RealPath())
	return err
}

func (w *walk) addLink(prefix, name, target string) {
	w.add(node{prefix: prefix, name: name, slot: int32(len(w.targets)), kind: link})
	w.targets = append(w.targets, target)
}

// linksOnTheWay adds the symlinks that were gone through and not visited.
func (w *walk) linksOnTheWay() error {
	for _, p := range w.passed {
		if err := w.link(p, p.Prefix, p.Name); err != nil {
			return err
		}
	}
	var folders []string
	for _, prefix := range slices.Compact(w.prefixes) {
		for end := strings.LastIndexByte(prefix, '/'); end > 0; end = strings.LastIndexByte(prefix[:end], '/') {
			folders = append(folders, prefix[:end])
		}
	}
	slices.Sort(folders)
	for _, path := range slices.Compact(folders) {
		if target, err := os.Readlink(path); err == nil && path != "/proc/self" { // which is new for each call
			w.addLink("", path, target)
		}
	}
	return nil
}
