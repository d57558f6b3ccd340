package inputs

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"strconv"

	"fcache/filecache/internal/hash64"
	"fcache/filecache/internal/parallel"
	"fcache/filecache/memo/internal/digests"
	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/record"
)

// survey is the names that a walk found, and what is then learned of them.
type survey struct {
	byContent bool
	// skipUnreadable takes what this user may not look at for absent.
	skipUnreadable bool
	nodes          []node
	leaves         int
	facts          []facts  // by a leaf's slot
	targets        []string // by a link's slot
}

// node is one line of the digest.
type node struct {
	prefix, name string
	slot         int32
	kind         nodeKind
	first        bool // a leaf may be met again
}

type nodeKind uint8

const (
	leaf nodeKind = iota // what is no folder and leads to none
	folder
	link // a symlink's own text
)

type facts struct {
	size, modTime int64
	inode         uint64
	sum           digests.Sum
	kind          disk.Kind
	executable    bool // of the mode, only this bit is the same in every checkout
}

// look learns the leaves' facts, on several processors.
func (s *survey) look(index *digests.Index) error {
	s.facts = make([]facts, s.leaves)
	return parallel.Pool{BatchSize: 64}.Run(len(s.nodes), func() parallel.Worker {
		hasher := &digests.Hasher{Index: index}
		return func(start, end int) error {
			for rest := s.nodes[start:end]; len(rest) > 0; {
				n := 1
				for n < len(rest) && rest[n].prefix == rest[0].prefix {
					n++
				}
				if err := s.lookIn(rest[:n], hasher); err != nil {
					return err
				}
				rest = rest[n:]
			}
			return nil
		}
	})
}

// lookIn takes nodes that share a prefix.
func (s *survey) lookIn(nodes []node, hasher *digests.Hasher) error {
	firsts := 0
	for i := range nodes {
		if nodes[i].first {
			firsts++
		}
	}
	dir := disk.OpenDir(nodes[0].prefix, firsts)
	defer dir.Close()
	for _, n := range nodes {
		if !n.first {
			continue
		}
		stat, err := dir.Follow(n.name)
		if s.skipUnreadable && errors.Is(err, fs.ErrPermission) {
			continue
		}
		f := &s.facts[n.slot]
		switch f.kind = stat.Kind; stat.Kind {
		case disk.Folder:
			err = fmt.Errorf("%s: %w", n.prefix+n.name, disk.ErrChanged)
		case disk.File:
			f.size, f.modTime, f.inode, f.executable = stat.Size, stat.ModTime, stat.Inode, stat.Perm&0o100 != 0
			if s.byContent {
				f.sum, err = hasher.Sum(dir, n.name, stat)
			}
		default:
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// appendState adds a node's kind and state, as two texts.
func (s *survey) appendState(dst []byte, n node) []byte {
	f, kind := &facts{}, "folder"
	switch n.kind {
	case link:
		kind = "link to " + s.targets[n.slot]
	case leaf:
		f = &s.facts[n.slot]
		kind = [...]string{disk.Absent: "absent", disk.File: "file", disk.Other: "other"}[f.kind]
	case folder:
	}
	dst = append(record.AppendText(dst, kind), 0)
	start := len(dst)
	switch {
	case !s.byContent:
		dst = strconv.AppendInt(append(strconv.AppendInt(dst, f.size, 10), ' '), f.modTime, 10)
	case f.kind == disk.File:
		dst = strconv.AppendBool(append(dst, f.sum[:]...), f.executable)
	default:
		dst = strconv.AppendBool(dst, false)
	}
	dst[start-1] = byte(len(dst) - start)
	return dst
}

func (f *Found) sum(marked bool) {
	hash := sha256.New()
	var lines []byte
	if marked {
		lines = append(lines, 0)
	}
	f.Absent = true
	for _, n := range f.nodes {
		lines = binary.AppendUvarint(lines, uint64(len(n.prefix)+len(n.name)))
		if lines = f.appendState(append(append(lines, n.prefix...), n.name...), n); len(lines) > 8<<10 {
			hash.Write(lines)
			lines = lines[:0]
		}
		f.Absent = f.Absent && (n.kind == link || n.kind == leaf && f.facts[n.slot].kind == disk.Absent)
	}
	hash.Write(lines)
	f.Digest = string(hash.Sum(nil))
	for i := range f.facts {
		if each := &f.facts[i]; each.kind == disk.File {
			f.Files++
			f.Stamp = hash64.Mix(hash64.Mix(hash64.Mix(f.Stamp+uint64(each.size))+uint64(each.modTime)) + each.inode)
		}
	}
}
