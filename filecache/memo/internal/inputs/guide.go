package inputs

import (
	"io/fs"
	"path/filepath"
	"slices"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/gitignore"
	"fcache/filecache/memo/internal/glob"
	"fcache/filecache/memo/internal/paths"
	"fcache/filecache/memo/internal/tree"
)

// theCache is the ID of the cache among the outputs.
const theCache = -1

// guide knows what to leave out of one folder.
type guide struct {
	w        *walk
	excluded glob.Cursor
	git      *gitignore.Folder
	// These go by real paths: the cache and the outputs that are plain paths, and those that are globs.
	fixed, wild glob.Cursor
	links       []tree.Node // those that were gone through to get here
}

func (w *walk) start(lead string, in *tree.Folder) (tree.Filter, error) {
	w.prefixes = append(w.prefixes, lead)
	return w.guideAt(lead, in)
}

// guideAt is for a folder that was named outright.
func (w *walk) guideAt(prefix string, in *tree.Folder) (*guide, error) {
	g, err := w.guideAfresh(in)
	if err == nil {
		g.excluded = w.Excludes.start(prefix, in.RealPath)
	}
	return g, err
}

func (w *walk) guideAfresh(in *tree.Folder) (g *guide, err error) {
	leftOut := w.Outputs
	if w.CacheDir != "" {
		cache := glob.Literal(w.CacheDir)
		cache.ID = theCache
		leftOut = append([]*glob.Path{cache.From(cache.Lead)}, leftOut...)
	}
	fixed, wild := glob.Sort(leftOut)
	g = &guide{w: w, fixed: fixed.Along(in.RealPath), wild: wild.Along(in.RealPath)}
	if w.GitIgnore {
		var inRepository bool
		g.git, inRepository, err = w.repositories.At(in.RealPath)
		w.inGit, w.OutsideGit = w.inGit || inRepository, true
	}
	return g, err
}

func (g *guide) Enter(at tree.Node, inner *tree.Folder) (tree.Filter, error) {
	return g.enter(at, inner)
}

func (g *guide) enter(at tree.Node, inner *tree.Folder) (next *guide, err error) {
	switch {
	case at.Kind == disk.Link || at.Name == "..":
		if next, err = g.w.guideAfresh(inner); err != nil {
			return nil, err
		}
	case g.git == nil && len(g.excluded)+len(g.fixed)+len(g.wild) == 0:
		return g, nil
	default:
		next = &guide{w: g.w, fixed: g.fixed.Enter(at.Name, false), wild: g.wild.Enter(at.Name, false)}
		if g.git != nil {
			next.git, err = g.git.Enter(at.Name, inner.MayHold)
		}
	}
	if next.links = g.links; at.Kind == disk.Link {
		next.links = append(slices.Clip(g.links), at)
	}
	next.excluded = g.excluded.Enter(at.Name, false)
	return next, err
}

func (g *guide) Skips(p tree.Node, wanted glob.Cursor) (skipped bool, err error) {
	isFolder := p.Kind == disk.Folder
	skipped = paths.IsStaging(p.Name) || g.w.Excludes.leaveOut(g.excluded, p.Name, isFolder)
	if !skipped && g.git != nil {
		g.w.inGit = g.w.inGit || p.Name == ".git"
		skipped, err = g.git.Ignores(p.Name, isFolder)
	}
	for _, outputs := range [...]glob.Cursor{g.fixed, g.wild} {
		if skipped {
			break
		}
		if out := outputs.Match(p.Name, isFolder); out != nil {
			if skipped = true; out.ID != theCache {
				g.w.met[p.RealPath()] = append(g.w.met[p.RealPath()], wanted)
			}
		}
	}
	if skipped {
		g.w.LeftOut++
	}
	return skipped, err
}

// MetOutputs reports whether any output was left out.
func (f *Found) MetOutputs() bool { return len(f.met) > 0 }

// WouldCount reports whether a real path was left out only for being in an output.
func (f *Found) WouldCount(path string) bool {
	for above := path; len(f.met) > 0 && above != filepath.Dir(above); above = filepath.Dir(above) {
		for _, wanted := range f.met[above] {
			if wanted == nil {
				return true
			}
			for _, name := range glob.Names(path[len(above):]) {
				if wanted.Match(name, true) != nil {
					return true
				}
				wanted = wanted.Enter(name, false)
			}
		}
	}
	return false
}

// OnlyInOutputs returns a file that the pattern would count, if it counts none but for the outputs.
func (f *Found) OnlyInOutputs() (file string) {
	for output := range f.met {
		if f.Files > 0 || file != "" {
			break
		}
		_ = filepath.WalkDir(output, func(path string, d fs.DirEntry, _ error) error {
			if d == nil || d.IsDir() || !f.WouldCount(path) {
				return nil
			}
			file = path
			return fs.SkipAll
		})
	}
	return file
}
