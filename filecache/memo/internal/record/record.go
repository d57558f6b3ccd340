// Package record encodes what a command's entry holds beside its stdout: the
// entry's attachment. format.go has the bytes. In order, an attachment has:
//
//   - The head: the exit code, and tagged fields.
//   - The frames, which hold stderr, and give the order of the two streams.
//   - If there are outputs, the blocks, which hold the files' contents, and then the table of files.
//   - If there is an after, its own blocks and table.
//
// A number is a varint, and a text is a number and that many bytes.
//
// A valid checksum does not make a record trustworthy, since an import or another
// machine may have made it. So Parse checks a whole record before any of it is
// acted on, and accepts no path that leads outside its output or its project.
package record

import (
	"fmt"
	"io"
	"math"

	"fcache/filecache"
)

// The versions that are written. Version 1 is still read.
const (
	untracedVersion = 2
	// TracedVersion has the same layout. Its number makes a traced record a miss for programs that would check too few of its conditions.
	TracedVersion = 4
	// FirstTracedVersion is the first that only traced records had.
	FirstTracedVersion = 3
	latestVersion      = TracedVersion
)

var errGarbled = fmt.Errorf("%w: its record of the command is garbled", filecache.ErrDamaged)

// Record is an attachment that Parse has checked.
type Record struct {
	Head
	Version int
	Files   []File // of the declared outputs
	After   []File // what the command left in its project, if HasAfter

	// What may be large stays in the attachment until it is wanted.
	attachment *io.SectionReader
	framesAt   int64
	blocks     []block
	sets       []span
	listing    span
}

// Parse reads the attachment of an entry whose value has stdoutSize bytes.
func Parse(attachment *io.SectionReader, stdoutSize int64) (*Record, error) {
	in := newDecoder(attachment, 0)
	r := &Record{attachment: attachment}
	r.Version = int(in.number(math.MaxInt32))
	if r.Version < 1 || r.Version > latestVersion {
		return nil, filecache.ErrNewerFormat
	}
	r.ExitCode = int(in.number(maxExitCode))
	if r.Version == 1 {
		r.parseVersion1Head(in)
	} else if err := r.parseFields(in); err != nil {
		return nil, err
	}

	r.framesAt = in.offset
	checkFrames(in, stdoutSize)

	if r.Version == 1 {
		r.parseVersion1Files(in)
	} else if len(r.Outputs) > 0 {
		r.Files = r.parseFiles(in)
	}
	r.checkOutputFiles(in)
	if r.HasAfter {
		r.After = r.parseFiles(in)
		checkAfter(in, r.After)
	}
	if !in.ok {
		return nil, errGarbled
	}
	return r, nil
}
