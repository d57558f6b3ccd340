package entry

import (
	"errors"
	"io"
	"io/fs"
	"os"

	"fcache/filecache/internal/osfs"
)

// File is an open entry. The body of a bare file is the whole file.
type File struct {
	Stat   osfs.Stat
	Header Header // for a bare file, only ValueSize is set
	Headed bool
	// Fault is ErrDamaged or ErrNewer if the file opened, but cannot be read as an entry.
	Fault error

	file  *osfs.File
	start []byte // the bytes that Open read, which may be the whole file
}

// Open opens the entry at path and reads its header. It reads at least readAhead bytes, so
// that a small entry takes one read. Anything but a regular file gives fs.ErrNotExist.
//
// A damaged entry opens without an error, so that the caller can list or remove it: see Fault.
func (f *File) Open(path string, readAhead int64) error {
	return f.OpenIn(osfs.Folder{}, path, readAhead)
}

// OpenIn is Open for a caller that opens many entries, and so has their folder open.
func (f *File) OpenIn(folder osfs.Folder, path string, readAhead int64) error {
	*f = File{}
	err := f.open(folder, path, readAhead)
	if err != nil && osfs.Absent(err) {
		return fs.ErrNotExist
	}
	return err
}

func (f *File) open(folder osfs.Folder, path string, readAhead int64) (err error) {
	f.file, err = folder.Open(path, os.O_RDONLY)
	if err != nil {
		return err
	}
	err = f.readHeader(readAhead)
	if err == nil {
		return nil
	}
	if errors.Is(err, ErrDamaged) || errors.Is(err, ErrNewer) {
		f.Fault = err
		return nil
	}
	f.Close()
	return err
}

// readHeader fills in Stat, Headed and Header.
func (f *File) readHeader(readAhead int64) (err error) {
	f.Stat, err = f.file.Stat()
	if err != nil {
		return err
	}
	if !f.Stat.Mode.IsRegular() {
		return fs.ErrNotExist
	}
	if err := f.readStart(max(readAhead, FixedSize)); err != nil {
		return err
	}
	f.Headed = LooksHeaded(f.start)
	if !f.Headed {
		f.Header.ValueSize = f.Stat.Size
		return nil
	}
	size, err := headerSize(f.start)
	if err != nil {
		return err
	}
	if size > len(f.start) {
		if err := f.readStart(int64(size)); err != nil {
			return err
		}
	}
	f.Header, err = Parse(f.start)
	if err != nil {
		return err
	}
	if f.Header.Size()+f.Header.BodySize() != f.Stat.Size {
		return Damaged("the file's length is not the one in its header")
	}
	return nil
}

// readStart reads the first n bytes of the file, or all of a shorter file, into f.start.
func (f *File) readStart(n int64) error {
	f.start = make([]byte, min(n, f.Stat.Size))
	_, err := f.readFileAt(f.start, 0)
	return err
}

// readFileAt reads bytes that the file had when it was opened.
func (f *File) readFileAt(p []byte, fileOffset int64) (int, error) {
	n, err := f.file.ReadAt(p, fileOffset)
	if errors.Is(err, io.EOF) {
		return n, Damaged("the file is being cut short")
	}
	if err != nil && osfs.Absent(err) {
		return n, fs.ErrNotExist
	}
	return n, err
}

// Detach closes the entry's file, and keeps its content: in memory if Open read all of
// it, and otherwise in a nameless temp file. On NFS, an open file is lost once another
// client replaces or removes it. If that happens during Detach, the error is fs.ErrNotExist.
func (f *File) Detach() error {
	if f.inMemory(f.Stat.Size) {
		f.Close()
		return nil
	}
	copied, err := createNameless()
	if err != nil {
		return copyError(err)
	}
	_, err = f.file.CopyTo(copied, 0, f.Stat.Size)
	f.Close()
	f.file = copied
	switch {
	case err == nil:
		return nil
	case osfs.Absent(err):
		return fs.ErrNotExist
	}
	return copyError(err)
}

func createNameless() (*osfs.File, error) {
	f, err := os.CreateTemp("", "fcache-")
	if err != nil {
		return nil, err
	}
	_ = os.Remove(f.Name())
	return osfs.Adopt(f)
}

// copyError does not wrap its cause, since an absent temp directory must not pass for an absent entry.
func copyError(cause error) error {
	return errors.New("cannot copy a large value from NFS to TMPDIR: " + cause.Error())
}

// Close releases the file, if it is open.
func (f *File) Close() {
	if f.file != nil {
		_ = f.file.Close()
	}
}

func (f *File) bodyStart() int64 { return f.Stat.Size - f.Header.BodySize() }

// inMemory reports whether Open read the file as far as the offset end.
func (f *File) inMemory(end int64) bool { return end <= int64(len(f.start)) }

// Body returns the whole body, if Open read all of the file.
func (f *File) Body() ([]byte, bool) {
	if !f.inMemory(f.Stat.Size) {
		return nil, false
	}
	return f.start[f.bodyStart():], true
}

// ReadAt reads from the body. Reading past the end of the body gives ErrDamaged, not io.EOF.
func (f *File) ReadAt(p []byte, offset int64) (int, error) {
	fileOffset := f.bodyStart() + offset
	if f.inMemory(fileOffset + int64(len(p))) {
		return copy(p, f.start[fileOffset:]), nil
	}
	return f.readFileAt(p, fileOffset)
}

// CopyTo writes n bytes of the body, from offset, to w.
func (f *File) CopyTo(w io.Writer, offset, n int64) (int64, error) {
	if n == 0 {
		return 0, nil
	}
	fileOffset := f.bodyStart() + offset
	if f.inMemory(fileOffset + n) {
		written, err := w.Write(f.start[fileOffset : fileOffset+n])
		return int64(written), err
	}
	return f.file.CopyTo(w, fileOffset, n)
}
