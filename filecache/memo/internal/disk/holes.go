package disk

import (
	"bytes"
	"slices"
)

// holeSize is the size of a block on most volumes, and so of the smallest hole.
const holeSize = 4 << 10

func isZeros(block []byte) bool { return block[0] == 0 && bytes.Count(block, []byte{0}) == len(block) }

// HasZeroBlock reports whether a piece of a file, which starts at the start of a block, could hold a hole.
func HasZeroBlock(piece []byte) bool {
	for block := range slices.Chunk(piece, holeSize) {
		if len(block) == holeSize && isZeros(block) {
			return true
		}
	}
	return false
}

// SparseWriter fills a new file, and leaves a hole in place of each block of zeros.
type SparseWriter struct {
	file   Handle
	offset int64
}

// NewSparseWriter gives an empty file its whole size at once, since the file may end in a hole.
func NewSparseWriter(file Handle, size int64) (*SparseWriter, error) {
	return &SparseWriter{file: file}, file.Truncate(size)
}

func (w *SparseWriter) Write(piece []byte) (int, error) {
	if err := WriteLeavingHoles(w.file, piece, w.offset); err != nil {
		return 0, err
	}
	w.offset += int64(len(piece))
	return len(piece), nil
}

// WriteLeavingHoles writes all of a piece but its blocks of zeros, to a new file that has its whole size already.
func WriteLeavingHoles(file Handle, piece []byte, offset int64) error {
	for len(piece) > 0 {
		run, isHole := firstRun(piece)
		if !isHole {
			if _, err := file.WriteAt(run, offset); err != nil {
				return err
			}
		}
		offset += int64(len(run))
		piece = piece[len(run):]
	}
	return nil
}

// firstRun returns the blocks at the start of a piece that are all zeros, or else those that are not.
func firstRun(piece []byte) (run []byte, isHole bool) {
	length := 0
	for block := range slices.Chunk(piece, holeSize) {
		if length == 0 {
			isHole = isZeros(block)
		} else if isZeros(block) != isHole {
			break
		}
		length += len(block)
	}
	return piece[:length], isHole
}
