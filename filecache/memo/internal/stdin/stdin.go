// Package stdin decides whether a caller's stdin is meant for the command, passes
// it on if so, and sees whether the command reads it.
//
// Inspect gives a Source, whose Origin says whom the input was set up for. Only
// Fresh input is the command's. An Offer carries the input to the command through
// a pipe, and afterwards tells the Use that the command made of it. A stream is
// a pipe, socket or device: input that cannot be read twice.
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
	Unknown                 // either Fresh or Inherited
)

// Source is a caller's stdin.
type Source struct {
	Origin     Origin
	file       *os.File    // set if the input is a terminal or a stream
	info       fs.FileInfo // of a stream
	reader     io.Reader   // set if the input is anything else, and is Fresh
	isComplete bool        // the input is a regular file or is in memory, so it is all there already
}

// inMemory is a reader such as a strings.Reader.
type inMemory interface {
	io.ReaderAt
	Len() int
	Size() int64
}

// Inspect finds out what a stdin is, and takes no input from it.
func Inspect(stdin io.Reader) Source {
	switch r := stdin.(type) {
	case nil:
		return Source{Origin: None}
	case *os.File:
		return inspectFile(r)
	case *bytes.Buffer:
		return Inspect(bytes.NewReader(r.Bytes()))
	case inMemory:
		offset := r.Size() - int64(r.Len())
		return completeSource(r, offset, r.Size())
	}
	return Source{Origin: Fresh, reader: stdin}
}

// completeSource is for input that is all there already. If somebody has read some of it, it is theirs.
func completeSource(r io.ReaderAt, offset, size int64) Source {
	switch {
	case offset >= size:
		return Source{Origin: None}
	case offset > 0:
		return Source{Origin: Inherited, isComplete: true}
	}
	// ReadAt leaves the caller's offset alone.
	return Source{Origin: Fresh, reader: io.NewSectionReader(r, 0, math.MaxInt64), isComplete: true}
}

func inspectFile(f *os.File) Source {
	info, err := f.Stat()
	if err != nil || info.IsDir() {
		return Source{Origin: None}
	}
	isCharDevice := info.Mode()&fs.ModeCharDevice != 0
	switch {
	case info.Mode().IsRegular():
		return inspectRegularFile(f, info.Size())
	case isCharDevice && term.IsTerminal(int(f.Fd())):
		return Source{Origin: Terminal, file: f}
	case isCharDevice && isNull(info):
		return Source{Origin: None}
	}
	return Source{Origin: originOf(info), file: f, info: info}
}

func inspectRegularFile(f *os.File, size int64) Source {
	offset, _ := f.Seek(0, io.SeekCurrent)
	if size == 0 { // the files in /proc say that they are empty, so look for one more byte
		n, _ := f.ReadAt(make([]byte, 1), offset)
		size = offset + int64(n)
	}
	return completeSource(f, offset, size)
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
	case s.isComplete:
		return Complete
	case s.file == nil:
		return Flowing
	}
	return stateOf(s.file)
}

// Independent reports whether the input can come and end whatever other callers of
// the cache do. Other input may be the output of such a caller, or come from a slow
// writer, so a call must not make others wait while its command reads that input.
func (s *Source) Independent() bool {
	if s.Origin != Fresh {
		return true
	}
	switch s.State() {
	case Ended, Complete:
		return true
	case Silent:
		return isFromParent(s.info)
	default:
		return false
	}
}
