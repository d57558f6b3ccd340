package outputs

import (
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"fcache/filecache/internal/hash64"
	"fcache/filecache/internal/parallel"
	"fcache/filecache/memo/internal/digests"
	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/paths"
	"fcache/filecache/memo/internal/tree"
)

// spot is a path in two halves, so that the entries of a folder can share the first.
type spot struct{ prefix, name string }

func (s spot) path() string { return s.prefix + s.name }

func spotOf(path string) spot {
	prefix, name := filepath.Split(path)
	return spot{prefix, name}
}

// id stands for a real path in what is remembered of it.
func (s spot) id() uint64 { return hash64.Mix(hash64.Of(s.prefix)) + hash64.Of(s.name) }

// item is something that is in an output now.
type item struct {
	spot
	disk.Stat
	sum    digests.Sum // a file's or a symlink's, once it is known
	root   int32
	parent int32
	depth  int32
}

// scan is all that is in the outputs, in the order of a record.
type scan struct {
	roots []root
	items []item
}

func (s *Set) scan() (*scan, error) {
	var forest tree.Walker
	all, err := s.roots(&forest)
	if err != nil {
		return nil, err
	}
	found := &scan{roots: outermost(all)}
	var lister disk.Lister
	var add func(it item) error
	add = func(it item) error {
		if it.Kind == disk.Absent || paths.IsStaging(it.name) || it.Kind == disk.Folder && it.path() == s.CacheDir {
			return nil
		}
		if found.items = append(found.items, it); it.Kind != disk.Folder {
			return nil
		}
		child := item{spot: spot{prefix: inside(it.path())}, root: it.root, parent: int32(len(found.items) - 1), depth: it.depth + 1}
		entries, err := lister.List(it.path())
		for i := 0; i < len(entries) && err == nil; i++ {
			child.name, child.Kind = entries[i].Name, entries[i].Kind
			err = add(child)
		}
		return err
	}
	for i, r := range found.roots {
		if r.linked || r.optional && paths.Under(r.path, s.CacheDir) {
			continue
		}
		stat, err := disk.Lstat(r.path)
		if err == nil {
			err = add(item{spot: spotOf(r.path), Stat: stat, root: int32(i), parent: -1})
		}
		if err != nil {
			return nil, err
		}
	}
	return found, found.each(func(dir disk.Dir, _ *digests.Hasher, it *item) error {
		stat, err := dir.Lstat(it.name)
		if err == nil && stat.Kind != it.Kind {
			err = fmt.Errorf("the output %s: %w", it.path(), disk.ErrChanged)
		}
		it.Stat = stat
		return err
	}, nil)
}

func inside(folder string) string {
	return strings.TrimSuffix(folder, string(filepath.Separator)) + string(filepath.Separator)
}

func (c *scan) each(visit func(disk.Dir, *digests.Hasher, *item) error, index *digests.Index) error {
	return eachSpot(len(c.items), index, func(i int) spot { return c.items[i].spot },
		func(dir disk.Dir, h *digests.Hasher, i int) error { return visit(dir, h, &c.items[i]) })
}

// eachSpot visits n spots on several processors, each with its folder open.
func eachSpot(n int, index *digests.Index, at func(int) spot, visit func(disk.Dir, *digests.Hasher, int) error) error {
	return parallel.Pool{BatchSize: 64}.Run(n, func() parallel.Worker {
		hasher := &digests.Hasher{Index: index}
		return func(start, end int) (err error) {
			for i := start; i < end && err == nil; {
				next, prefix := i+1, at(i).prefix
				for next < end && at(next).prefix == prefix {
					next++
				}
				dir := disk.OpenDir(prefix, next-i)
				for ; i < next && err == nil; i++ {
					err = visit(dir, hasher, i)
				}
				dir.Close()
			}
			return err
		}
	})
}

func (s *Set) index(files int) *digests.Index {
	subject := []string{"outputs"}
	for _, p := range s.pieces {
		subject = append(subject, p.lead, s.Names[p.ID])
	}
	return digests.Open(s.State.File(subject...), files)
}

// digest learns the sums of the files and symlinks that are wanted.
func (s *Set) digest(c *scan, wanted func(*item) bool) error {
	index := s.index(len(c.items))
	defer index.Save()
	return c.each(func(dir disk.Dir, h *digests.Hasher, it *item) (err error) {
		switch {
		case it.sum != digests.Sum{} || !wanted(it):
		case it.Kind == disk.File:
			it.sum, err = h.Sum(dir, it.name, it.Stat)
		case it.Kind == disk.Link:
			var target string
			target, err = os.Readlink(it.path())
			it.sum = linkSum(target)
		}
		return err
	}, index)
}

func linkSum(target string) digests.Sum { return sha256.Sum256([]byte("link to " + target)) }
