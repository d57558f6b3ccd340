package tools

import (
	"slices"
	"time"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/facts"
)

// Audit looks for what a tool took from its cache, though its sources as the trace sees them would give something
// else. Such a result has inputs that nobody saw. An Audit is for one run, once that has ended.
type Audit struct {
	table *Table
	began time.Time

	newestMypyFile int64         // the latest mtime among the files that mypy read of its cache
	goCaches       []*facts.Path // those whose C includes are to be checked
}

// NewAudit is for a run that began at some time.
func (t *Table) NewAudit(began time.Time) *Audit { return &Audit{table: t, began: began} }

// File is a path that a run used.
type File struct {
	*facts.Path
	Shown string // its path in a message
	// IsSource is set for a path of the project's own: not an installed dependency, and not git's.
	IsSource   bool
	IsDownload bool
}

// Finding is what an Audit makes of one cache.
type Finding struct {
	// Inputs are the files in the cache that count after all.
	Inputs []*facts.Path
	// StandsFor are the sources that the tool did not read, since it took their code from the cache.
	StandsFor []*facts.Path
	// IsOrdinary is set if the run did not use the folder only as a cache.
	IsOrdinary bool
}

// Cache checks a Place of the kind Cache that only its owners have used. Its error says why the run cannot be stored.
func (a *Audit) Cache(top File, owners Set) (found Finding, err error) {
	has := func(check Check) bool { return owners.Meets(a.table.WithCheck(check)) }
	if has(goIncludes) {
		a.goCaches = append(a.goCaches, top.Path)
	}
	switch {
	case has(goTests):
		err = a.refuseCachedGoTests(top.Path)
	case has(pythonBytecode):
		found, err = checkBytecode(top)
	case has(pytestValues):
		found.Inputs = pytestsValues(top.Path)
	case has(mypyTimes):
		a.noteMypyCache(top.Path)
	}
	// If the run changed a file that it depends on, the whole folder is its result.
	wasChanged := func(file *facts.Path) bool { return file.Total().Tried != 0 }
	found.IsOrdinary = found.IsOrdinary || slices.ContainsFunc(found.Inputs, wasChanged)
	return found, err
}

// NeedsInputs reports whether the caches so far call for Inputs.
func (a *Audit) NeedsInputs() bool { return a.newestMypyFile != 0 || len(a.goCaches) > 0 }

// Inputs checks the regular files among a run's inputs. It must come after each call of Cache.
func (a *Audit) Inputs(files []File) error {
	if err := a.refuseStaleMypyCache(files); err != nil {
		return err
	}
	return a.refuseUncheckedIncludes(files)
}

// oldFilesRead returns the files below a folder that were there before the run, and that the run read.
func oldFilesRead(folder *facts.Path) (files []*facts.Path) {
	for _, p := range folder.Children() {
		// In a folder that a restore has made for the command, nothing was there before, as far as the facts go.
		use := p.Total()
		wasRestored := p.IsOwn() && use.Tried == 0 && use.Asked.Has(facts.Read) && p.After().Kind == disk.File
		if p.Before.Kind == disk.File && use.Told.Has(facts.Read) || wasRestored {
			files = append(files, p)
		}
		files = append(files, oldFilesRead(p)...)
	}
	return files
}

// readAt returns up to size bytes of a file, or nil if the file cannot be opened.
func readAt(path string, offset int64, size int) []byte {
	file, err := disk.Here().Open(path)
	if err != nil {
		return nil
	}
	defer file.Close()
	data := make([]byte, size)
	n, _ := file.ReadAt(data, offset)
	return data[:n]
}
