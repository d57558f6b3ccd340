package trace

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"io/fs"
	"os"
	"path"
	"slices"
	"strconv"

	"fcache/filecache/memo/internal/disk"
)

// programs remembers what has been read about the command's programs.
type programs struct {
	names        map[int]string   // by thread
	interpreters map[*node]string // of the files that have been run
	depth        int              // how many interpreters the call at hand has gone through
}

func newPrograms() programs {
	return programs{names: map[int]string{}, interpreters: map[*node]string{}}
}

// nameOf returns the file name of the program that a thread is running. For a script that is its interpreter.
func (p *programs) nameOf(thread int) string {
	name, isKnown := p.names[thread]
	if !isKnown {
		program, _ := os.Readlink("/proc/" + strconv.Itoa(thread) + "/exe")
		name = path.Base(program)
		p.names[thread] = name
	}
	return name
}

// noteInterpreter notes what the kernel opens by itself to run a file: the program of its #! line, or an ELF file's loader.
func (l *Log) noteInterpreter(n *node, now facts, p Path) error {
	const mostNested = 5 // as in Linux
	// The thread is about to run another program, and may take over the number of its process's first thread.
	clear(l.programs.names)
	if now.Kind != disk.File || l.programs.depth == mostNested {
		return nil
	}
	interpreter, isKnown := l.programs.interpreters[n]
	if !isKnown || n.unsure {
		var err error
		interpreter, err = interpreterOf(n.path())
		cannotBeRun := errors.Is(err, fs.ErrPermission) && now.Perm&0o111 == 0
		if err != nil && !cannotBeRun {
			return err
		}
		l.programs.interpreters[n] = interpreter
	}
	if interpreter == "" {
		return nil
	}
	l.programs.depth++
	defer func() { l.programs.depth-- }()
	// A relative interpreter is looked for in the caller's working directory.
	from, _ := os.Readlink("/proc/" + strconv.Itoa(p.Thread) + "/cwd")
	_, err := l.note(Path{From: from, Text: interpreter, Follow: true, Thread: p.Thread}, Run)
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
