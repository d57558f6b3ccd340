package outputs

import (
	"fmt"
	"math"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/record"
	"fcache/filecache/memo/internal/staging"
	"fcache/internal/quote"
)

// Plan is how the outputs differ from a record, and so what a hit must do.
type Plan struct {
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

// Plan returns an error that matches ErrUnfit if the record may not be restored here.
func (s *Set) Plan(r *record.Record) (*Plan, error) {
	if s.mayClean && !r.FromNothing {
		return nil, unfitError("the record was made over earlier outputs, and this call is --clean")
	}
	p := &Plan{set: s, record: r, files: r.Files, destinations: make([]destination, len(r.Files)), roots: map[int32]*root{}}
	if err := p.applyUmask(); err != nil {
		return nil, err
	}
	if err := p.locateRoots(); err != nil {
		return nil, err
	}
	if err := p.placeFiles(); err != nil {
		return nil, err
	}
	if err := p.compareWithDisk(); err != nil {
		return nil, err
	}
	if err := p.checkCreations(); err != nil {
		return nil, err
	}
	p.addDependentWork()
	if s.mayClean {
		if err := p.findExtras(); err != nil {
			return nil, err
		}
	}
	return p, nil
}

// checkCreations refuses the record if any file that would be created may not be.
func (p *Plan) checkCreations() error {
	unpacker := &record.Unpacker{Record: p.record}
	for i := range int32(len(p.files)) {
		if p.destinations[i].action != create {
			continue
		}
		if why := p.whyNotCreate(i, unpacker); why != "" {
			return unfitError(fmt.Sprintf("the output %s %s", quote.Printable(p.displayPath(i)), why))
		}
	}
	return nil
}

// whyNotCreate returns "" if file i may be created in the place of what is there.
func (p *Plan) whyNotCreate(i int32, unpacker *record.Unpacker) string {
	f, dest := &p.files[i], &p.destinations[i]
	switch found := dest.found.Kind; {
	case f.Kept && found == disk.Absent:
		return "was there when the command ran, and is absent now"
	case f.Kept:
		return "was there when the command ran, and is different now"
	case found == disk.Absent && p.mayHaveInheritedMode(f):
		return fmt.Sprintf("has mode %03o in the record, which the command may only have kept", f.Perm)
	case found == disk.Link && !p.mayReplaceLinkWith(f):
		return "is a symlink, which a hit does not replace"
	case found == disk.Folder && !p.set.mayClean && !disk.IsEmptyFolder(dest.path()):
		return "is a folder, where the record has a file"
	case found == disk.File && !p.set.mayClean: // with --clean, a run would take the file away too
		return staging.WhyInUse(dest.path(), dest.found, unpacker, f)
	}
	return ""
}

// mayReplaceLinkWith is cautious, since the command itself might have written through the symlink.
func (p *Plan) mayReplaceLinkWith(f *record.File) bool {
	if f.Depth == 0 {
		return false
	}
	return f.Kind == record.Link || p.set.mayClean
}

// displayPath is what messages call file i.
func (p *Plan) displayPath(i int32) string {
	var belowRoot string
	for p.files[i].Parent != record.NoParent {
		belowRoot = "/" + p.files[i].Name + belowRoot
		i = p.files[i].Parent
	}
	return p.set.displayName(p.roots[i]) + belowRoot
}

// addDependentWork finds what must be done to files that are right, because others are created.
func (p *Plan) addDependentWork() {
	earliestCreated := p.earliestCreatedRank()
	for i := range p.files {
		f, dest := &p.files[i], &p.destinations[i]
		if dest.action == leave && !f.Kept {
			dest.action = p.dependentAction(f, dest.found, earliestCreated)
		}
		if dest.action == create && f.Parent != record.NoParent {
			p.destinations[f.Parent].namesChange = true
		}
	}
}

func (p *Plan) earliestCreatedRank() int32 {
	earliest := int32(math.MaxInt32)
	for i := range p.files {
		if p.destinations[i].action == create {
			earliest = min(earliest, p.files[i].Rank)
		}
	}
	return earliest
}

// dependentAction is for a file whose content is right. It keeps hard links joined, and mtimes in the record's order.
func (p *Plan) dependentAction(f *record.File, found disk.Stat, earliestCreated int32) action {
	if f.Kind == record.HardLink {
		first := &p.destinations[f.First]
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
