package trace

import (
	"crypto/sha256"
	"encoding/binary"
	"os"
	"path"
	"strings"

	"fcache/filecache/internal/parallel"
	"fcache/filecache/internal/statefile"
	"fcache/filecache/memo/internal/digests"
	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/glob"
	"fcache/filecache/memo/internal/paths"
	"fcache/filecache/memo/internal/record"
)

// Checker looks at paths as one call sees them.
type Checker struct {
	Rules
	way   []string // the names in Dir
	top   view
	index statefile.File
}

// looker is one goroutine's buffers.
type looker struct {
	digests.Hasher
	disk.Lister
}

// NewChecker returns a Checker that remembers digests in a note.
func NewChecker(rules Rules, index statefile.File) *Checker {
	return &Checker{rules, glob.Names(rules.Dir), rules.root(), index}
}

// The states that have nothing more to them.
const (
	absent   = "absent"
	denied   = "denied"
	isFolder = "folder"
)

// observe returns as much of a path as how asks for, in a form that is part of a key.
func (c *Checker) observe(h *looker, at string, how Access) (disk.Stat, string) {
	stat, err := disk.Lstat(at)
	switch {
	case err != nil:
		return stat, denied
	case stat.Kind == disk.Absent:
		return stat, absent
	case stat.Kind == disk.Other:
		return stat, "other"
	case stat.Kind == disk.Link:
		target, _ := os.Readlink(at)
		return stat, "link to " + target
	case stat.Kind == disk.Folder && how&List != 0:
		entries, err := h.List(at)
		if err != nil {
			return stat, denied
		}
		return stat, c.listing(c.viewOf(c.absolute(at)), entries)
	case stat.Kind == disk.Folder:
		return stat, isFolder
	case how&(Look|Read) == 0:
		return stat, "file"
	}
	perm := stat.Perm
	if c.Portable { // only this bit is the same in every checkout
		perm &= 0o100
	}
	state := binary.AppendUvarint(append(make([]byte, 0, 48), "file "...), uint64(perm))
	if how&Read != 0 || c.Portable {
		if sum, err := h.Sum(disk.Here(), at, stat); err == nil {
			return stat, string(append(append(state, '='), sum[:]...))
		}
	}
	return stat, string(binary.AppendVarint(binary.AppendVarint(append(state, '@'), stat.Size), stat.ModTime))
}

// viewOf returns the view of a folder, by its real path.
func (c *Checker) viewOf(path string) view {
	v := c.top
	for _, name := range glob.Names(path) {
		v = c.child(v, c.way, name, disk.Folder)
	}
	return v
}

func (c *Checker) absolute(at string) string {
	if isAbsolute(at) {
		return at
	}
	return path.Join(c.Dir, at)
}

// shorten gives a path in the working directory from there.
func (c *Checker) shorten(at string) string {
	if paths.Under(at, c.Dir) {
		return path.Clean("./" + at[len(c.Dir):])
	}
	return at
}

func (c *Checker) listing(in view, entries []disk.Entry) string {
	var names []byte
	for _, e := range entries {
		if v := c.child(in, c.way, e.Name, e.Kind); v.class == input || v.onTheWay {
			names = append(record.AppendText(names, e.Name), byte(e.Kind))
		}
	}
	sum := sha256.Sum256(names)
	return "names " + string(sum[:])
}

// Reading is how a Set's inputs look at one time.
type Reading struct {
	Set
	states []string
}

// Digest stands for the inputs and their states.
func (r *Reading) Digest() string {
	hash := sha256.New()
	var line []byte
	for i, in := range r.Inputs {
		line = record.AppendText(append(record.AppendText(line[:0], in.Path), byte(in.How)), r.states[i])
		hash.Write(line)
	}
	return string(hash.Sum(nil))
}

// All yields each path, and its state.
func (r *Reading) All(yield func(path, state string) bool) {
	for i, in := range r.Inputs {
		if !yield(in.Path, r.states[i]) {
			return
		}
	}
}

