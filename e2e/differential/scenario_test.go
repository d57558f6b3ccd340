//go:build linux

package differential

import (
	"crypto/sha1"
	"encoding/binary"
	"maps"
	"path"
	"slices"
)

// These folders are in every state. Each lies three deep, which maxParentSteps relies on.
const (
	// The two copies' paths are equally long, so that the size of a file which holds one does not tell which.
	firstCopy  = "one/top/work"
	secondCopy = "t/w/top/work"
	homeDir    = "sys/var/home"
	tempDir    = "sys/var/tmp"
	outsideDir = "sys/var/outside"
)

var fixedFolders = []string{firstCopy, secondCopy, homeDir, tempDir, outsideDir}

// isFixed reports whether a path is one of the fixed folders, or on the way to one.
func isFixed(p string) bool {
	return slices.ContainsFunc(fixedFolders, func(fixed string) bool { return within(fixed, p) })
}

// searchedName is a name that a search upwards could want.
const searchedName = "package.json"

const usualUmask = 0o022

// state is all that one call starts from.
type state struct {
	tree      tree
	work      string // the working directory: firstCopy or secondCopy
	variables map[string]string
	umask     int
	// counter is the value of the key that a program's own calls of fcache use. It is "" if the key is absent.
	counter   string
	intrusion intrusion
	index     indexState
}

// indexState is what may differ in the entries of git's index: a byte of the cached stat, and a byte of the object id.
type indexState struct{ inode, object byte }

func emptyState() state {
	s := state{tree: tree{}, work: firstCopy, variables: map[string]string{}, umask: usualUmask}
	for _, fixed := range fixedFolders {
		for p := fixed; p != "."; p = path.Dir(p) {
			s.tree[p] = newFolder()
		}
	}
	return s
}

func (s state) clone() state {
	s.tree = maps.Clone(s.tree)
	s.variables = maps.Clone(s.variables)
	return s
}

func (s state) equal(other state) bool {
	sameProcess := s.work == other.work && s.umask == other.umask && s.index == other.index && maps.Equal(s.variables, other.variables)
	return sameProcess && s.counter == other.counter && s.intrusion == other.intrusion && maps.Equal(s.tree, other.tree)
}

// repository says where a git work tree starts.
type repository int

const (
	noRepository repository = iota
	repositoryAtWork
	repositoryAboveWork
)

// setup is what all the calls of a scenario share, apart from the program.
type setup struct {
	auto, portable, clean bool
	outputs               []string // from the working directory
	repository            repository
	tracked               []string // from the working directory, and sorted
	place                 *place   // what the table of tools is tested on, or nil
}

func (s setup) flags() []string {
	flags := []string{"run", "-v", "--ttl", "1h", "--cache-exit", "any"}
	if s.auto {
		flags = append(flags, "--auto")
	} else {
		flags = append(flags, "--trace")
	}
	if s.portable {
		flags = append(flags, "--portable")
	}
	for _, output := range s.outputs {
		flags = append(flags, "--output", output)
	}
	if s.clean {
		flags = append(flags, "--clean")
	}
	return flags
}

// project returns the git work tree, or else the working directory.
func (s setup) project(work string) string {
	if s.repository == repositoryAboveWork {
		return path.Dir(work)
	}
	return work
}

func (s setup) tracks(p, work string) bool {
	return slices.ContainsFunc(s.tracked, func(name string) bool { return p == path.Join(work, name) })
}

func (s setup) hasToolsFile() bool { return s.place != nil && s.place.owner == ownTool }

// wholeTree returns a state's tree as it is on disk: each copy of the project has a .git and a toolsFile, if the setup has them.
func (s setup) wholeTree(st state) tree {
	t := maps.Clone(st.tree)
	for _, work := range []string{firstCopy, secondCopy} {
		if s.hasToolsFile() {
			t[s.project(work)+"/"+toolsFile] = newFile(ownRow)
		}
		if s.repository == noRepository {
			continue
		}
		gitDir := s.project(work) + "/.git"
		t[gitDir] = newFolder()
		t[gitDir+"/objects"] = newFolder()
		t[gitDir+"/refs"] = newFolder()
		t[gitDir+"/HEAD"] = newFile("ref: refs/heads/main\n")
		t[gitDir+"/index"] = newFile(s.gitIndex(st.index))
	}
	return t
}

// gitIndex returns version 2 of git's index, in which each tracked path is an empty file.
func (s setup) gitIndex(varied indexState) string {
	const timesAndInodeSize, ownersAndLengthSize, alignment = 24, 12, 8
	emptyBlob := sha1.Sum([]byte("blob 0\x00"))
	emptyBlob[0] += varied.object
	index := binary.BigEndian.AppendUint32([]byte("DIRC\x00\x00\x00\x02"), uint32(len(s.tracked)))
	for _, name := range s.tracked {
		if s.repository == repositoryAboveWork {
			name = path.Base(firstCopy) + "/" + name
		}
		entry := binary.BigEndian.AppendUint32(make([]byte, timesAndInodeSize), 0o100644)
		entry[timesAndInodeSize-1] = varied.inode
		entry = append(entry, make([]byte, ownersAndLengthSize)...)
		entry = append(entry, emptyBlob[:]...)
		entry = binary.BigEndian.AppendUint16(entry, uint16(len(name)))
		entry = append(entry, name...)
		padding := make([]byte, alignment-len(entry)%alignment)
		index = slices.Concat(index, entry, padding)
	}
	sum := sha1.Sum(index)
	return string(append(index, sum[:]...))
}

// scenario is one program, called once in each state, with a cache that starts empty.
type scenario struct {
	setup
	program program
	states  []state
}

func (s scenario) clone() scenario {
	s.outputs = slices.Clone(s.outputs)
	s.tracked = slices.Clone(s.tracked)
	s.program.steps = slices.Clone(s.program.steps)
	s.states = slices.Clone(s.states)
	for i, each := range s.states {
		s.states[i] = each.clone()
	}
	return s
}
