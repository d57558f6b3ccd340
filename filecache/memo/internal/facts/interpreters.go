package facts

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"io/fs"
	"os"
	"slices"
	"strconv"

	"fcache/filecache/memo/internal/disk"
)

// interpreters remembers what has been read about the files that the command has run.
type interpreters struct {
	known map[*Path]string // empty for a file that has none
	depth int              // how many interpreters the exec at hand has gone through
}

// noteInterpreter notes what the kernel opens by itself to run a file: the program of its #! line, or an ELF file's loader.
func (l *Log) noteInterpreter(file *Path, now State, by Caller) error {
	const mostNested = 5 // as in Linux
	if now.Kind != disk.File || l.interpreters.depth == mostNested {
		return nil
	}
	interpreter, isKnown := l.interpreters.known[file]
	if !isKnown || file.mayHaveChanged {
		var err error
		interpreter, err = interpreterOf(file.String())
		cannotBeRun := errors.Is(err, fs.ErrPermission) && now.Perm&0o111 == 0
		if err != nil && !cannotBeRun {
			return err
		}
		l.interpreters.known[file] = interpreter
	}
	if interpreter == "" {
		return nil
	}
	l.interpreters.depth++
	defer func() { l.interpreters.depth-- }()
	// A relative interpreter is looked for in the caller's working directory.
	from, _ := os.Readlink("/proc/" + strconv.Itoa(by.Thread) + "/cwd")
	_, err := l.note(Argument{From: from, Text: interpreter, Follow: true, Caller: by}, Execute)
	return err
}

func interpreterOf(path string) (string, error) {
	const headSize = 256 // Linux reads no more of a #! line
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	head := make([]byte, headSize)
	if _, err := file.ReadAt(head, 0); err != nil && !errors.Is(err, io.EOF) {
		return "", err
	}
	if line, isScript := bytes.CutPrefix(head, []byte("#!")); isScript {
		line = bytes.TrimLeft(line, " \t")
		if end := bytes.IndexAny(line, " \t\n\x00"); end >= 0 {
			line = line[:end]
		}
		return string(line), nil
	}
	// An ELF file that is not 64-bit and little-endian gives itself away by its first system call.
	if bytes.HasPrefix(head, []byte("\x7fELF\x02\x01")) {
		return loaderOf(file, head), nil
	}
	return "", nil
}

// loaderOf reads an ELF file's PT_INTERP. Importing debug/elf would cost every hit its start-up.
func loaderOf(file *os.File, head []byte) string {
	const (
		tableOffsetAt, rowCountAt         = 32, 56 // in the file's header
		rowSize, rowOffsetAt, rowLengthAt = 56, 8, 32
		interpreterRow, longestPath       = 3, 4096
	)
	le := binary.LittleEndian
	table := make([]byte, rowSize*int(le.Uint16(head[rowCountAt:])))
	n, _ := file.ReadAt(table, int64(le.Uint64(head[tableOffsetAt:])))
	for row := range slices.Chunk(table[:n-n%rowSize], rowSize) {
		if le.Uint32(row) != interpreterRow {
			continue
		}
		text := make([]byte, min(le.Uint64(row[rowLengthAt:]), longestPath))
		_, _ = file.ReadAt(text, int64(le.Uint64(row[rowOffsetAt:])))
		text, _, _ = bytes.Cut(text, []byte{0})
		return string(text)
	}
	return ""
}
