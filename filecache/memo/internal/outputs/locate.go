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
func (p *Plan) locateRoots() error {
	var all []root
	for i := range p.files {
		if p.files[i].Depth > 0 {
			continue
		}
		r, err := p.locateRoot(&p.files[i])
		if err != nil {
			return err
		}
		p.roots[int32(i)] = r
		all = append(all, *r)
	}
	isOutermost := map[string]bool{}
	for _, r := range outermost(all) {
		isOutermost[r.realPath] = true
	}
	for _, pattern := range p.set.patterns {
		if !pattern.fromGlob && !isAtOrBelow(pattern.realPath(), isOutermost) {
			return unfitError("the record lacks the output " + p.set.Names[pattern.ID])
		}
	}
	return p.ignoreOverlaps(isOutermost)
}

// locateRoot returns the root of a file at depth 0, if the output that it names does stand for it.
func (p *Plan) locateRoot(f *record.File) (*root, error) {
	for i := range p.set.patterns {
		pattern := &p.set.patterns[i]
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
		if p.record.Version == 1 { // it had no globs, and took this output for a plain path
			matched = p.set.Names[pattern.ID]
		}
		if realPath, ok := pattern.realPathOf(matched, f.Kind == record.Folder); ok {
			r := &root{pattern: pattern, matched: matched, realPath: realPath}
			return r, r.checkFoldersAbove()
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
// Version 1 stored such a tree twice, so one copy is enough. Later versions store it
// once, so the outputs must have come to overlap since, and the record is refused.
func (p *Plan) ignoreOverlaps(isOutermost map[string]bool) error {
	isTaken := map[string]bool{}
	for _, i := range slices.Sorted(maps.Keys(p.roots)) {
		path := p.roots[i].realPath
		switch {
		case isOutermost[path] && !isTaken[path]:
			isTaken[path] = true
		case p.record.Version == 1:
			p.destinations[i].action = ignore
		default:
			return errOtherOutputs
		}
	}
	return nil
}
