package outputs

import (
	"io"
	"slices"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/record"
)

// Pack writes the blocks and the table of a record. It must come after Check.
func (r *Run) Pack(w io.Writer) error {
	files := r.after.files
	isPacked := r.filesToPack()
	// The packed files get their sums as they are packed. The kept files need theirs too.
	if err := r.set.fillSums(r.after, func(i int) bool { return !isPacked[i] }); err != nil {
		return err
	}
	source := record.Source{
		Files:  make([]record.File, len(files)),
		StatOf: func(i int32) disk.Stat { return files[i].Stat },
		PathOf: func(i int32) string { return files[i].path() },
		NameOf: func(i int32) string { return "the output " + files[i].path() },
	}
	for i := range files {
		source.Files[i] = r.after.lineOf(&files[i], isPacked[i])
	}
	if err := source.Pack(w); err != nil {
		return err
	}
	for i := range files { // so that End need not read the files again
		files[i].sum = source.Files[i].Sum
	}
	return nil
}

// lineOf returns a file's line of the table, with only what the file's stat cannot tell.
func (sc *scan) lineOf(file *scannedFile, isPacked bool) record.File {
	line := record.File{Name: file.name, Sum: file.sum, Depth: file.depth, Kept: !isPacked}
	if file.depth == 0 {
		root := sc.rootOf(file)
		line.Name = root.matched
		line.Output = int32(root.pattern.ID)
	}
	return line
}

// filesToPack marks each file that the command wrote, and the folders above it.
// If the command overwrote content that grew from the user's, the files that are inputs too are unrestorable, and so are kept.
func (r *Run) filesToPack() []bool {
	inputsAreUnrestorable := r.lostInput.provenance == byCommandOverUser
	isPacked := slices.Clone(r.written)
	for i := len(isPacked) - 1; i >= 0; i-- { // backwards, so that each folder comes after all that it holds
		file := &r.after.files[i]
		if inputsAreUnrestorable && r.isAlsoInput(file) {
			isPacked[i] = false
		}
		if isPacked[i] && file.parent != record.NoParent {
			isPacked[file.parent] = true
		}
	}
	return isPacked
}
