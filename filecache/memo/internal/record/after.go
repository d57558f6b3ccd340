package record

// The table of an after is empty, or is one tree whose first line is the project's top.
// A Kept folder only holds changes, and a Kept file is only there for a HardLink to name.

import (
	"bytes"
	"io"
)

// checkAfter requires what holds only for the table of an after.
func checkAfter(in *decoder, files []File) {
	for i := range files {
		f := &files[i]
		if i == 0 {
			in.require(f.Kind == Folder && f.Name == "" && f.Output == 0)
		} else {
			in.require(f.Depth > 0)
		}
		in.require(!f.Kept || f.Kind != Link)
	}
}

// AppendTable adds a count and the files' lines.
func AppendTable(dst []byte, files []File) []byte {
	dst = AppendCount(dst, len(files))
	for i := range files {
		dst = files[i].AppendTo(dst)
	}
	return dst
}

// CutAfterTable reads the table of an after that has no blocks, and checks it as Parse does. It returns the data after the table.
func CutAfterTable(data []byte) (files []File, rest []byte, ok bool) {
	in := newDecoder(io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data))), 0)
	files = parseTable(in)
	checkAfter(in, files)
	return files, data[in.offset:], in.ok
}
