package trace

import (
	"os"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/facts"
	"fcache/filecache/memo/internal/tools"
)

// This file says which files a Searcher is shown.

const opening = facts.Read | facts.Execute

// searchOld shows the Searcher a file that the command has read. The file must still be as it was before the run.
func (r *Recording) searchOld(file *facts.Path) {
	s := scopeOf(file)
	// A source that was only moved or linked may have been read under its new name.
	wasOpened := file.Total().Asked.Has(opening)
	if wasOpened || s.isSource() {
		r.search(file, file.Before, s.isInput(), r.readersOf(file))
	}
}

func (r *Recording) search(file *facts.Path, state facts.State, isInput bool, readers tools.Set) {
	if r.searcher != nil {
		isSource := isInput && scopeOf(file).isSource()
		r.searcher.Search(ReadFile{Path: file.String(), Size: state.Size, IsInput: isInput, IsSource: isSource, Readers: readers})
	}
}

// readersOf returns the rows that hold for every program that opened a file to read or run it.
// An exec is the parent's call, but an executable's reader is itself, and a script's is its interpreter.
func (r *Recording) readersOf(file *facts.Path) tools.Set {
	rowsThat := func(a facts.Access) tools.Set {
		return r.rowsOfAll(file, func(use facts.Use) bool { return use.Asked.Has(a) })
	}
	asked := file.Total().Asked
	switch own, hasRun := r.rowsOfProgram[file.String()]; {
	case hasRun && asked.Has(facts.Read):
		return own.Intersection(rowsThat(facts.Read))
	case hasRun:
		return own
	case asked.Has(facts.Execute) && isScript(file.String()):
		return rowsThat(facts.Read)
	}
	return rowsThat(opening)
}

func isScript(path string) bool {
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	var start [len("#!")]byte
	_, _ = file.ReadAt(start[:], 0)
	return string(start[:]) == "#!"
}

// searchIfRead shows the Searcher a file that the command read, once the run has ended.
// BeforeChange has seen to the old content of a file that the command has changed since.
func (r *Recording) searchIfRead(p *facts.Path) {
	after := p.After()
	kept := r.kept[p]
	wasSearched := kept != nil && kept.wasSearched
	switch {
	case after.Kind != disk.File:
	case p.Events.Has(facts.ReadAfterChange):
		r.search(p, after, false, r.readersOf(p))
	case p.Total().Told.Has(facts.Read) && p.IsAsBefore(after) && !wasSearched:
		r.searchOld(p)
	}
}

// searchTree searches what the command read in a folder that is no input. That may still have told it to use a variable.
func (r *Recording) searchTree(top *facts.Path) {
	for p := range top.All() {
		r.searchIfRead(p)
	}
}
