package trace

// A Set from another clone, or from a call with another temp directory, has paths that the
// command would not use here. These checks look at the paths that it would use in their place.

import (
	"fmt"
	"path"
	"strings"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/paths"
	"fcache/internal/climb"
	"fcache/internal/quote"
)

type directoryError struct{ directory string }

func (e directoryError) Error() string {
	return "the recorded run's result or inputs hold its project's path, so it answers only in " + quote.Printable(e.directory)
}

// checkStillDistinct is for inputs from another directory. Paths that were two files there must be
// two files here, or the command could see through the one what it does to the other.
func (r *Reader) checkStillDistinct(recorded string, inputs []Input) error {
	// These are the inputs that lie above or beside this directory, and lay elsewhere for the recorded run.
	moved := map[string]Input{}
	for _, in := range inputs {
		if !climbs(in.Path) {
			continue
		}
		here := path.Join(r.Dir, in.Path)
		if Relative(r.Dir, here) != in.Path {
			return mergedError(in.Path, Relative(r.Dir, here))
		}
		if here != path.Join(recorded, in.Path) {
			moved[here] = in
		}
	}
	for _, in := range inputs {
		if paths.Under(in.Path, r.Project) {
			return mergedError(in.Path, Relative(r.Dir, in.Path))
		}
		other, isMerged := moved[in.Path]
		// A command passes through the folders above it, and can see its own changes there only in their names.
		isOnlyPassed := paths.Under(r.Dir, in.Path) && !(in.Condition | other.Condition).has(sameNames)
		if isMerged && !isOnlyPassed {
			return mergedError(in.Path, other.Path)
		}
	}
	return nil
}

func climbs(path string) bool { return path == ".." || strings.HasPrefix(path, "../") }

func mergedError(recorded, here string) error {
	return fmt.Errorf("the recorded run used %s from another directory, and here that is %s", quote.Printable(recorded), quote.Printable(here))
}

// checkUpwardSearches refuses a Set from another directory if a search upwards, as for a config
// file, would find something else from here. Such a search passes other folders from each directory.
func (r *Reader) checkUpwardSearches(reading *Reading) error {
	s := upwardSearch{
		Reader:        r,
		recordedDir:   reading.Directory,
		onlyAboveHere: foldersOnlyAbove(r.Project, reading.Directory),
		inspector:     newInspector(r.index),
		kinds:         map[string]disk.Kind{},
	}
	for i, in := range reading.Inputs {
		if !s.mayHaveFound(in) {
			continue
		}
		if err := s.check(in, reading.observed[i].state); err != nil {
			return err
		}
	}
	return nil
}

// foldersOnlyAbove returns the folders that are above dir and not above otherDir.
func foldersOnlyAbove(dir, otherDir string) (folders []string) {
	for above := range climb.From(path.Dir(dir)) {
		if paths.Under(otherDir, above) {
			break
		}
		folders = append(folders, above)
	}
	return folders
}

type upwardSearch struct {
	*Reader
	recordedDir   string   // the directory of the recorded run
	onlyAboveHere []string // the folders above this project that are not above that directory
	inspector     *inspector
	kinds         map[string]disk.Kind // of the names that have been tried in those folders
}

// mayHaveFound reports whether the recorded run may have come upon an input by searching upwards.
func (s *upwardSearch) mayHaveFound(in Input) bool {
	isAboveRecordedDir := paths.Under(s.recordedDir, in.Path)
	switch {
	case !isAbsolute(in.Path): // a relative path is looked for from here anyway
		return false
	case in.Condition == passable: // the run only went through this folder
		return false
	case isAboveRecordedDir: // a search finds something in such a folder only by reading its names
		return in.Condition.has(onNames)
	}
	return true
}

// check looks for one input under each folder that is only above this project.
func (s *upwardSearch) check(in Input, state string) error {
	// The input is some way below a folder that is above the recorded directory.
	base, _ := commonFolder(in.Path, s.recordedDir)
	below := strings.TrimPrefix(in.Path[len(base):], "/")
	first, _, isNested := strings.Cut(below, "/")

	// What lay right in a folder above the recorded directory must be above this one too.
	isFound := isNested || isNothing(state) || paths.Under(s.Dir, base)
	for _, dir := range s.onlyAboveHere {
		if s.kindOf(dir+"/"+first) == disk.Absent {
			continue
		}
		here := in
		here.Path = path.Join(dir, below)
		switch stateHere := s.observe(s.inspector, here).state; {
		case stateHere == state:
			isFound = true
		case !isNothing(stateHere):
			return fmt.Errorf("a search upwards from here would find %s, which the recorded run did not see", quote.Printable(here.Path))
		}
	}
	if !isFound {
		return fmt.Errorf("the recorded run found %s above its project, and there is none above this one", quote.Printable(in.Path))
	}
	return nil
}

func (s *upwardSearch) kindOf(path string) disk.Kind {
	kind, isKnown := s.kinds[path]
	if !isKnown {
		stat, _ := disk.Lstat(path)
		kind = stat.Kind
		s.kinds[path] = kind
	}
	return kind
}

func isNothing(state string) bool { return state[0] == stateAbsent || state[0] == stateClear }

// checkTemp is for a portable Set that used the temp directory. If this call has another
// one, each input in the recorded temp directory must stand the same way in this one.
func (r *Reader) checkTemp(reading *Reading) error {
	if reading.Temp == "" {
		return nil
	}
	if stat, _ := disk.Lstat(r.Temp); stat.Kind != disk.Folder {
		return fmt.Errorf("the temp directory %s is no folder", quote.Printable(r.Temp))
	}
	if reading.Temp == r.Temp {
		return nil
	}
	inspector := newInspector(r.index)
	for i, in := range reading.Inputs {
		if !paths.Under(in.Path, reading.Temp) {
			continue
		}
		here := in
		here.Path = path.Join(r.Temp, in.Path[len(reading.Temp):])
		if r.observe(inspector, here).state != reading.observed[i].state {
			return fmt.Errorf("the recorded run used %s in its temp directory, and %s differs", quote.Printable(in.Path), quote.Printable(here.Path))
		}
	}
	return nil
}
