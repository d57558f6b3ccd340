package outputs

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"

	"fcache/filecache/internal/statefile"
	"fcache/filecache/memo/internal/digests"
	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/paths"
	"fcache/filecache/memo/internal/record"
)

// Run is the outputs around one run of the command.
type Run struct {
	set     *Set
	before  map[uint64]earlier
	isInput func(path string) bool

	after   *scan
	written []bool // by item; for a folder, also if anything in it was
	// overwrote is the least trusted of the files that were written over or removed.
	overwrote earlier
}

type earlier struct {
	disk.Stat
	descent descent
	isInput bool
	output  int32
}

// Before looks at the outputs before the command runs. isInput, which may be
// nil, says which real paths an input tree or glob has left out for being outputs.
// If the run is traced, any may turn out to be one: see WereRead.
func (s *Set) Before(isInput func(path string) bool, traced bool) (*Run, error) {
	found, err := s.scan()
	if err != nil {
		return nil, err
	}
	suspect := func(it *item) bool { return it.Kind != disk.Folder && (traced || isInput != nil && isInput(it.path())) }
	var known placed
	if isInput != nil || traced {
		if known, err = readPlaced(s.Placed), s.digest(found, suspect); err != nil {
			return nil, err
		}
	}
	r := &Run{set: s, before: make(map[uint64]earlier, len(found.items)), isInput: isInput}
	for i := range found.items {
		it := &found.items[i]
		e := earlier{Stat: it.Stat, output: int32(found.roots[it.root].ID)}
		if suspect(it) {
			e.descent, e.isInput = known.descentOf(it.spot, &it.sum), isInput != nil && isInput(it.path())
		}
		r.before[it.id()] = e
	}
	return r, nil
}

// WereRead names outputs whose earlier content the command read. It must come before Check.
func (r *Run) WereRead(paths []string) {
	for _, path := range paths {
		if e, existed := r.before[spotOf(path).id()]; existed {
			e.isInput = true
			r.before[spotOf(path).id()] = e
		}
	}
}

// FromNothing reports whether the outputs were all absent before the run.
func (r *Run) FromNothing() bool { return len(r.before) == 0 }

// wrote takes a change of ctime alone for no write, since chmod -R or ln gives a leftover that.
func wrote(then disk.Stat, it *item) bool {
	switch {
	case then.Kind != it.Kind || then.Inode != it.Inode:
		return true
	case it.Kind != disk.Folder && (then.Size != it.Size || then.ModTime != it.ModTime):
		return true
	}
	return then.ChangeTime != it.ChangeTime && disk.BornAfter(it.path(), then.ChangeTime) // in the same inode
}

func (r *Run) look() (err error) {
	if r.after != nil {
		return nil
	}
	if r.after, err = r.set.scan(); err != nil {
		r.after = nil
		return err
	}
	r.written = make([]bool, len(r.after.items))
	gone := maps.Clone(r.before)
	for i := range r.after.items {
		it := &r.after.items[i]
		if r.written[i] = wrote(r.before[it.id()].Stat, it); !r.written[i] {
			delete(gone, it.id())
		}
	}
	for _, e := range gone {
		if e.isInput && e.descent > r.overwrote.descent {
			r.overwrote = e
		}
	}
	return nil
}

// Check reports why a record could not stand for the run. If the record can
// answer only while an output stays as it is now, pinned names that output.
func (r *Run) Check() (pinned string, err error) {
	if err := r.look(); err != nil {
		return "", err
	}
	s := r.set
	for _, p := range s.pieces {
		if stat, _ := disk.Lstat(p.place()); !p.optional && stat.Kind == disk.Absent {
			return "", fmt.Errorf("the command did not make the output %s", s.Names[p.ID])
		}
	}
	if i := slices.IndexFunc(r.after.roots, func(each root) bool { return each.linked }); i >= 0 {
		return "", fmt.Errorf("the output %s is behind a symlink; declare what that leads to", r.after.roots[i].name)
	}
	for i := range r.after.items {
		switch it := &r.after.items[i]; {
		case it.Kind == disk.Other:
			return "", fmt.Errorf("the output %s is no file, folder or symlink", it.path())
		case it.depth == 0 && it.Kind == disk.Link && !r.written[i]:
			return "", fmt.Errorf("the output %s is a symlink that the command did not make; declare what it leads to", s.label(&r.after.roots[it.root]))
		}
	}
	switch name := s.Names[r.overwrote.output]; r.overwrote.descent {
	case foreign: // a hit would put the old result over the user's next edit
		return "", fmt.Errorf("the output %s was among the inputs already, and may be one; if it is not, remove it first or add --clean", name)
	case derived:
		return name, nil
	default:
		return "", nil
	}
}

