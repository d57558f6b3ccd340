package inputs

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"fcache/filecache/internal/hash64"
	"fcache/filecache/internal/parallel"
	"fcache/filecache/memo/internal/digests"
	"fcache/filecache/memo/internal/disk"
)

// inventory is the paths that a walk found, in the order of the digest, and the state of each.
type inventory struct {
	byContent     bool // files count by content, not by size and mtime
	skipForbidden bool // a file that this user may not look at counts as absent

	lines       []line
	fileCount   int
	files       []fileState // nil until readFileStates
	linkTargets []string
}

// line is one path of an inventory.
type line struct {
	linePath
	index int32 // in files for a fileLine, and in linkTargets for a linkLine
	kind  lineKind
	// isFirstOfFile marks one line for each file. Overlapping matches can give a file several lines.
	isFirstOfFile bool
}

// linePath is a path in two halves, so that the lines of one folder can share the first.
type linePath struct{ prefix, name string }

func (p linePath) String() string { return p.prefix + p.name }

type lineKind uint8

const (
	fileLine lineKind = iota // whatever is no folder and leads to none, even if it is absent
	folderLine
	linkLine // a symlink's own text; what it leads to has a line of its own
)

// fileState is what a fileLine's path leads to. For anything but a regular file, it has only the kind.
type fileState struct {
	size, modTime int64
	inode         uint64
	sum           digests.Sum // only if files count by content
	kind          disk.Kind
	executable    bool // of the mode, only this bit is the same in every checkout
}

func (v *inventory) add(l line) {
	if len(v.lines) == cap(v.lines) { // append's smaller steps would leave four times as much garbage
		v.lines = slices.Grow(v.lines, 3*len(v.lines))
	}
	v.lines = append(v.lines, l)
}

// addFile numbers the files from 1 in their directory entries, so that a file which is met again is read only once.
func (v *inventory) addFile(path linePath, entry *disk.Entry) {
	isNew := entry.Number == 0
	if isNew {
		v.fileCount++
		entry.Number = int32(v.fileCount)
	}
	v.add(line{linePath: path, kind: fileLine, index: entry.Number - 1, isFirstOfFile: isNew})
}

func (v *inventory) addFolder(path linePath) { v.add(line{linePath: path, kind: folderLine}) }

func (v *inventory) addLink(path linePath, target string) {
	v.add(line{linePath: path, kind: linkLine, index: int32(len(v.linkTargets))})
	v.linkTargets = append(v.linkTargets, target)
}

// readFileStates stats each file, and hashes it if content counts. It uses several processors.
func (v *inventory) readFileStates(index *digests.Index) error {
	v.files = make([]fileState, v.fileCount)
	return parallel.Pool{BatchSize: 64}.Run(len(v.lines), func() parallel.Worker {
		hasher := &digests.Hasher{Index: index}
		return func(start, end int) error { return v.readBatch(v.lines[start:end], hasher) }
	})
}

// readBatch takes the lines a folder at a time.
func (v *inventory) readBatch(lines []line, hasher *digests.Hasher) error {
	for len(lines) > 0 {
		n := 1
		for n < len(lines) && lines[n].prefix == lines[0].prefix {
			n++
		}
		if err := v.readInOneFolder(lines[:n], hasher); err != nil {
			return err
		}
		lines = lines[n:]
	}
	return nil
}

func (v *inventory) readInOneFolder(lines []line, hasher *digests.Hasher) error {
	toRead := 0
	for i := range lines {
		if lines[i].isFirstOfFile {
			toRead++
		}
	}
	dir := disk.OpenDir(lines[0].prefix, toRead)
	defer dir.Close()
	for i := range lines {
		if !lines[i].isFirstOfFile {
			continue
		}
		if err := v.readFileState(dir, &lines[i], hasher); err != nil {
			return err
		}
	}
	return nil
}

func (v *inventory) readFileState(dir disk.Dir, l *line, hasher *digests.Hasher) error {
	stat, err := dir.Follow(l.name)
	switch {
	case v.skipForbidden && errors.Is(err, fs.ErrPermission):
		return nil
	case err != nil:
		return err
	case stat.Kind == disk.Folder: // it was none when the walk met it
		return fmt.Errorf("%s: %w", l.linePath, disk.ErrChanged)
	}
	state := &v.files[l.index]
	state.kind = stat.Kind
	if stat.Kind != disk.File {
		return nil
	}
	state.size = stat.Size
	state.modTime = stat.ModTime
	state.inode = stat.Inode
	state.executable = stat.Perm&0o100 != 0
	if v.byContent {
		state.sum, err = hasher.Sum(dir, l.name, stat)
	}
	return err
}

func (v *inventory) isAbsentFile(l *line) bool {
	return l.kind == fileLine && v.files[l.index].kind == disk.Absent
}

// isEmpty reports whether the inventory has nothing but absent files, and symlinks.
func (v *inventory) isEmpty() bool {
	for i := range v.lines {
		if l := &v.lines[i]; l.kind != linkLine && !v.isAbsentFile(l) {
			return false
		}
	}
	return true
}

// countAndStamp returns the Files and the Stamp of a Found.
func (v *inventory) countAndStamp() (count int, stamp uint64) {
	for i := range v.files {
		file := &v.files[i]
		if file.kind != disk.File {
			continue
		}
		count++
		stamp = hash64.Mix(stamp + uint64(file.size))
		stamp = hash64.Mix(stamp + uint64(file.modTime))
		stamp = hash64.Mix(stamp + file.inode)
	}
	return count, stamp
}
