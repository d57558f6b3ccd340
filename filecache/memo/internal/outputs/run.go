package outputs

import (
	"fmt"
	"maps"
	"slices"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/paths"
)

// Run is the outputs before and after one run of the command.
type Run struct {
	set *Set
	// isInput, if not nil, says which real paths an input would count if they were not outputs.
	isInput     func(path string) bool
	before      map[uint64]earlierFile // by the hash of the path
	seenWritten map[uint64]bool        // likewise; see WereWritten

	// scanAfter sets these.
	after   *scan
	written []bool // for each of after's files
	// lostInput is one of the files that were inputs too, and that the command overwrote or
	// removed: one with the least trusted provenance. It is zero if all were the command's own.
	lostInput earlierFile
}

// earlierFile is a file that was in an output before the run.
type earlierFile struct {
	disk.Stat
	provenance provenance // known only if the file may be an input
	isInput    bool
	output     int32 // an index in Names
}

// Before looks at the outputs before the command runs. isInput, which may be
// nil, says which real paths an input tree or glob has left out for being outputs.
func (s *Set) Before(isInput func(path string) bool) (*Run, error) {
	found, err := s.scan()
	if err != nil {
		return nil, err
	}
	r := &Run{set: s, isInput: isInput, before: make(map[uint64]earlierFile, len(found.files))}
	mayBeInput := func(i int) bool { return r.isAlsoInput(&found.files[i]) }
	var placed history
	if isInput != nil {
		placed = readHistory(s.History)
		if err := s.fillSums(found, mayBeInput); err != nil {
			return nil, err
		}
	}
	for i := range found.files {
		file := &found.files[i]
		earlier := earlierFile{Stat: file.Stat, output: int32(found.rootOf(file).pattern.ID)}
		if mayBeInput(i) {
			earlier.provenance = placed.provenanceOf(file.splitPath, file.sum)
			earlier.isInput = true
		}
		r.before[file.hash()] = earlier
	}
	return r, nil
}

// isAlsoInput reports whether a declared input would count a file if it were not an output.
func (r *Run) isAlsoInput(file *scannedFile) bool {
	return file.Kind != disk.Folder && r.isInput != nil && r.isInput(file.path())
}

// WereWritten names files that a trace has seen the command change, if only in their modes. It must come before Check.
func (r *Run) WereWritten(realPaths []string) {
	r.seenWritten = make(map[uint64]bool, len(realPaths))
	for _, path := range realPaths {
		r.seenWritten[split(path).hash()] = true
	}
}

// Written yields the real path of each file, symlink and folder that the command made or changed. It must come after Check.
func (r *Run) Written(yield func(path string, kind disk.Kind) bool) {
	if r.after == nil { // the scan failed
		return
	}
	for i := range r.after.files {
		file := &r.after.files[i]
		if r.written[i] && !yield(file.path(), file.Kind) {
			return
		}
	}
}

// FromNothing reports whether the outputs were all absent before the run.
func (r *Run) FromNothing() bool { return len(r.before) == 0 }

// scanAfter finds what the command wrote. Once it has succeeded, it does nothing more.
func (r *Run) scanAfter() error {
	if r.after != nil {
		return nil
	}
	after, err := r.set.scan()
	if err != nil {
		return err
	}
	r.after = after
	r.written = make([]bool, len(after.files))
	lost := maps.Clone(r.before)
	for i := range after.files {
		file := &after.files[i]
		r.written[i] = r.seenWritten[file.hash()] || wasWritten(r.before[file.hash()].Stat, file)
		if !r.written[i] {
			delete(lost, file.hash())
		}
	}
	for _, earlier := range lost {
		if earlier.isInput && earlier.provenance > r.lostInput.provenance {
			r.lostInput = earlier
		}
	}
	return nil
}

// wasWritten reports whether the command made or wrote a file, given its stat before the run.
// A new ctime alone is no write, since chmod -R or ln gives one to a leftover.
func wasWritten(before disk.Stat, now *scannedFile) bool {
	if before.Kind != now.Kind || before.Inode != now.Inode {
		return true
	}
	contentChanged := before.Size != now.Size || before.ModTime != now.ModTime
	if contentChanged && now.Kind != disk.Folder {
		return true
	}
	// The file may have been removed and made anew, with the same inode number and the same mtime.
	return before.ChangeTime != now.ChangeTime && disk.BornAfter(now.path(), before.ChangeTime)
}

// Check returns an error if a record could not stand for the run. If the record
// can answer only while an output stays as it is now, unrestorable names that output.
func (r *Run) Check() (unrestorable string, err error) {
	if err := r.scanAfter(); err != nil {
		return "", err
	}
	if err := r.checkRoots(); err != nil {
		return "", err
	}
	if err := r.checkKinds(); err != nil {
		return "", err
	}
	output := r.set.Names[r.lostInput.output]
	switch r.lostInput.provenance {
	case byUser: // a hit would put the old result over the user's next edit
		return "", fmt.Errorf("the output %s was among the inputs already, and may be one; if it is not, remove it first or add --clean", output)
	case byCommandOverUser:
		return output, nil
	default:
		return "", nil
	}
}

// checkRoots requires that each plain output exists, and that no wildcard went through a symlink.
func (r *Run) checkRoots() error {
	for _, p := range r.set.patterns {
		if p.fromGlob {
			continue
		}
		if stat, _ := disk.Lstat(p.realPath()); stat.Kind == disk.Absent {
			return fmt.Errorf("the command did not make the output %s", r.set.Names[p.ID])
		}
	}
	for _, root := range r.after.roots {
		if root.behindLink {
			return fmt.Errorf("the output %s is behind a symlink; declare what that leads to", root.matched)
		}
	}
	return nil
}

// checkKinds refuses what a record cannot hold, and a root that is an earlier symlink, through which the command may have written.
func (r *Run) checkKinds() error {
	for i := range r.after.files {
		file := &r.after.files[i]
		isRootLink := file.depth == 0 && file.Kind == disk.Link
		switch {
		case file.Kind == disk.Other:
			return fmt.Errorf("the output %s is no file, folder or symlink", file.path())
		case isRootLink && !r.written[i]:
			name := r.set.displayName(r.after.rootOf(file))
			return fmt.Errorf("the output %s is a symlink that the command did not make; declare what it leads to", name)
		}
	}
	return nil
}

// AnyUnder reports whether any output is below a folder, which is given by its real path. It must come after Check.
func (r *Run) AnyUnder(folder string) bool {
	return slices.ContainsFunc(r.after.roots, func(each root) bool { return paths.Under(each.realPath, folder) })
}
