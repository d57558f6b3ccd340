// Package survey holds a record's table against the disk. It finds what is at each
// of the table's paths, and which of those files have the record's content already.
//
// It changes none of the files. Packages outputs and after say where each file
// belongs, and decide what a hit does about the differences.
package survey

import (
	"os"

	"fcache/filecache/internal/parallel"
	"fcache/filecache/memo/internal/digests"
	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/record"
)

// Table is one of a record's tables, with a place on the disk for each file.
type Table struct {
	Files []record.File
	// PlaceOf returns the two halves of a file's real path. Several goroutines use it at once.
	PlaceOf func(i int32) (prefix, name string)
}

func (t Table) path(i int32) string {
	prefix, name := t.PlaceOf(i)
	return prefix + name
}

// Look returns what is at each file's path now. It looks through no symlink: below anything but a folder, all is absent.
func (t Table) Look() ([]disk.Stat, error) {
	found, leaves, err := t.LookAtParents()
	if err != nil {
		return nil, err
	}
	prefixOf := func(n int) string {
		prefix, _ := t.PlaceOf(leaves[n])
		return prefix
	}
	lookAtLeaf := func(dir disk.Dir, n int) (err error) {
		_, name := t.PlaceOf(leaves[n])
		found[leaves[n]], err = dir.Lstat(name)
		return err
	}
	worker := func(start, end int) error { return disk.VisitByFolder(start, end, prefixOf, lookAtLeaf) }
	return found, parallel.Pool{BatchSize: 64}.Run(len(leaves), func() parallel.Worker { return worker })
}

// LookAtParents is Look for only the files that have children. It also returns the other files whose folder is there.
func (t Table) LookAtParents() (found []disk.Stat, leaves []int32, err error) {
	found = make([]disk.Stat, len(t.Files))
	for i := range int32(len(t.Files)) {
		switch parent := t.Files[i].Parent; {
		case parent != record.NoParent && found[parent].Kind != disk.Folder:
		case !record.HasChildren(t.Files, i):
			leaves = append(leaves, i)
		default:
			found[i], err = disk.Lstat(t.path(i))
			if err != nil {
				return nil, nil, err
			}
		}
	}
	return found, leaves, nil
}

// FindRight reports for each file whether its path has the record's file or symlink already, whatever its mtime.
// found is what Look returned. Only a file that passes isCandidate can be right, and one that cannot be read is not.
// The digests are remembered in the index, so that an unchanged file is not read again.
func (t Table) FindRight(found []disk.Stat, index *digests.Index, isCandidate func(i int32) bool) []bool {
	defer index.Save()
	var candidates []int32
	for i := range int32(len(t.Files)) {
		if MayHold(found[i], &t.Files[i]) && isCandidate(i) {
			candidates = append(candidates, i)
		}
	}
	isRight := make([]bool, len(t.Files))
	_ = parallel.Pool{BatchSize: 16}.Run(len(candidates), func() parallel.Worker {
		hasher := &digests.Hasher{Index: index}
		return func(start, end int) error {
			for _, i := range candidates[start:end] {
				isRight[i], _ = HasContent(hasher, t.path(i), found[i], &t.Files[i])
			}
			return nil
		}
	})
	return isRight
}

// MayHold reports whether a stat is right for a record's file or symlink, but for its mtime. A file with
// another mode must be replaced, since a chmod would reach its other names, which may be anywhere.
func MayHold(stat disk.Stat, f *record.File) bool {
	switch f.Kind {
	case record.Link:
		return stat.Kind == disk.Link
	case record.Regular, record.HardLink:
		return stat.Kind == disk.File && stat.Size == f.Size && stat.Perm == f.Perm
	default:
		return false
	}
}

// HasContent reports whether a path whose stat MayHold f has f's content or target. With an error it reports false.
func HasContent(hasher *digests.Hasher, path string, stat disk.Stat, f *record.File) (bool, error) {
	if f.Kind == record.Link {
		target, err := os.Readlink(path)
		return err == nil && target == f.Target, err
	}
	sum, err := hasher.Sum(disk.Here(), path, stat)
	return err == nil && sum == f.Sum, err
}