// Describe says in a word or two what an input is to the command.
func (r *Reading) Describe(i int) string {
	switch state, how := r.states[i], r.Inputs[i].How; {
	case strings.HasPrefix(state, "names "):
		return "listed"
	case strings.HasPrefix(state, "link"):
		return "symlink"
	case !strings.HasPrefix(state, "file"):
		return state
	case how&Read != 0:
		return "read"
	}
	return "looked at"
}

// Survey reads several Sets, and looks at what they share only once.
type Survey struct {
	*Checker
	index *digests.Index
	known map[Input]string
	last  *Reading
}

// Survey begins one look at the files. It must be closed.
func (c *Checker) Survey() *Survey {
	return &Survey{Checker: c, index: digests.Open(c.index, MostPaths)}
}

// Close saves the digests that were new.
func (s *Survey) Close() { s.index.Save() }

// Read returns nil for a Set that cannot stand for this directory.
func (s *Survey) Read(set Set) *Reading {
	if s.last != nil {
		if s.known == nil {
			s.known = map[Input]string{}
		}
		for i, in := range s.last.Inputs {
			s.known[in] = s.last.states[i]
		}
	}
	r := &Reading{set, make([]string, len(set.Inputs))}
	s.each(len(set.Inputs), func(h *looker, i int) {
		if r.states[i] = s.known[set.Inputs[i]]; r.states[i] == "" {
			_, r.states[i] = s.observe(h, set.Inputs[i].Path, set.Inputs[i].How)
		}
	})
	if s.last = r; set.Directory != "" && set.Directory != s.Dir && s.surroundingsDiffer(r) {
		return nil
	}
	return r
}

func (s *Survey) each(n int, visit func(*looker, int)) {
	// Fewer paths than a batch are done before another thread has started.
	_ = parallel.Pool{BatchSize: 1024}.Run(n, func() parallel.Worker {
		hasher := &looker{Hasher: digests.Hasher{Index: s.index}}
		return func(start, end int) error {
			for i := start; i < end; i++ {
				visit(hasher, i)
			}
			return nil
		}
	})
}

// surroundingsDiffer is for a Set from another directory. An absolute path may
// have come of a search upwards from there, which from here passes other folders.
func (s *Survey) surroundingsDiffer(r *Reading) bool {
	var others []string
	top := topOf(s.Dir)
	for dir := path.Dir(top); !paths.Under(r.Directory, dir); dir = path.Dir(dir) {
		others = append(others, dir)
	}
	hasher, tried := &looker{Hasher: digests.Hasher{Index: s.index}}, map[string]disk.Kind{}
	for i, in := range r.Inputs {
		if !isAbsolute(in.Path) || paths.Under(r.Directory, in.Path) && in.How&List == 0 {
			continue
		}
		shared := in.Path
		for !paths.Under(r.Directory, shared) {
			shared = path.Dir(shared)
		}
		rest := strings.TrimPrefix(in.Path[len(shared):], "/")
		first, _, nested := strings.Cut(rest, "/")
		// What lies right in a folder above the other directory must be above this one too.
		found := nested || r.states[i] == absent || paths.Under(s.Dir, shared)
		for _, dir := range others {
			if _, asked := tried[dir+"/"+first]; !asked {
				stat, _ := disk.Lstat(dir + "/" + first)
				tried[dir+"/"+first] = stat.Kind
			}
			if tried[dir+"/"+first] == disk.Absent {
				continue
			}
			if _, state := s.observe(hasher, dir+"/"+rest, in.How); state == r.states[i] {
				found = true
			} else if state != absent {
				return true
			}
		}
		if !found {
			return true
		}
	}
	return false
}

// topOf returns the top of the git work tree that holds a folder, or else that folder.
func topOf(dir string) string {
	home, _ := os.UserHomeDir()
	for top := dir; top != "/" && top != home; top = path.Dir(top) {
		if stat, _ := disk.Lstat(top + "/.git"); stat.Kind != disk.Absent {
			return top
		}
	}
	return dir
}
