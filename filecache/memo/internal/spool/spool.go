// Package spool holds a stream so that it can be read later. A small stream stays
// in memory. A larger one goes to a temp file that has no name, so a killed
// process leaves nothing behind.
package spool

import (
	"bytes"
	"io"
	"os"
	"path/filepath"
	"runtime"

	"fcache/filecache/memo/internal/disk"
)

// maxInMemory is how many bytes a Spool buffers before it moves them to its file.
const maxInMemory = 256 << 10

// Spool is a stream that is written, then read. A failed Write loses nothing that came before it.
type Spool struct {
	dir      string
	file     *os.File // holds the start of the stream; nil until it is needed
	fileSize int64
	buffer   []byte // holds the rest of the stream
}

// New returns a Spool whose file will be in dir. If dir cannot take the file, the
// system's temp folder does. That is only the second choice, since it may be in memory.
func New(dir string) *Spool { return &Spool{dir: dir} }

// Write takes all of p or none. It fails before the file has filled its disk.
func (s *Spool) Write(p []byte) (int, error) {
	if len(s.buffer)+len(p) > maxInMemory {
		if err := s.flush(); err != nil {
			return 0, err
		}
	}
	s.buffer = append(s.buffer, p...)
	return len(p), nil
}

// flush moves the buffer to the end of the file.
func (s *Spool) flush() error {
	if s.file == nil {
		file, err := createNameless(s.dir)
		if err != nil {
			return err
		}
		s.file = file
	}
	newSize := s.fileSize + int64(len(s.buffer))
	if err := disk.CheckRoom(filepath.Dir(s.file.Name()), newSize); err != nil {
		return err
	}
	if _, err := s.file.WriteAt(s.buffer, s.fileSize); err != nil {
		return err
	}
	s.fileSize = newSize
	s.buffer = s.buffer[:0]
	return nil
}

func createNameless(dir string) (*os.File, error) {
	file, err := os.CreateTemp(dir, "spool")
	if err != nil {
		file, err = os.CreateTemp("", "fcache")
	}
	if err != nil {
		return nil, err
	}
	_ = os.Remove(file.Name()) // Windows refuses while the file is open, so Close tries again
	return file, nil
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
	return io.MultiReader(io.NewSectionReader(s.file, 0, s.fileSize), bytes.NewReader(s.buffer))
}

// Close frees the file. Closing again does nothing.
func (s *Spool) Close() {
	if s.file == nil {
		return
	}
	err := s.file.Close()
	if err == nil && runtime.GOOS == "windows" {
		_ = os.Remove(s.file.Name())
	}
}
