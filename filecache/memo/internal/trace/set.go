package trace

import (
	"encoding/binary"
	"math"
	"path"
	"strings"

	"fcache/filecache/memo/internal/facts"
	"fcache/filecache/memo/internal/record"
)

// Condition says what must be the same about a path. The numbers are in manifests.
type Condition uint32

// The parts of a Condition.
const (
	sameKind Condition = 1 << iota // and for a symlink, the same text
	sameMode                       // this and the next five include sameKind
	sameSize
	sameTime // the mtime
	sameContent
	sameIndex // a git index has the same paths, modes and object ids
	sameNames // a folder has the same names, apart from those that the Input lists

	// sameProcessor is for one Input that stands for the features of the processor. See processor.go.
	sameProcessor
	// sameUpwardNames is sameNames for only the names that the Input lists. An absent folder has none.
	sameUpwardNames

	// These hold alike for an absent path and for one other kind.
	passable // it is a folder, or absent
	writable // it is a file that may be written over, or absent
	keptMode // it has the mode that the command would have made it with, or is absent

	unshared // it has several hard links, or has not, as before

	// An input with one of these takes part in the order of mtimes. See order.go.
	orderedSource
	orderedProduct
	orderedRewritten

	sameGitSettings // a git config file is the same, apart from a job's credentials
	// sameLinkOrAbsent is for a symlink on PATH. The Input's names hold the symlink's text.
	sameLinkOrAbsent

	conditionLimit

	exact = sameKind | sameMode | sameSize | sameTime | sameContent | sameIndex | sameNames | sameProcessor | sameGitSettings
	// inherited is for a file of which the after keeps all.
	inherited    = sameKind | sameMode | sameContent
	onNames      = sameNames | sameUpwardNames
	onContent    = sameContent | sameIndex | sameGitSettings
	withNames    = onNames | sameLinkOrAbsent
	onlyForFiles = sameContent | unshared
	ordered      = orderedSource | orderedProduct | orderedRewritten
)

func (c Condition) has(oneOf Condition) bool { return c&oneOf != 0 }

// Input is a path that a result depends on.
type Input struct {
	Path      string // absolute, or from the working directory
	Condition Condition
	// createMode is for keptMode: the mode that the file gets if it is absent.
	createMode uint16
	names      namePatterns // for the conditions of withNames
}

// Set is the inputs of one run, sorted, with the relative paths first.
type Set struct {
	Inputs []Input
	// Directory is where the command ran. It is empty if the call's key says so already.
	Directory string
	// OnlyInDirectory is set if the run knew its project's path, and so stands only for Directory.
	OnlyInDirectory bool
	// Temp is the real temp directory, if a portable run used it.
	Temp string
}

// mostInputs allows for each path to be listed twice: from the working directory, and from the root.
const mostInputs = 2 * facts.MostPaths

// Origin returns the Set without its Inputs.
func (s *Set) Origin() Set {
	origin := *s
	origin.Inputs = nil
	return origin
}

// Encode returns the Set as Decode reads it. filecache/memo/format.go has the bytes.
func (s *Set) Encode() []byte {
	data := record.AppendText(nil, s.Directory)
	data = record.AppendText(data, s.Temp)
	if s.OnlyInDirectory {
		data = append(data, 1)
	} else {
		data = append(data, 0)
	}
	var previous precedent
	for _, in := range s.Inputs {
		data = record.AppendPath(data, previous.path, in.Path)
		data = binary.AppendUvarint(data, uint64(in.Condition))
		if in.Condition.has(keptMode) {
			data = binary.AppendUvarint(data, uint64(in.createMode))
		}
		switch {
		case !in.Condition.has(withNames):
		case in.names == previous.names:
			data = append(data, namesAsBefore)
		default:
			data = record.AppendText(append(data, namesFollow), string(in.names))
			previous.names = in.names
		}
		previous.path = in.Path
	}
	return data
}

// precedent is what the Inputs so far let the next one leave out: the last path, and the last names of any listing.
type precedent struct {
	path  string
	names namePatterns
}

const namesAsBefore, namesFollow = 0, 1

// Decode reports false for what Encode would not have written.
func Decode(data []byte) (s Set, ok bool) {
	const mostPathBytes = 64 << 20
	if s.Directory, data, ok = cutFolder(data); !ok {
		return Set{}, false
	}
	if s.Temp, data, ok = cutFolder(data); !ok {
		return Set{}, false
	}
	onlyInDirectory, data, ok := record.CutNumber(data, 1)
	if !ok {
		return Set{}, false
	}
	s.OnlyInDirectory = onlyInDirectory == 1
	const usualInputSize = 7
	s.Inputs = make([]Input, 0, min(len(data)/usualInputSize, mostInputs))
	var in Input
	var previous precedent
	pathBytes := 0
	for len(data) > 0 {
		in, data, ok = previous.cutInput(data)
		pathBytes += len(in.Path)
		if !ok || len(s.Inputs) == mostInputs || pathBytes > mostPathBytes {
			return Set{}, false
		}
		s.Inputs = append(s.Inputs, in)
	}
	return s, true
}

// cutFolder reads a text that must be empty, or a clean absolute path.
func cutFolder(data []byte) (folder string, rest []byte, ok bool) {
	folder, rest, ok = record.CutText(data)
	isValid := folder == "" || isAbsolute(folder) && path.Clean(folder) == folder
	return folder, rest, ok && isValid
}

func (p *precedent) cutInput(data []byte) (in Input, rest []byte, ok bool) {
	if in.Path, rest, ok = record.CutPath(data, p.path); !ok {
		return Input{}, nil, false
	}
	p.path = in.Path
	condition, rest, ok := record.CutNumber(rest, int(conditionLimit-1))
	in.Condition = Condition(condition)
	if ok && in.Condition.has(keptMode) {
		var mode int
		mode, rest, ok = record.CutNumber(rest, math.MaxUint16)
		in.createMode = uint16(mode)
	}
	if ok && in.Condition.has(withNames) {
		rest, ok = p.cutNames(rest)
		in.names = p.names
	}
	return in, rest, ok
}

func (p *precedent) cutNames(data []byte) (rest []byte, ok bool) {
	mark, rest, ok := record.CutNumber(data, namesFollow)
	if !ok || mark == namesAsBefore {
		return rest, ok
	}
	names, rest, ok := record.CutText(rest)
	p.names = namePatterns(names)
	return rest, ok
}

func isAbsolute(path string) bool { return strings.HasPrefix(path, "/") }
