package trace

import "fcache/filecache/memo/internal/disk"

// verify returns the state that each input had before the run. For those that the command has not changed,
// that is their state now, unless something else has changed them: then they are returned as disturbed.
func (j *judge) verify() (observed []observation, disturbed []string) {
	reader := &Reader{Checker: j.Checker, index: j.index}
	defer reader.Close()
	observed = make([]observation, len(j.inputs))
	isSound := make([]bool, len(j.inputs))
	reader.inParallel(len(j.inputs), func(inspector *inspector, i int) {
		in := &j.inputs[i]
		isSound[i] = (in.isChanged || j.heldStill(inspector, in)) && in.before.isEnoughFor(in.condition)
		if isSound[i] {
			observed[i] = j.observationOf(in.input(in.String()), &in.before)
		}
	})
	for i, in := range j.inputs {
		if !isSound[i] {
			disturbed = append(disturbed, in.String())
		}
	}
	return observed, disturbed
}

// input returns the candidate as a Set has it, under one form of its path.
func (in *candidate) input(path string) Input {
	input := Input{Path: path, Condition: in.condition, names: in.names}
	if in.condition.has(keptMode) {
		input.createMode = in.CreateMode
	}
	return input
}

// heldStill reports whether an input that the command did not change is as it was. It completes the input's snapshot.
func (j *judge) heldStill(inspector *inspector, in *candidate) bool {
	isFile := in.Before.Kind == disk.File
	switch {
	case isFile && in.condition.has(sameIndex) && in.before.content != "": // a refresh of the index is no change
		return j.hasOldState(in, inspector.inspect(in.String(), in.condition))
	case isFile && in.condition.has(onContent|sameSize|sameTime):
		return fileHeldStill(inspector, in)
	case in.Before.Kind == disk.Folder && in.condition.has(onNames):
		return j.folderHeldStill(inspector, in)
	}
	now := snapshot{State: in.Now()}
	hasSameKind := now.Kind == in.Before.Kind || !in.condition.has(exact)
	return hasSameKind && now.isEnoughFor(in.condition) && j.hasOldState(in, now)
}

// fileHeldStill takes the content before the stat, so that the stat vouches for the content.
func fileHeldStill(inspector *inspector, in *candidate) bool {
	if in.condition.has(onContent) {
		in.before.content = inspector.digest(in.String(), in.Before.Stat, in.condition)
	}
	return in.IsAsBefore(in.Now())
}

func (j *judge) folderHeldStill(inspector *inspector, in *candidate) bool {
	listing := in.ListWithoutOwnChanges(&inspector.lister)
	now := snapshot{State: in.Now(), listing: listing}
	if now.Kind != disk.Folder {
		return false
	}
	if in.before.listing == nil {
		// The names only stand for the mtime, so they were not taken while the command ran.
		in.before.listing = listing
		if now.ModTime != in.Before.ModTime && !in.onTheWay {
			return false
		}
	}
	return j.hasOldState(in, now)
}

func (j *judge) hasOldState(in *candidate, now snapshot) bool {
	input := in.input(in.String())
	return j.observationOf(input, &now).state == j.observationOf(input, &in.before).state
}
