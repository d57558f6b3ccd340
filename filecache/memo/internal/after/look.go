package after

import (
	"os"

	"fcache/filecache/internal/parallel"
	"fcache/filecache/memo/internal/digests"
	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/record"
)

// look returns what is at each file's path now. It looks through no symlink: below anything but a folder, all is absent.
func (t *tree) look() ([]disk.Stat, error) {
	stats, leaves, err := t.lookAtParents()
	if err != nil {
		return nil, err
	}
	prefixOf := func(n int) string { return t.destinations[leaves[n]].prefix }
	lookAtLeaf := func(dir disk.Dir, n int) (err error) {
		i := leaves[n]
		stats[i], err = dir.Lstat(t.files[i].Name)
		return err
	}
	worker := func(start, end int) error { return disk.VisitByFolder(start, end, prefixOf, lookAtLeaf) }
	return stats, parallel.Pool{BatchSize: 64}.Run(len(leaves), func() parallel.Worker { return worker })
}

// lookAtParents is look for the top and the files that have children. It also returns the other files whose folder is there.
func (t *tree) lookAtParents() (stats []disk.Stat, leaves []int32, err error) {
	stats = make([]disk.Stat, len(t.files))
	for i := range t.count() {
		switch {
		case i != topIndex && stats[t.files[i].Parent].Kind != disk.Folder:
		case i != topIndex && !t.hasChildren(i):
			leaves = append(leaves, i)
		default:
			stats[i], err = disk.Lstat(t.path(i))
			if err != nil {
				return nil, nil, err
			}
		}
	}
	return stats, leaves, nil
}

// isUnchanged compares two looks at one path. The names in a folder may have changed.
func isUnchanged(before, now disk.Stat) bool {
	if before.Kind != disk.Folder {
		return before == now
	}
	return now.Kind == disk.Folder && inodeOf(now) == inodeOf(before) && now.Perm == before.Perm
}

// looksAlike is isUnchanged for a file that may have been renamed or linked to. That moves its ctime, and on overlayfs may change its inode.
func looksAlike(before, now disk.Stat) bool {
	return now.Kind == before.Kind && now.Size == before.Size && now.ModTime == before.ModTime && now.Perm == before.Perm
}

// mayHold reports whether a file's stat is right for a Regular file or a Link, but for its mtime.
func mayHold(stat disk.Stat, f *record.File) bool {
	if f.Kind == record.Link {
		return stat.Kind == disk.Link
	}
	return stat.Kind == disk.File && stat.Size == f.Size && stat.Perm == f.Perm && stat.Special == 0
}

// hasContent reports whether a file that mayHold f has f's content or target.
func hasContent(hasher *digests.Hasher, path string, f *record.File) (bool, error) {
	if f.Kind == record.Link {
		target, err := os.Readlink(path)
		return target == f.Target, err
	}
	sum, err := hasher.Read(path, f.Size)
	return sum == f.Sum, err
}

// kindAt takes what cannot be looked at for absent.
func kindAt(path string) disk.Kind {
	stat, _ := disk.Lstat(path)
	return stat.Kind
}