// LieIn reports whether any output is below a folder, which is given by its real path. It must come after Check.
func (r *Run) LieIn(folder string) bool {
	return slices.ContainsFunc(r.after.roots, func(each root) bool { return paths.Under(each.path, folder) })
}

// Pack streams the outputs into a record, after Check.
func (r *Run) Pack(w io.Writer) error {
	items := r.after.items
	stored := slices.Clone(r.written)
	for i := len(items) - 1; i >= 0; i-- {
		if it := &items[i]; r.overwrote.descent == derived && it.Kind != disk.Folder && (r.before[it.id()].isInput || r.isInput != nil && r.isInput(it.path())) {
			stored[i] = false
		} else if stored[i] && it.parent >= 0 {
			stored[it.parent] = true
		}
	}
	firsts, err := r.packContents(w, stored)
	if err == nil {
		err = r.set.digest(r.after, func(*item) bool { return true })
	}
	times := make([]int64, len(items))
	for i := range items {
		times[i] = items[i].ModTime
	}
	slices.Sort(times)
	table := record.AppendCount(nil, len(items))
	for i := 0; i < len(items) && err == nil; i++ {
		it := &items[i]
		rank, _ := slices.BinarySearch(times, it.ModTime)
		f := record.File{Name: it.name, Sum: it.sum, Size: it.Size, Depth: it.depth, Rank: int32(rank), Perm: it.Perm, Kind: record.Regular, Kept: !stored[i]}
		if from := &r.after.roots[it.root]; it.depth == 0 {
			f.Name, f.Output = from.name, int32(from.ID)
		}
		switch first, shared := firsts[inode{it.Device, it.Inode}]; {
		case it.Kind == disk.Folder:
			f.Kind = record.Folder
		case it.Kind == disk.Link:
			f.Kind = record.Link
			f.Target, err = os.Readlink(it.path())
		case shared && stored[i] && first != i:
			f.Kind, f.First = record.HardLink, int32(first)
		}
		table = f.AppendTo(table)
	}
	if err == nil {
		_, err = w.Write(table)
	}
	return err
}

type inode struct{ device, number uint64 }

// packContents returns the first item of each inode that has several links.
func (r *Run) packContents(w io.Writer, stored []bool) (firsts map[inode]int, err error) {
	packer, firsts := record.NewPacker(w), map[inode]int{}
	for i := 0; i < len(stored) && err == nil; i++ {
		it := &r.after.items[i]
		if !stored[i] || it.Kind != disk.File {
			continue
		}
		if first, shared := firsts[inode{it.Device, it.Inode}]; shared {
			it.sum = r.after.items[first].sum
			continue
		}
		if err = packFile(packer, it); it.Links > 1 {
			firsts[inode{it.Device, it.Inode}] = i
		}
	}
	return firsts, cmp.Or(err, packer.Close())
}

func packFile(packer *record.Packer, it *item) error {
	f, err := disk.Here().Open(it.path())
	if err != nil {
		return err
	}
	defer f.Close()
	sum, err := packer.Add(io.NewSectionReader(f, 0, it.Size), it.Size)
	if err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF) {
		return err
	}
	if now, _ := f.Stat(); err != nil || now.Size != it.Size || now.ModTime != it.ModTime || now.Inode != it.Inode {
		return fmt.Errorf("the output %s changed while it was being stored", it.path())
	}
	it.sum = sum
	return nil
}

// End remembers what the run has put there, however it went.
func (r *Run) End() {
	if r.set.Placed == (statefile.File{}) || r.look() != nil || r.set.digest(r.after, func(*item) bool { return true }) != nil {
		return
	}
	r.set.notePlaced(min(r.overwrote.descent, derived), func(add func(spot, *digests.Sum, bool)) {
		for i := range r.after.items {
			if it := &r.after.items[i]; it.Kind != disk.Folder {
				add(it.spot, &it.sum, !r.written[i])
			}
		}
	})
}
