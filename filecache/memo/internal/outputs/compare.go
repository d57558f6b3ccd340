package outputs

import (
	"os"
	"path/filepath"

	"fcache/filecache/memo/internal/digests"
	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/paths"
	"fcache/filecache/memo/internal/record"
)

// compareWithDisk finds what is at each destination, and marks to create each one that is absent or differs.
// It looks at all the folders first, so that nothing is looked for through a symlink.
func (p *Plan) compareWithDisk() error {
	toCompare, err := p.compareFolders()
	if err != nil {
		return err
	}
	if err := p.record.FillSums(); err != nil {
		return err
	}
	index := p.set.openIndex(len(toCompare))
	defer index.Save()
	pathOf := func(i int) splitPath { return p.destinations[toCompare[i]].splitPath }
	return visitInParallel(len(toCompare), pathOf, index, func(dir disk.Dir, hasher *digests.Hasher, i int) error {
		return p.compareFile(dir, hasher, toCompare[i])
	})
}

// compareFolders gives each destination its path, and compares the folders.
// It returns the files and links that are still to be compared: those whose folder is there.
func (p *Plan) compareFolders() (toCompare []int32, err error) {
	prefixes := make([]string, 0, 16) // of the folders above the current file, by depth
	for i := range int32(len(p.files)) {
		f, dest := &p.files[i], &p.destinations[i]
		parentIsThere := true
		if f.Depth == 0 {
			dest.splitPath = split(p.roots[i].realPath)
		} else {
			parent := &p.destinations[f.Parent]
			dest.splitPath = splitPath{prefixes[f.Depth-1], f.Name}
			parentIsThere = parent.found.Kind == disk.Folder
			if parent.action == ignore {
				dest.action = ignore
			}
		}
		if p.set.isNeverOutput(dest.splitPath) {
			return nil, errOtherOutputs
		}
		if f.Kind == record.Folder {
			prefixes = append(prefixes[:f.Depth], disk.PrefixOf(dest.path()))
		}

		switch {
		case dest.action == ignore:
		case !parentIsThere:
			dest.action = create
		case f.Kind != record.Folder:
			toCompare = append(toCompare, i)
		default:
			if err := dest.compareFolder(); err != nil {
				return nil, err
			}
		}
	}
	return toCompare, nil
}

// isNeverOutput reports whether a path is a staging folder or the cache. It looks at the name first, to save joining the path.
func (s *Set) isNeverOutput(at splitPath) bool {
	isCache := at.name == filepath.Base(s.CacheDir) && at.path() == s.CacheDir
	return isCache || paths.IsStaging(at.name)
}

func (d *destination) compareFolder() (err error) {
	d.found, err = disk.Lstat(d.path())
	if d.found.Kind != disk.Folder {
		d.action = create
	}
	return err
}

// compareFile compares file i, which is no folder.
func (p *Plan) compareFile(dir disk.Dir, hasher *digests.Hasher, i int32) (err error) {
	dest := &p.destinations[i]
	dest.found, err = dir.Lstat(dest.name)
	if err != nil {
		return err
	}
	if !dest.holds(&p.files[i], dir, hasher) {
		dest.action = create
	}
	return nil
}

// holds reports whether the record's file or link is at the destination already. What cannot be read is taken to differ.
func (d *destination) holds(f *record.File, dir disk.Dir, hasher *digests.Hasher) bool {
	if f.Kind == record.Link {
		if d.found.Kind != disk.Link {
			return false
		}
		target, _ := os.Readlink(d.path())
		return target == f.Target
	}
	// A file with another mode is replaced. A chmod would reach its other names, which may be outside the outputs.
	if d.found.Kind != disk.File || d.found.Size != f.Size || d.found.Perm != f.Perm {
		return false
	}
	sum, err := hasher.Sum(dir, d.name, d.found)
	return err == nil && sum == f.Sum
}
