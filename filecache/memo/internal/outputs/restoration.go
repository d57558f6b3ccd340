package outputs

import (
	"fmt"
	"math"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/record"
	"fcache/filecache/memo/internal/staging"
	"fcache/internal/quote"
)

// Restoration is how the outputs differ from a record, and so what a hit must do.
type Restoration struct {
	set          *Set
	record       *record.Record
	files        []record.File   // the record's
	destinations []destination   // one for each of files
	roots        map[int32]*root // by the index of each file at depth 0
	// extras are the real paths that the outputs have and the record lacks. Only a Set that may be cleaned has any.
	extras []string
}

// destination is where one of the record's files goes, and what must be done there.
type destination struct {
	splitPath
	found  disk.Stat // what is there now; Absent also if its folder is absent, or is no folder
	action action
	// namesChange marks a folder in which something is created or removed. It must be writable meanwhile, and gets a new date.
	namesChange bool
}

type action uint8

const (
	leave  action = iota // it is right as it is
	redate               // it is right, but must stay newer than something that is created
	create               // it is absent or differs
	ignore               // a version 1 record has the same file under another output too
)

// Compare changes no output. It returns an error that matches ErrUnfit if the record may not be restored here.
func (s *Set) Compare(recorded *record.Record) (*Restoration, error) {
	if s.mayClean && !recorded.FromNothing {
		return nil, unfitError("the record was made over earlier outputs, and this call is --clean")
	}
	r := &Restoration{set: s, record: recorded, files: recorded.Files, destinations: make([]destination, len(recorded.Files)), roots: map[int32]*root{}}
	if err := r.applyUmask(); err != nil {
		return nil, err
	}
	if err := r.locateRoots(); err != nil {
		return nil, err
	}
	if err := r.placeFiles(); err != nil {
		return nil, err
	}
	if err := r.compareWithDisk(); err != nil {
		return nil, err
	}
	if err := r.checkCreations(); err != nil {
		return nil, err
	}
	r.addDependentWork()
	if s.mayClean {
		if err := r.findExtras(); err != nil {
			return nil, err
		}
	}
	return r, nil
}

// checkCreations refuses the record if any file that would be created may not be.
func (r *Restoration) checkCreations() error {
	unpacker := &record.Unpacker{Record: r.record}
	for i := range int32(len(r.files)) {
		if r.destinations[i].action != create {
			continue
		}
		if why := r.whyNotCreate(i, unpacker); why != "" {
			return unfitError(fmt.Sprintf("the output %s %s", quote.Printable(r.displayPath(i)), why))
		}
	}
	return nil
}

// whyNotCreate returns "" if file i may be created in the place of what is there.
func (r *Restoration) whyNotCreate(i int32, unpacker *record.Unpacker) string {
	f, dest := &r.files[i], &r.destinations[i]
	switch found := dest.found.Kind; {
	case f.Kept && found == disk.Absent:
		return "was there when the command ran, and is absent now"
	case f.Kept:
		return "was there when the command ran, and is different now"
	case found == disk.Absent && r.mayHaveInheritedMode(f):
		return fmt.Sprintf("has mode %03o in the record, which the command may only have kept", f.Perm)
	case found == disk.Link && !r.mayReplaceLinkWith(f):
		return "is a symlink, which a hit does not replace"
	case found == disk.Folder && !r.set.mayClean && !disk.IsEmptyFolder(dest.path()):
		return "is a folder, where the record has a file"
	case found == disk.File && !r.set.mayClean: // with --clean, a run would take the file away too
		return staging.WhyInUse(dest.path(), dest.found, unpacker, f)
	}
	return ""
}

// mayReplaceLinkWith is cautious, since the command itself might have written through the symlink.
func (r *Restoration) mayReplaceLinkWith(f *record.File) bool {
	if f.Depth == 0 {
		return false
	}
	return f.Kind == record.Link || r.set.mayClean
}

// displayPath is the name in messages for file i.
func (r *Restoration) displayPath(i int32) string {
	var belowRoot string
	for r.files[i].Parent != record.NoParent {
		belowRoot = "/" + r.files[i].Name + belowRoot
		i = r.files[i].Parent
	}
	return r.set.displayName(r.roots[i]) + belowRoot
}

// addDependentWork finds what must be done to files that are right, because others are created.
func (r *Restoration) addDependentWork() {
	earliestCreated := r.earliestCreatedRank()
	for i := range r.files {
		f, dest := &r.files[i], &r.destinations[i]
		if dest.action == leave && !f.Kept {
			dest.action = r.dependentAction(f, dest.found, earliestCreated)
		}
		if dest.action == create && f.Parent != record.NoParent {
			r.destinations[f.Parent].namesChange = true
		}
	}
}

func (r *Restoration) earliestCreatedRank() int32 {
	earliest := int32(math.MaxInt32)
	for i := range r.files {
		if r.destinations[i].action == create {
			earliest = min(earliest, r.files[i].Rank)
		}
	}
	return earliest
}

// dependentAction is for a file whose content is right. It keeps hard links joined, and mtimes in the record's order.
func (r *Restoration) dependentAction(f *record.File, found disk.Stat, earliestCreated int32) action {
	if f.Kind == record.HardLink {
		first := &r.destinations[f.First]
		staysJoined := first.action != create && first.found.ID() == found.ID()
		if staysJoined {
			return leave
		}
		return create
	}
	switch {
	case f.Rank <= earliestCreated:
		return leave
	case f.Kind == record.Regular && found.Links > 1:
		return create // a new date would reach the file's other names, which may be outside the outputs
	}
	return redate
}
