package outputs

// A record is not trusted to say where its files go. Only the declared outputs say that.

import (
	"maps"
	"path/filepath"
	"slices"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/record"
	"fcache/internal/climb"
	"fcache/internal/quote"
)

var errOtherOutputs = unfitError("the record has files that these outputs do not stand for")

// locateRoots finds where each of the record's trees goes.
func (r *Restoration) locateRoots() error {
	var all []root
	for i := range r.files {
		if r.files[i].Depth > 0 {
			continue
		}
		located, err := r.locateRoot(&r.files[i])
		if err != nil {
			return err
		}
		r.roots[int32(i)] = located
		all = append(all, *located)
	}
	isOutermost := map[string]bool{}
	for _, located := range outermost(all) {
		isOutermost[located.realPath] = true
	}
	for _, pattern := range r.set.patterns {
		if !pattern.fromGlob && !isAtOrBelow(pattern.realPath(), isOutermost) {
			return unfitError("the record lacks the output " + r.set.Names[pattern.ID])
		}
	}
	return r.ignoreOverlaps(isOutermost)
}

// locateRoot returns the root of a file at depth 0, if the output that it names does stand for it.
func (r *Restoration) locateRoot(f *record.File) (*root, error) {
	for i := range r.set.patterns {
		pattern := &r.set.patterns[i]
		if pattern.ID != int(f.Output) {
			continue
		}
		if !pattern.fromGlob {
			if f.Name != "" {
				return nil, errOtherOutputs
			}
			return new(pattern.plainRoot()), nil
		}
		matched := f.Name
		if r.record.Version == 1 { // it had no globs, and took this output for a plain path
			matched = r.set.Names[pattern.ID]
		}
		if realPath, ok := pattern.realPathOf(matched, f.Kind == record.Folder); ok {
			located := &root{pattern: pattern, matched: matched, realPath: realPath}
			return located, located.checkFoldersAbove()
		}
	}
	return nil, errOtherOutputs
}

// checkFoldersAbove requires each folder between a glob's lead and its root to be a real folder, or absent.
func (r *root) checkFoldersAbove() error {
	if r.pattern.Plain() {
		return nil
	}
	for folder := range climb.From(filepath.Dir(r.realPath)) {
		if folder == r.pattern.realLead {
			break
		}
		stat, err := disk.Lstat(folder)
		if err != nil {
			return err
		}
		if stat.Kind != disk.Absent && stat.Kind != disk.Folder {
			return unfitError("the output " + quote.Printable(r.matched) + " is behind a symlink or a file")
		}
	}
	return nil
}

// isAtOrBelow reports whether a set has a real path, or a folder above it.
func isAtOrBelow(path string, set map[string]bool) bool {
	for step := range climb.BelowTop(path) {
		if set[step] {
			return true
		}
	}
	return false
}

// ignoreOverlaps deals with each of the record's trees that lies in another, or is at the same path.
// Version 1 packed such a tree twice, so one copy is enough. Later versions pack it
// once, so the outputs must have come to overlap since, and the record is refused.
func (r *Restoration) ignoreOverlaps(isOutermost map[string]bool) error {
	isTaken := map[string]bool{}
	for _, i := range slices.Sorted(maps.Keys(r.roots)) {
		path := r.roots[i].realPath
		switch {
		case isOutermost[path] && !isTaken[path]:
			isTaken[path] = true
		case r.record.Version == 1:
			r.destinations[i].action = ignore
		default:
			return errOtherOutputs
		}
	}
	return nil
}
