//go:build linux

package differential

import (
	"path"
	"slices"
	"strings"
	"time"
)

// Most contents are equally long, so that an edit often keeps the size.
var contents = []string{"1\n", "2\n", "1\n", "2\n", "x", "x\n", "33\n", "", "#!/bin/echo 1\n", "#!/bin/echo 2\n"}

// There are few mtimes, so that two are often the same. Some are a nanosecond apart.
var mtimes = []int64{
	pastMtime, usualMtime - int64(time.Hour), usualMtime - 1, usualMtime, usualMtime, usualMtime + 1,
	usualMtime + int64(time.Second), usualMtime + int64(time.Hour),
}

func (g *generator) firstState() state {
	s := emptyState()
	neighbours := []string{"../a", "../d", "../d/a", outsideMark + "/a", outsideMark + "/d", outsideMark + "/d/a"}
	for _, name := range slices.Concat(folderNames, fileNames, neighbours) {
		// A program that meets nothing but absence tests little.
		chance := 50
		if slices.Contains(g.favourites, name) || slices.Contains(folderNames, name) {
			chance = 85
		}
		if g.percent(chance) {
			p := locate(name, s)
			s.tree[p] = g.newNode(s, p)
		}
	}
	if pl := g.setup.place; pl != nil && pl.folder != "" && g.percent(60) {
		g.fillPlace(&s)
	}
	s.tree.tidy()
	// Most calls are one change away from this state, so what is unusual must often be here already.
	for range g.IntN(pick(g, 4, 10)) {
		g.change(&s)
	}
	return s
}

// locate returns the path that a name leads to, if no symlink is on the way.
func locate(name string, s state) string {
	if start, rest, _ := strings.Cut(name, "/"); strings.ContainsAny(start[:1], "$<") {
		folders := map[string]string{outsideMark: outsideDir, "$TMPDIR": tempDir, "$HOME": homeDir}
		return path.Join(folders[start], rest)
	}
	return path.Join(s.work, name)
}

// nextState is most often one small change away from a state that was stored, since only a hit can be wrong.
func (g *generator) nextState(calls []*call) state {
	last := calls[len(calls)-1]
	base := last
	stored := slices.DeleteFunc(slices.Clone(calls), func(c *call) bool { return !c.stored() })
	if len(stored) > 0 && g.percent(75) {
		base = pick(g, stored...)
	}
	s := base.state.clone()
	switch n := g.IntN(100); {
	case last.wasIntruded && n < 70:
		return last.state.clone()
	case last.stored() && n < 10:
		return last.state
	case n < 16:
		return s
	case n < 26:
		return g.leftBy(last)
	case n < 38 && g.setup.portable:
		g.moveToOtherCopy(&s)
		if g.percent(50) {
			return s
		}
	}
	for range pick(g, 1, 1, 1, 1, 2, 3) {
		g.change(&s)
	}
	return s
}

// leftBy returns the state in which a user would call again, with what the call left in the working directory and in the place.
func (g *generator) leftBy(c *call) state {
	const later = usualMtime + int64(24*time.Hour)
	s := c.state.clone()
	for _, p := range pathsOf(s.tree, c.after) {
		isInWork := within(p, s.work) && !isFixed(p) && !strings.Contains(p, "/.")
		if !isInWork && !g.isAtPlace(p, s) {
			continue
		}
		n := c.after[p]
		n.mode &= 0o777
		if n.mtime >= recentMtime {
			n.mtime = later + int64(len(p))
		}
		s.tree[p] = n
	}
	s.tree.tidy()
	return s
}

// moveToOtherCopy copies the project and its neighbours, as cp -a or a fresh clone would. The old copy stays.
func (g *generator) moveToOtherCopy(s *state) {
	from := path.Dir(s.work)
	if s.work == firstCopy {
		s.work = secondCopy
	} else {
		s.work = firstCopy
	}
	to := path.Dir(s.work)
	s.tree.copyFolder(from, to)
	shift := pick(g, 0, int64(time.Minute))
	shuffles := g.percent(30)
	for _, p := range pathsOf(s.tree) {
		if !within(p, to) {
			continue
		}
		n := s.tree[p]
		n.mtime += shift
		if shuffles {
			n.mtime = pick(g, mtimes...)
		}
		s.tree[p] = n
	}
	s.tree.tidy()
}

