package outputs

import (
	"path/filepath"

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

// fileVisitor is given a file's number, its folder, and a Hasher that no other goroutine uses.
type fileVisitor func(dir disk.Dir, hasher *digests.Hasher, i int) error

// visitInParallel is disk.VisitByFolder for count files, on several processors. index may be nil if visit hashes nothing.
func visitInParallel(count int, pathOf func(i int) splitPath, index *digests.Index, visit fileVisitor) error {
	prefixAt := func(i int) string { return pathOf(i).prefix }
	return parallel.Pool{BatchSize: 64}.Run(count, func() parallel.Worker {
		hasher := &digests.Hasher{Index: index}
		return func(start, end int) error {
			return disk.VisitByFolder(start, end, prefixAt, func(dir disk.Dir, i int) error { return visit(dir, hasher, i) })
		}
	})
}
