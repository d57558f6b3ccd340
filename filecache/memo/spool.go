package memo

import (
	"bytes"
	"io"
	"os"
	"path/filepath"

	"fcache/filecache/internal/cachedir"
	"fcache/filecache/internal/temp"
)

const spoolInMemory = 256 << 10

// spool holds a stream for later: in memory while it is small, then in a
// nameless file. A failed Write loses nothing that came before it.
type spool struct {
	dir    string // where to try first: the system's temp folder may be in memory
	buffer []byte // what follows the file's content
	file   *os.File
	filed  int64
}

func (c *Call) newSpool() *spool {
	return &spool{dir: filepath.Join(c.cache.Options().Dir, cachedir.Meta, temp.Folder)}
}

// Write takes all of p or none.
func (s *spool) Write(p []byte) (int, error) {
	if len(s.buffer)+len(p) > spoolInMemory {
		if err := s.flush(); err != nil {
			return 0, err
		}
	}
	s.buffer = append(s.buffer, p...)
	return len(p), nil
}

func (s *spool) flush() (err error) {
	if s.file == nil {
		if s.file, err = os.CreateTemp(s.dir, "spool"); err != nil {
			s.file, err = os.CreateTemp("", "fcache")
		}
		if err != nil {
			return err
		}
		_ = os.Remove(s.file.Name()) // Windows refuses; close tries again
	}
	if _, err = s.file.WriteAt(s.buffer, s.filed); err == nil {
		s.filed += int64(len(s.buffer))
		s.buffer = s.buffer[:0]
	}
	return err
}

func (s *spool) reader() io.Reader {
	if s.file == nil {
		return bytes.NewReader(s.buffer)
	}
	return io.MultiReader(io.NewSectionReader(s.file, 0, s.filed), bytes.NewReader(s.buffer))
}

func (s *spool) close() {
	if s.file != nil && s.file.Close() == nil && filepath.Separator == '\\' {
		_ = os.Remove(s.file.Name())
	}
}
