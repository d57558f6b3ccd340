package inputs

import (
	"os"
	"path/filepath"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/glob"
	"fcache/filecache/memo/internal/paths"
	"fcache/internal/climb"
)

// wayFinder gathers, for a Snapshot, the folders and symlinks through which paths
// lead. Swapping any of them for a while would show the command other files.
type wayFinder struct {
	seen  map[string]bool
	found []watchedPath
}

// addPattern adds what a pattern names outright, which for a glob is the folder where its wildcards begin.
func (w *wayFinder) addPattern(pattern string) {
	stat, _ := disk.Lstat(pattern)
	if stat.Kind != disk.Absent || !glob.Has(pattern) {
		w.add(pattern)
	}
	alternatives, _ := Alternatives(pattern)
	for _, p := range alternatives {
		if p.Plain() {
			w.add(p.PlainPath())
		} else {
			w.add(p.Lead + ".")
		}
	}
}

// add adds a path and each folder above it.
func (w *wayFinder) add(path string) {
	for step := range climb.BelowTop(filepath.Clean(path)) {
		if w.seen[step] {
			break
		}
		w.seen[step] = true
		w.addOne(step)
	}
}

func (w *wayFinder) addOne(path string) {
	stat, _ := disk.Lstat(path)
	switch stat.Kind {
	case disk.Absent:
		w.watch(filepath.Dir(path), asSearched)
	case disk.File:
		w.watch(path, asFile)
	case disk.Folder:
		w.watch(path, asAncestor)
	case disk.Link:
		w.watch(path, asLink)
		w.add(followOnce(path))
	case disk.Other:
	}
}

func (w *wayFinder) watch(path string, r role) {
	w.found = append(w.found, watchedPath{linePath{name: path}, r})
}

// followOnce returns the path that a symlink names, which may be another symlink.
func followOnce(link string) string {
	target, _ := os.Readlink(link)
	if filepath.IsAbs(target) {
		return target
	}
	return filepath.Join(paths.Resolve(filepath.Dir(link)), target)
}
