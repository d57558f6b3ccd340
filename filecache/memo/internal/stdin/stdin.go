// Package stdin decides whether a caller's stdin is meant for the command, passes
// it on if so, and sees whether the command reads it.
//
// Input that the command leaves unread stays where it was, a file's offset
// included. Nothing here waits for input to come or to end.
package stdin

import (
	"bytes"
	"io"
	"io/fs"
	"math"
	"os"

	"golang.org/x/term"
)

// Origin is whom an input was set up for.
type Origin int

// The origins.
const (
	None      Origin = iota // there is no input, or it is empty
	Terminal                // the command may prompt on it
	Fresh                   // for this very call
	Inherited               // for the caller, as in a while read loop
	Unknown                 // either of those two
)

// Source is a caller's stdin.
type Source struct {
	Origin Origin
	file   *os.File // a terminal, pipe, socket or device
	info   fs.FileInfo
	reader io.Reader // any other that is Fresh
	whole  bool      // reader is all there already
}

// Inspect reads nothing.
func Inspect(stdin io.Reader) Source {
	type inMemory interface {
		io.ReaderAt
		Len() int
		Size() int64
	}
	switch r := stdin.(type) {
	case nil:
		return Source{}
	case *os.File:
		return inspectFile(r)
	case *bytes.Buffer:
		return Inspect(bytes.NewReader(r.Bytes()))
	case inMemory:
		return stored(r, r.Size()-int64(r.Len()), r.Size())
	}
	return Source{Origin: Fresh, reader: stdin}
}

func stored(r io.ReaderAt, offset, size int64) Source {
	switch {
	case offset >= size:
		return Source{}
	case offset > 0:
		return Source{Origin: Inherited, whole: true}
	}
	return Source{Origin: Fresh, reader: io.NewSectionReader(r, 0, math.MaxInt64), whole: true}
}

func inspectFile(f *os.File) Source {
	info, err := f.Stat()
	switch {
	case err != nil || info.IsDir():
		return Source{}
	case info.Mode().IsRegular():
		offset, _ := f.Seek(0, io.SeekCurrent)
		size := info.Size()
		if size == 0 { // so say the files in /proc
			n, _ := f.ReadAt(make([]byte, 1), offset)
			size = offset + int64(n)
		}
		return stored(f, offset, size)
	case info.Mode()&fs.ModeCharDevice == 0:
	case term.IsTerminal(int(f.Fd())):
		return Source{Origin: Terminal, file: f}
	case isNull(info):
		return Source{}
	}
	return Source{Origin: originOf(info), file: f, info: info}
}

// Terminal returns the terminal, or nil.
func (s *Source) Terminal() *os.File {
	if s.Origin != Terminal {
		return nil
	}
	return s.file
}

// State is what a read would find now.
type State int

// The states.
const (
	Ended    State = iota // no more will come
	Silent                // nothing yet
	Flowing               // something, or there is no telling
	Complete              // something, and no more will come
)

// State looks at the input now.
func (s *Source) State() State {
	switch {
	case s.Origin == None || s.Origin == Terminal:
		return Ended
	case s.whole:
		return Complete
	case s.file == nil:
		return Flowing
	}
	return stateOf(s.file)
}

// Independent reports whether the input can come and end whatever other callers
// of the cache do. One that cannot may be the output of such a caller, or make
// them all wait for a slow writer.
func (s *Source) Independent() bool {
	if s.Origin != Fresh {
		return true
	}
	state := s.State()
	return state == Ended || state == Complete || state == Silent && heldByParent(s.info)
}
