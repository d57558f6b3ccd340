// Package spool holds a stream for later: in memory while it is small, then in
// a nameless file, of which a killed process leaves nothing.
package spool

import (
	"bytes"
	"io"
	"os"
	"path/filepath"

	"fcache/filecache/memo/internal/disk"
)

const inMemory = 256 << 10

// Spool is a stream that is written, then read. A failed Write loses nothing that came before it.
type Spool struct {
	dir    string // where to try first: the system's temp folder may be in memory
	buffer []byte // what follows the file's content
	file   *os.File
	filed  int64
}

// New returns a Spool whose file will be in dir, or failing that in the system's temp folder.
func New(dir string) *Spool { return &Spool{dir: dir} }

// Write takes all of p or none. It fails before the file has filled its disk.
func (s *Spool) Write(p []byte) (int, error) {
	if len(s.buffer)+len(p) > inMemory {
		if err := s.flush(); err != nil {
			return 0, err
		}
	}
	s.buffer = append(s.buffer, p...)
	return len(p), nil
}

func (s *Spool) flush() (err error) {
	if s.file == nil {
		if s.file, err = os.CreateTemp(s.dir, "spool"); err != nil {
			s.file, err = os.CreateTemp("", "fcache")
		}
		if err != nil {
			return err
		}
		_ = os.Remove(s.file.Name()) // Windows refuses; Close tries again
	}
	if err := disk.CheckRoom(filepath.Dir(s.file.Name()), s.filed+int64(len(s.buffer))); err != nil {
		return err
	}
	if _, err = s.file.WriteAt(s.buffer, s.filed); err == nil {
		s.filed += int64(len(s.buffer))
		s.buffer = s.buffer[:0]
	}
	return err
}

// File returns all that was written as a file, which Close closes.
func (s *Spool) File() (*os.File, error) {
	err := s.flush()
	return s.file, err
}

// Reader reads all that was written, from the start.
func (s *Spool) Reader() io.Reader {
	if s.file == nil {
		return bytes.NewReader(s.buffer)
	}
	return io.MultiReader(io.NewSectionReader(s.file, 0, s.filed), bytes.NewReader(s.buffer))
}

// Close frees the file.
func (s *Spool) Close() {
	if s.file != nil && s.file.Close() == nil && filepath.Separator == '\\' {
		_ = os.Remove(s.file.Name())
	}
}