// change makes one difference.
func (g *generator) change(s *state) {
	before := s.clone()
	for s.equal(before) {
		switch n := g.IntN(100); {
		case g.setup.place != nil && g.percent(55):
			g.changePlace(s)
		case g.usesCounter && g.percent(50):
			s.counter = pick(g, "", "1", "2")
		case n < 3:
			g.changeVariable(s, pick(g, variableNames...))
		case n < 25 && len(g.variablesRead) > 0:
			g.changeVariable(s, pick(g, g.variablesRead...))
		case n >= 96:
			s.umask = pick(g, 0o022, 0o077, 0o002, 0o027)
		case n >= 60 && len(g.namesDated) > 0:
			p := s.tree.resolve(locate(pick(g, g.namesDated...), *s), g.world)
			s.tree.edit(p, func(n *node) { n.mtime = pick(g, mtimes...) })
		default:
			g.changePath(s, g.pathToChange(*s))
			s.tree.tidy()
		}
	}
}

func (g *generator) changeVariable(s *state, name string) {
	if g.percent(30) {
		delete(s.variables, name)
	} else {
		s.variables[name] = pick(g, "", "1", "2")
	}
}

// pathToChange is one that the program is likely to meet, or lies next to one.
func (g *generator) pathToChange(s state) string {
	p := locate(g.name(), s)
	switch n := g.IntN(100); {
	case n < 12:
		p = path.Dir(p)
	case n < 24 || s.tree[p].kind == folder && n < 45:
		p = path.Join(p, pick(g, "a", "b", "e"))
	}
	if g.percent(50) {
		return s.tree.resolve(p, g.world)
	}
	return path.Join(s.tree.resolve(path.Dir(p), g.world), path.Base(p))
}

func (g *generator) changePath(s *state, p string) {
	t := s.tree
	old := t[p]
	if strings.Contains(p, ".git") {
		return
	}
	switch n := g.IntN(100); {
	case old.kind != absent && n < 15:
		t.edit(p, func(n *node) { n.mtime = pick(g, mtimes...) })
	case isFixed(p): // a call could not start without the owner's rights
		t.edit(p, func(n *node) { n.mode = pick[uint32](g, 0o755, 0o750, 0o700) })
	case old.kind == file && n < 48:
		t.edit(p, func(n *node) { n.content = pick(g, contents...) })
		if g.percent(35) {
			t.edit(p, func(n *node) { n.mtime = pick(g, mtimes...) })
		}
	case old.kind == file && n < 64:
		t.edit(p, func(n *node) { n.mode = pick[uint32](g, 0o644, 0o755, 0o600, 0o664, 0o444, 0o200, 0) })
	case old.kind == file && n < 72:
		g.changeLinks(s, p)
	case old.kind == folder && n < 55:
		t.edit(p, func(n *node) { n.mode = pick[uint32](g, 0o755, 0o755, 0o700, 0o775, 0o555, 0o311, 0o644, 0) })
	case old.kind == symlink && n < 60:
		t.edit(p, func(n *node) { n.content = g.newTarget(*s) })
	default:
		t.remove(p)
		if old.kind == absent || g.percent(50) {
			t[p] = g.newNode(*s, p)
		}
		if g.percent(40) {
			t.edit(path.Dir(p), func(n *node) { n.mtime = pick(g, mtimes...) })
		}
	}
}

// changeLinks parts a file from its hard links, or gives it one.
func (g *generator) changeLinks(s *state, p string) {
	if n := s.tree[p]; n.linkGroup != "" {
		n.linkGroup = ""
		s.tree[p] = n
		return
	}
	other := locate(pick(g, append([]string{outsideMark + "/a"}, fileNames...)...), *s)
	if !within(p, other) {
		s.tree.link(p, other)
	}
}

// newNode is most often of the kind that the name suggests.
func (g *generator) newNode(s state, p string) node {
	n := newFile(pick(g, contents...))
	if strings.HasPrefix(n.content, "#!") {
		n.mode = 0o755
	}
	folderChance := 8
	if slices.Contains(folderNames, path.Base(p)) || g.isOnWayToPlace(p, s) {
		folderChance = 88
	}
	mayBeSymlink := !isFixed(path.Dir(p)) || slices.Contains(fixedFolders, path.Dir(p)) // see maxParentSteps
	// A symlink there could put the sources in a tool's cache, where no real tool has them.
	mayBeSymlink = mayBeSymlink && !g.isOnWayToPlace(p, s)
	switch {
	case mayBeSymlink && g.percent(14):
		n = newSymlink(g.newTarget(s))
	case g.percent(folderChance):
		n = newFolder()
	}
	n.mtime = pick(g, mtimes...)
	return n
}

func (g *generator) newTarget(s state) string {
	if g.percent(20) {
		return path.Join(g.world, pick(g, s.work+"/a", s.work+"/d", outsideDir+"/a", outsideDir))
	}
	return pick(g, relativeTargets...)
}
