package memo

import (
	"encoding/binary"
	"os"
	"slices"
	"strings"

	"github.com/cespare/xxhash/v2"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/record"
	"fcache/internal/quote"
)

// The key of a plain call holds its arguments, and not the files that those name. People forget
// that. So a record notes how such files stood, and a hit gives a hint if one of them has changed.

// argumentFile is a regular file that an argument names.
type argumentFile struct {
	path string
	stat disk.Stat // a record keeps only its Size and ModTime
	// sum is of the content of a small file, whose mtime is new in each clone. It is zero for a large one.
	sum uint64
}

const largestSummed = 1 << 20

func findArgumentFiles(p *plan) (files []argumentFile) {
	const mostArguments = 32
	if p.Trace || p.Key != "" {
		return nil
	}
	for _, path := range p.Args[1:min(len(p.Args), mostArguments+1)] {
		if _, value, hasValue := strings.Cut(path, "="); hasValue && strings.HasPrefix(path, "-") {
			path = value
		}
		stat, _ := disk.Follow(path)
		mayBeInKey := stat.Size > largestSummed && p.hasInputFiles() // a hit could then not tell that its content is the same
		if stat.Kind == disk.File && !mayBeInKey && !isOfKernel(path) {
			files = append(files, argumentFile{path: path, stat: stat, sum: sumIfSmall(path, stat)})
		}
	}
	return files
}

// isOfKernel is for files that change all the time, or that reading would use up.
func isOfKernel(path string) bool {
	return strings.HasPrefix(path, "/proc/") || strings.HasPrefix(path, "/sys/") || strings.HasPrefix(path, "/dev/")
}

func sumIfSmall(path string, stat disk.Stat) uint64 {
	if stat.Size == 0 || stat.Size > largestSummed {
		return 0
	}
	content, _ := os.ReadFile(path)
	return xxhash.Sum64(content)
}

// encodeArgumentFiles leaves out the files that the run has changed itself.
func encodeArgumentFiles(files []argumentFile) (encoded []byte) {
	for _, file := range files {
		if now, _ := disk.Follow(file.path); now != file.stat {
			continue
		}
		encoded = record.AppendText(encoded, file.path)
		for _, number := range [...]uint64{uint64(file.stat.Size), uint64(file.stat.ModTime), file.sum} {
			encoded = binary.LittleEndian.AppendUint64(encoded, number)
		}
	}
	return encoded
}

// changedArgumentHint is for a hit. It is empty if no file has changed.
func changedArgumentHint(p *plan, r *openRecord) string {
	const numbersSize = 3 * 8
	le := binary.LittleEndian
	for encoded := r.Arguments; ; encoded = encoded[numbersSize:] {
		var path string
		var ok bool
		if path, encoded, ok = record.CutText(encoded); !ok || len(encoded) < numbersSize {
			return ""
		}
		// A record may come from anywhere, so only this call's own arguments are looked at.
		if !slices.ContainsFunc(p.Args, func(argument string) bool { return strings.HasSuffix(argument, path) }) {
			continue
		}
		size, modTime, sum := int64(le.Uint64(encoded)), int64(le.Uint64(encoded[8:])), le.Uint64(encoded[16:])
		now, _ := disk.Follow(path)
		isSame := now.Kind == disk.File && now.Size == size && (now.ModTime == modTime || size <= largestSummed && sumIfSmall(path, now) == sum)
		if !isSame {
			return quote.Printable(path) + " has changed since this output was recorded; if the command reads it, add --file " + quote.Word(path)
		}
	}
}
