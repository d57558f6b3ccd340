package outputs

import (
	"crypto/sha256"
	"fmt"
	"os"

	"fcache/filecache/memo/internal/digests"
	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/paths"
	"fcache/filecache/memo/internal/record"
	"fcache/filecache/memo/internal/tree"
)

// scan is all that is in the outputs at one time, in the order of a record's table.
type scan struct {
	roots []root
	files []scannedFile
}

// scannedFile is a file, folder or symlink of a scan.
type scannedFile struct {
	splitPath
	disk.Stat
	sum    digests.Sum // a file's or a symlink's, once it is known
	root   int32       // an index in roots
	parent int32       // an index in files, or record.NoParent
	depth  int32
}

// scan lists the outputs, and then stats their files on several processors.
func (s *Set) scan() (*scan, error) {
	roots, err := s.currentRoots(new(tree.Walker))
	if err != nil {
		return nil, err
	}
	w := scanWalk{set: s, scan: &scan{roots: outermost(roots)}}
	for i := range w.scan.roots {
		if err := w.addRoot(i); err != nil {
			return nil, err
		}
	}
	return w.scan, w.scan.statFiles()
}

// scanWalk lists whole trees for a scan. Since it follows no symlink it meets no folder
// twice, and so needs no tree.Walker, which would keep every folder's names in memory.
type scanWalk struct {
	set    *Set
	scan   *scan
	lister disk.Lister
}

func (w *scanWalk) addRoot(i int) error {
	r := &w.scan.roots[i]
	globMatchedInCache := r.pattern.fromGlob && w.set.isInCache(r.realPath)
	if r.behindLink || globMatchedInCache {
		return nil
	}
	stat, err := disk.Lstat(r.realPath)
	if err != nil || stat.Kind == disk.Absent {
		return err
	}
	return w.addTree(scannedFile{splitPath: split(r.realPath), Stat: stat, root: int32(i), parent: record.NoParent})
}

// addTree adds a file, of whose Stat it needs only the Kind, and all that is below it.
func (w *scanWalk) addTree(file scannedFile) error {
	isCache := file.Kind == disk.Folder && file.path() == w.set.CacheDir
	if isCache || paths.IsStaging(file.name) {
		return nil
	}
	index := int32(len(w.scan.files))
	w.scan.files = append(w.scan.files, file)
	if file.Kind != disk.Folder {
		return nil
	}
	entries, err := w.lister.List(file.path())
	if err != nil {
		return err
	}
	prefix := disk.PrefixOf(file.path())
	for _, entry := range entries {
		child := scannedFile{
			splitPath: splitPath{prefix, entry.Name},
			Stat:      disk.Stat{Kind: entry.Kind},
			root:      file.root,
			parent:    index,
			depth:     file.depth + 1,
		}
		if err := w.addTree(child); err != nil {
			return err
		}
	}
	return nil
}

func (sc *scan) pathOf(i int) splitPath { return sc.files[i].splitPath }

func (sc *scan) rootOf(file *scannedFile) *root { return &sc.roots[file.root] }

func (sc *scan) statFiles() error {
	return visitInParallel(len(sc.files), sc.pathOf, nil, func(dir disk.Dir, _ *digests.Hasher, i int) error {
		file := &sc.files[i]
		stat, err := dir.Lstat(file.name)
		if err != nil {
			return err
		}
		if stat.Kind != file.Kind {
			return fmt.Errorf("the output %s: %w", file.path(), disk.ErrChanged)
		}
		file.Stat = stat
		return nil
	})
}

// openIndex returns the remembered digests of the outputs' files.
func (s *Set) openIndex(fileCount int) *digests.Index {
	subject := []string{"outputs"}
	for _, p := range s.patterns {
		subject = append(subject, p.realLead, s.Names[p.ID])
	}
	return digests.Open(s.State.File(subject...), fileCount)
}

// fillSums gives a sum to each wanted file and symlink of a scan that has none yet.
func (s *Set) fillSums(sc *scan, wanted func(i int) bool) error {
	index := s.openIndex(len(sc.files))
	defer index.Save()
	return visitInParallel(len(sc.files), sc.pathOf, index, func(dir disk.Dir, hasher *digests.Hasher, i int) error {
		file := &sc.files[i]
		hasSum := file.sum != digests.Sum{}
		if hasSum || !wanted(i) {
			return nil
		}
		return file.fillSum(dir, hasher)
	})
}

func everyFile(int) bool { return true }

func (f *scannedFile) fillSum(dir disk.Dir, hasher *digests.Hasher) (err error) {
	switch f.Kind {
	case disk.File:
		f.sum, err = hasher.Sum(dir, f.name, f.Stat)
		return err
	case disk.Link:
		target, err := os.Readlink(f.path())
		f.sum = linkSum(target)
		return err
	default:
		return nil
	}
}

// linkSum stands for a symlink's content in the history of outputs.
func linkSum(target string) digests.Sum { return sha256.Sum256([]byte("link to " + target)) }
