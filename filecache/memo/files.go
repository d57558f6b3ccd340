package memo

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"

	"github.com/bmatcuk/doublestar/v4"

	"fcache/filecache/internal/cachedir"
	"fcache/filecache/internal/osfs"
)

var errPattern = errors.New("is neither a file nor a valid glob")

// fileParts gives a part for each of Files and ModTimes.
func (c *Call) fileParts() (parts []part, err error) {
	if len(c.spec.Files)+len(c.spec.ModTimes) == 0 {
		return nil, nil
	}
	cacheDir := resolved(c.cache.Options().Dir)
	for kind, patterns := range [...][]string{c.spec.Files, c.spec.ModTimes} {
		for _, pattern := range sorted(patterns) {
			w := &walk{cacheDir: cacheDir, outputs: c.outputs, seen: map[string]bool{}}
			byContent := kind == 0
			if err = w.pattern(pattern); err == nil && byContent {
				err = w.hashFiles()
			}
			if err != nil {
				return nil, err
			}
			parts = append(parts, w.part(pattern, byContent))
		}
	}
	return parts, nil
}

// resolved returns the real path of what may not exist yet.
func resolved(path string) string {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	} else if parent := filepath.Dir(path); parent != path {
		return filepath.Join(resolved(parent), filepath.Base(path))
	}
	if absolute, err := cachedir.Absolute(path); err == nil {
		return absolute
	}
	return path
}

// under reports whether path is dir or inside it. Both are clean.
func under(path, dir string) bool {
	rest, ok := strings.CutPrefix(path, strings.TrimSuffix(dir, string(filepath.Separator)))
	return ok && (rest == "" || rest[0] == filepath.Separator)
}

// walk collects what one pattern stands for.
type walk struct {
	cacheDir string
	outputs  []output
	seen     map[string]bool // real paths of folders, so that symlinks cannot loop
	nodes    []node
}

type node struct {
	path    string
	kind    string // "file", "folder", "other", "absent", or "link to" and where
	stat    osfs.Stat
	content string // a file's digest
}

func absent(err error) bool { return osfs.Absent(err) || errors.Is(err, syscall.ENOTDIR) }

func (w *walk) pattern(pattern string) error {
	if _, err := os.Lstat(pattern); err == nil || !strings.ContainsAny(pattern, "*?[{") {
		if stat, err := osfs.StatTarget(pattern); err == nil && stat.Mode&fs.ModeIrregular != 0 && pattern != os.DevNull {
			return fmt.Errorf("%s is a pipe or device, and cannot be part of the key; pipe it in with --stdin", pattern)
		}
		return w.visit(pattern, resolved(pattern))
	}
	if !doublestar.ValidatePathPattern(pattern) {
		return fmt.Errorf("%q %w", pattern, errPattern)
	}
	matches, err := doublestar.FilepathGlob(pattern, doublestar.WithFailOnIOErrors(), doublestar.WithNoFollow())
	if err != nil && (len(matches) > 0 || !absent(err)) {
		return err
	}
	slices.Sort(matches)
	for _, match := range matches {
		if actual := resolved(match); !under(actual, w.cacheDir) {
			if err := w.visit(match, actual); err != nil {
				return err
			}
		}
	}
	return nil
}

// visit adds path, which is really at actual, and all below it.
func (w *walk) visit(path, actual string) error {
	stat, err := osfs.StatTarget(path)
	switch {
	case err != nil && absent(err):
		w.nodes = append(w.nodes, node{path: path, kind: "absent"})
	case err != nil:
		return err
	case stat.Mode.IsRegular():
		w.nodes = append(w.nodes, node{path: path, kind: "file", stat: stat})
	case !stat.Mode.IsDir():
		w.nodes = append(w.nodes, node{path: path, kind: "other"})
	case !w.seen[actual]:
		w.seen[actual] = true
		return w.folder(path, actual)
	}
	return nil
}

// folder leaves out the cache and the declared outputs, and the names of the
// folders above them, since a run makes those.
func (w *walk) folder(path, actual string) error {
	if !under(w.cacheDir, actual) && !slices.ContainsFunc(w.outputs, func(o output) bool { return o.path != actual && under(o.path, actual) }) {
		w.nodes = append(w.nodes, node{path: path, kind: "folder"})
	}
	children, err := os.ReadDir(path)
	if err != nil {
		return err
	}
	for _, child := range children {
		childPath, childActual := path+"/"+child.Name(), filepath.Join(actual, child.Name())
		if i := slices.IndexFunc(w.outputs, func(o output) bool { return o.path == childActual }); i >= 0 {
			w.outputs[i].amongInputs = true
			continue
		}
		if childActual == w.cacheDir {
			continue
		}
		if child.Type()&fs.ModeSymlink != 0 {
			target, _ := os.Readlink(childPath)
			w.nodes = append(w.nodes, node{path: childPath, kind: "link to " + target})
			childActual = resolved(childActual)
		}
		if err := w.visit(childPath, childActual); err != nil {
			return err
		}
	}
	return nil
}

func (w *walk) hashFiles() error {
	var next atomic.Int64
	faults := make([]error, min(runtime.GOMAXPROCS(0), 8, len(w.nodes)))
	var group sync.WaitGroup
	for worker := range faults {
		group.Go(func() {
			buffer := make([]byte, 128<<10)
			for i := next.Add(1) - 1; i < int64(len(w.nodes)) && faults[worker] == nil; i = next.Add(1) - 1 {
				if n := &w.nodes[i]; n.kind == "file" {
					n.content, faults[worker] = hashFile(n.path, buffer)
				}
			}
		})
	}
	group.Wait()
	return errors.Join(faults...)
}

func hashFile(path string, buffer []byte) (string, error) {
	f, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer f.Close()
	hash := sha256.New()
	_, err = io.CopyBuffer(hash, struct{ io.Reader }{f}, buffer)
	return string(hash.Sum(nil)), err
}

func (w *walk) part(pattern string, byContent bool) part {
	value, stamp := sha256.New(), sha256.New()
	files := 0
	for _, n := range w.nodes {
		dated := strconv.FormatInt(n.stat.Size, 10) + " " + strconv.FormatInt(n.stat.ModTime, 10)
		state := dated
		if byContent {
			// Of the mode, only this bit is the same in every checkout.
			state = n.content + strconv.FormatBool(n.stat.Mode&0o100 != 0)
		}
		_, _ = io.WriteString(value, join(filepath.ToSlash(n.path), n.kind, state))
		_, _ = io.WriteString(stamp, join(dated, strconv.FormatUint(n.stat.Inode, 10)))
		if n.kind == "file" {
			files++
		}
	}
	p := part{name: "modtime " + pattern, value: string(value.Sum(nil)), stamp: string(stamp.Sum(nil))}
	if byContent {
		p.name = "file " + pattern
	}
	switch {
	case len(w.nodes) == 0 || w.nodes[0].kind == "absent":
		p.detail, p.absent = "absent", true
	case files == 1:
		p.detail = fmt.Sprintf("1 file, %x", p.value[:4])
	default:
		p.detail = fmt.Sprintf("%d files, %x", files, p.value[:4])
	}
	return p
}
