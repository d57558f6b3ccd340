package outputs

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/record"
)

// inode identifies a file, whatever its names.
type inode struct{ device, number uint64 }

func inodeOf(stat disk.Stat) inode { return inode{stat.Device, stat.Inode} }

// packing is one call of Pack.
type packing struct {
	scan   *scan
	stored []bool // for each of the scan's files; one that is not stored is kept
	// firstLinks has the index of the first stored name of each file that has several.
	firstLinks map[inode]int
}

// Pack writes the blocks and the table of a record. It must come after Check.
func (r *Run) Pack(w io.Writer) error {
	p := packing{scan: r.after, stored: r.filesToStore(), firstLinks: map[inode]int{}}
	if err := p.writeBlocks(w); err != nil {
		return err
	}
	// The stored files got their sums as they were packed. The kept files need theirs too.
	if err := r.set.fillSums(r.after, everyFile); err != nil {
		return err
	}
	return p.writeTable(w)
}

// filesToStore marks each file that the command wrote, and the folders above it.
// In a pinned record the files that are inputs too are kept, even if they were written.
func (r *Run) filesToStore() []bool {
	isPinned := r.lostInput.provenance == byCommandOverUser
	stored := slices.Clone(r.written)
	for i := len(stored) - 1; i >= 0; i-- { // backwards, so that each folder comes after all that it holds
		file := &r.after.files[i]
		if isPinned && r.isAlsoInput(file) {
			stored[i] = false
		}
		if stored[i] && file.parent != record.NoParent {
			stored[file.parent] = true
		}
	}
	return stored
}

// isAlsoInput reports whether a declared input would count a file.
func (r *Run) isAlsoInput(file *scannedFile) bool {
	if file.Kind == disk.Folder {
		return false
	}
	return r.isAmongInputs(file)
}

func (p *packing) writeBlocks(w io.Writer) error {
	packer := record.NewPacker(w)
	if err := p.addContents(packer); err != nil {
		_ = packer.Close() // to wait for its goroutines
		return err
	}
	return packer.Close()
}

// addContents packs each stored file once, however many names it has, and notes its sum.
func (p *packing) addContents(packer *record.Packer) error {
	for i := range p.scan.files {
		file := &p.scan.files[i]
		if !p.stored[i] || file.Kind != disk.File {
			continue
		}
		if first, isPacked := p.firstLinks[inodeOf(file.Stat)]; isPacked {
			file.sum = p.scan.files[first].sum
			continue
		}
		if err := addContent(packer, file); err != nil {
			return err
		}
		if file.Links > 1 {
			p.firstLinks[inodeOf(file.Stat)] = i
		}
	}
	return nil
}

// addContent packs one file, and notes its sum and its holes. It fails if the file is no longer as it was scanned.
func addContent(packer *record.Packer, file *scannedFile) error {
	packed, err := packer.AddFile(file.path(), file.Stat)
	if errors.Is(err, disk.ErrChanged) {
		return fmt.Errorf("the output %s changed while it was being stored", file.path())
	}
	file.sum = packed.Sum
	file.hasHoles = packed.HasHoles
	return err
}

func (p *packing) writeTable(w io.Writer) error {
	modTimes := make([]int64, len(p.scan.files))
	for i := range p.scan.files {
		modTimes[i] = p.scan.files[i].ModTime
	}
	slices.Sort(modTimes)

	table := record.AppendCount(nil, len(p.scan.files))
	for i := range p.scan.files {
		line, err := p.tableLine(i, modTimes)
		if err != nil {
			return err
		}
		table = line.AppendTo(table)
	}
	_, err := w.Write(table)
	return err
}

// tableLine describes the scan's file i. Its rank is the place of its mtime in sortedModTimes.
func (p *packing) tableLine(i int, sortedModTimes []int64) (line record.File, err error) {
	file := &p.scan.files[i]
	rank, _ := slices.BinarySearch(sortedModTimes, file.ModTime)
	line = record.File{
		Name:  file.name,
		Sum:   file.sum,
		Size:  file.Size,
		Depth: file.depth,
		Rank:  int32(rank),
		Perm:  file.Perm,
		Kept:  !p.stored[i],

		HasHoles: file.hasHoles,
	}
	if file.depth == 0 {
		root := p.scan.rootOf(file)
		line.Name = root.matched
		line.Output = int32(root.pattern.ID)
	}
	first, hasSeveralNames := p.firstLinks[inodeOf(file.Stat)]
	isLaterName := hasSeveralNames && first != i
	switch {
	case file.Kind == disk.Folder:
		line.Kind = record.Folder
	case file.Kind == disk.Link:
		line.Kind = record.Link
		line.Target, err = os.Readlink(file.path())
	case isLaterName && p.stored[i]:
		line.Kind = record.HardLink
		line.First = int32(first)
	default:
		line.Kind = record.Regular
	}
	return line, err
}
