package outputs

import (
	"path/filepath"
	"strings"

	"fcache/filecache/internal/hash64"
	"fcache/filecache/internal/parallel"
	"fcache/filecache/memo/internal/digests"
	"fcache/filecache/memo/internal/disk"
)

// splitPath is a real path in two halves, so that the files of a folder can share the first.
type splitPath struct{ prefix, name string }

func split(path string) splitPath {
	prefix, name := filepath.Split(path)
	return splitPath{prefix, name}
}

func (s splitPath) path() string { return s.prefix + s.name }

// hash stands for the path in a map or a state file.
func (s splitPath) hash() uint64 { return hash64.Mix(hash64.Of(s.prefix)) + hash64.Of(s.name) }

// prefixOf returns the prefix of the files in a folder.
func prefixOf(folder string) string {
	return strings.TrimSuffix(folder, string(filepath.Separator)) + string(filepath.Separator)
}

// visitByFolder visits the files numbered from start up to end, each with its folder. Neighbours that share a folder open it only once.
func visitByFolder(start, end int, pathOf func(i int) splitPath, visit func(dir disk.Dir, i int) error) error {
	for start < end {
		prefix := pathOf(start).prefix
		next := start + 1
		for next < end && pathOf(next).prefix == prefix {
			next++
		}
		if err := visitInFolder(prefix, start, next, visit); err != nil {
			return err
		}
		start = next
	}
	return nil
}

func visitInFolder(prefix string, start, end int, visit func(dir disk.Dir, i int) error) error {
	dir := disk.OpenDir(prefix, end-start)
	defer dir.Close()
	for i := start; i < end; i++ {
		if err := visit(dir, i); err != nil {
			return err
		}
	}
	return nil
}

// fileVisitor is given a file's number, its folder, and a Hasher that no other goroutine uses.
type fileVisitor func(dir disk.Dir, hasher *digests.Hasher, i int) error

// visitInParallel is visitByFolder for count files, on several processors. index may be nil if visit hashes nothing.
func visitInParallel(count int, pathOf func(i int) splitPath, index *digests.Index, visit fileVisitor) error {
	return parallel.Pool{BatchSize: 64}.Run(count, func() parallel.Worker {
		hasher := &digests.Hasher{Index: index}
		return func(start, end int) error {
			return visitByFolder(start, end, pathOf, func(dir disk.Dir, i int) error { return visit(dir, hasher, i) })
		}
	})
}
