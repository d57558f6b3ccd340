package memo

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"fcache/filecache/internal/cachedir"
)

// output is a path that the command is declared to make.
type output struct {
	name string // as declared, for the key
	path string // where it really is; its own last element may be a symlink
	// inner is set if another output's tree holds this one.
	inner bool
	// amongInputs is set if it was found, and left out, in a tree of the key.
	amongInputs bool
	// link is the symlink that stood at path before the run, if one did.
	link fs.FileInfo
}

func declare(paths []string) (outputs []output, err error) {
	var names []string
	for _, name := range paths {
		names = append(names, filepath.Clean(name))
	}
	for _, name := range sorted(names) {
		where := resolved(name)
		if base := filepath.Base(name); base != "." && base != ".." {
			where = filepath.Join(resolved(filepath.Dir(name)), base)
		}
		if where, err = cachedir.Absolute(where); err != nil {
			return nil, err
		}
		out := output{name: filepath.ToSlash(name), path: where}
		if info, err := os.Lstat(where); err == nil && info.Mode()&fs.ModeSymlink != 0 {
			out.link = info
		}
		outputs = append(outputs, out)
	}
	for i := range outputs {
		for j, other := range outputs {
			same := other.path == outputs[i].path
			outputs[i].inner = outputs[i].inner || same && j < i || !same && under(outputs[i].path, other.path)
		}
	}
	return outputs, nil
}

// checkOutputs reports an output that a record could not stand for. It must be
// called before the inputs are read again, when every output is there.
func (c *Call) checkOutputs() error {
	for _, out := range c.outputs {
		info, err := os.Lstat(out.path)
		switch {
		case err != nil && absent(err):
			return fmt.Errorf("the command did not make the output %s", out.name)
		case err != nil:
			return err
		case out.amongInputs: // a hit would put the old result over the user's next edit
			return fmt.Errorf("the output %s was among the inputs already, and may be one; remove it first, or name the inputs more narrowly", out.name)
		case out.link != nil && os.SameFile(info, out.link) && info.ModTime().Equal(out.link.ModTime()):
			return fmt.Errorf("the output %s is a symlink that the command did not make; declare what it leads to", out.name)
		}
	}
	return nil
}

// The kinds of packed file.
const (
	packedEnd = iota
	packedFile
	packedFolder
	packedLink
)

// packed is one file of an output, in a record.
type packed struct {
	kind   int64
	output int
	path   string // below the output, with slashes; "." is the output itself
	mode   fs.FileMode
	// A file's content, or a link's target, is at this place in the attachment.
	offset, size int64
}

func (p *packed) appendTo(dst []byte) []byte {
	dst = appendText(binary.AppendUvarint(binary.AppendUvarint(dst, uint64(p.kind)), uint64(p.output)), p.path)
	return binary.AppendUvarint(binary.AppendUvarint(dst, uint64(p.mode)), uint64(p.size))
}

// parseFiles accepts only trees: each path is new, stays below its output, and
// has a folder of this record for its parent, so that none leads through a link.
func parseFiles(in *cursor, outputs int) (files []packed) {
	type place struct {
		output int
		path   string
	}
	var kinds map[place]int64
	for kind := in.number(packedLink); kind != packedEnd; kind = in.number(packedLink) {
		p := packed{kind: kind, output: int(in.number(maxText)), path: in.text(), mode: fs.FileMode(in.number(0o777))}
		p.size = in.number(math.MaxInt64)
		p.offset = in.offset
		in.skip(p.size)
		in.ok = in.ok && p.output < outputs && kinds[place{p.output, p.path}] == packedEnd &&
			(p.kind != packedLink || p.size <= maxText) &&
			(p.path == "." || below(p.path) && kinds[place{p.output, path.Dir(p.path)}] == packedFolder)
		if kinds == nil {
			kinds = map[place]int64{}
		}
		kinds[place{p.output, p.path}] = p.kind
		files = append(files, p)
	}
	return files
}

func below(name string) bool {
	return path.Clean(name) == name && filepath.IsLocal(name) && !strings.Contains(name, "\x00") &&
		(filepath.Separator == '/' || !strings.ContainsRune(name, filepath.Separator))
}

// packOutputs streams the declared outputs into a record.
func (c *Call) packOutputs(w io.Writer) error {
	for i, out := range c.outputs {
		if out.inner {
			continue
		}
		cacheDir := resolved(c.cache.Options().Dir)
		err := filepath.WalkDir(out.path, func(file string, d fs.DirEntry, err error) error {
			if err != nil {
				return err
			}
			if file == cacheDir {
				return fs.SkipDir
			}
			relative, err := filepath.Rel(out.path, file)
			if err != nil {
				return err
			}
			return pack(w, packed{output: i, path: filepath.ToSlash(relative)}, file, d)
		})
		if err != nil {
			return err
		}
	}
	_, err := w.Write([]byte{packedEnd})
	return err
}

func pack(w io.Writer, p packed, file string, d fs.DirEntry) error {
	info, err := d.Info()
	if err != nil {
		return err
	}
	p.mode = info.Mode().Perm()
	switch {
	case info.IsDir():
		p.kind = packedFolder
		_, err = w.Write(p.appendTo(nil))
		return err
	case info.Mode()&fs.ModeSymlink != 0:
		target, err := os.Readlink(file)
		if err == nil {
			p.kind, p.size = packedLink, int64(len(target))
			_, err = w.Write(slices.Concat(p.appendTo(nil), []byte(target)))
		}
		return err
	case info.Mode().IsRegular():
		p.kind, p.size = packedFile, info.Size()
		return packFile(w, p, file, info)
	}
	return fmt.Errorf("the output %s is no file, folder or symlink", file)
}

func packFile(w io.Writer, p packed, file string, before fs.FileInfo) error {
	f, err := os.Open(file)
	if err != nil {
		return err
	}
	defer f.Close()
	if _, err = w.Write(p.appendTo(nil)); err == nil {
		_, err = io.CopyN(struct{ io.Writer }{w}, f, p.size)
	}
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	if after, _ := f.Stat(); err != nil || after == nil || after.Size() != p.size || !after.ModTime().Equal(before.ModTime()) {
		return fmt.Errorf("the output %s changed while it was being stored", file)
	}
	return nil
}
