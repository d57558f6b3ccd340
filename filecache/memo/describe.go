package memo

import (
	"io"

	"fcache/filecache"
	"fcache/filecache/internal/entry"
	"fcache/filecache/memo/internal/record"
)

// Details is what a record says of its run, beside filecache.Record.
type Details struct {
	Directory string // empty in a record of format 1
	ExitCode  int
}

// Describe reads the start of a record that List has found, and verifies nothing.
// It reports false for a plain value, and for a record that only the Remote has.
func Describe(info filecache.Info) (d Details, ok bool) {
	const (
		readAhead = 1024
		// This is enough of an attachment for the exit code and the longest directory.
		glanceSize = 4200
	)
	if info.Record == nil || info.Path == "" {
		return Details{}, false
	}
	var file entry.File
	if err := file.Open(info.Path, readAhead); err != nil {
		return Details{}, false
	}
	defer file.Close()
	start := io.NewSectionReader(&file, file.Header.ValueSize, min(file.Header.AttachmentSize, glanceSize))
	d.ExitCode, d.Directory, ok = record.Glance(start)
	return d, ok
}
