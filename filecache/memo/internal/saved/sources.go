package saved

import (
	"path"
	"slices"
	"time"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/paths"
)

// Sources walks a project's own files.
type Sources struct {
	Project string // real
	// IsSkipped is asked about each folder, by its real path.
	IsSkipped func(folder string) bool
}

// list returns the regular files and the symlinks. It passes over what it cannot read.
func (s Sources) list() (files []file) {
	var lister disk.Lister
	for queue := []string{""}; len(queue) > 0; queue = queue[1:] {
		entries, _ := lister.List(below(s.Project, queue[0]))
		for _, entry := range entries {
			at := path.Join(queue[0], entry.Name)
			switch {
			case entry.Name == ".git" || paths.IsStaging(entry.Name):
			case entry.Kind == disk.File || entry.Kind == disk.Link:
				files = append(files, file{path: at})
			case entry.Kind == disk.Folder && !s.IsSkipped(below(s.Project, at)):
				queue = append(queue, at)
			}
		}
	}
	return files
}

// HasName reports whether the name of any source passes a test.
func (s Sources) HasName(test func(name string) bool) bool {
	return slices.ContainsFunc(s.list(), func(f file) bool { return test(path.Base(f.path)) })
}

// Oldest returns the earliest mtime of any source, or the time now if that is earlier.
func (s Sources) Oldest() int64 {
	files := s.list()
	times := make([]int64, len(files))
	now := time.Now().UnixNano()
	_ = eachInFolder(s.Project, files, func(dir disk.Dir, name string, i int) error {
		times[i] = now
		if stat, _ := dir.Follow(name); stat.Kind == disk.File {
			times[i] = stat.ModTime
		}
		return nil
	})
	return slices.Min(append(times, now))
}
