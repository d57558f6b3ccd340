package inputs

import (
	"path/filepath"
	"time"

	"fcache/filecache/internal/hash64"
	"fcache/filecache/internal/parallel"
	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/paths"
)

// Snapshot is the inodes and ctimes of the inputs just before a run. A digest
// shows whether an input is the same afterwards. A Snapshot shows whether the
// input was disturbed: whether it changed in between, and then changed back.
//
// Only a miss takes one, so a hit never has to stat a folder.
type Snapshot struct {
	paths  []watchedPath
	before []inodeState // for each of paths
}

// watchedPath is a path that a Snapshot covers.
type watchedPath struct {
	linePath
	role role
}

// role is why a path matters, and so which of its changes count.
type role uint8

const (
	asFile     role = iota // an input's content; a symlink is followed
	asLink                 // a symlink itself
	asSearched             // a folder whose names count, or in which an input is absent
	asAncestor             // a folder on the way to an input, which could be swapped for another
)

// inodeState is what a Snapshot keeps of a path.
type inodeState struct {
	inode               uint64
	changeTime, modTime int64
	namesHash           uint64 // of all the names in a folder that is watched asSearched
}

// TakeSnapshot covers what some patterns were found to match, and some more files. It also covers the way to each.
func TakeSnapshot(matched []*Found, moreFiles ...string) *Snapshot {
	s := new(Snapshot)
	ways := wayFinder{seen: map[string]bool{}}
	for _, file := range moreFiles {
		ways.add(file)
	}
	for _, found := range matched {
		s.paths = append(s.paths, found.watchedPaths()...)
		ways.addPattern(found.Pattern)
		for _, link := range found.Links {
			ways.add(link)
		}
	}
	s.paths = append(s.paths, ways.found...)
	s.before = s.currentStates()
	s.awaitNextTick()
	return s
}

// watchedPaths returns the files that were matched and the folders that were searched.
func (f *Found) watchedPaths() []watchedPath {
	if f.shrunk {
		return f.watched
	}
	all := make([]watchedPath, 0, f.inventory.fileCount+len(f.searched))
	for _, l := range f.inventory.lines {
		if l.isFirstOfFile {
			all = append(all, watchedPath{l.linePath, asFile})
		}
	}
	for _, folder := range f.searched {
		all = append(all, watchedPath{linePath{name: folder}, asSearched})
	}
	return all
}

// awaitNextTick makes sure that a change from now on moves every ctime, though the clock that dates files is coarse.
func (s *Snapshot) awaitNextTick() {
	var latest int64
	now := time.Now().UnixNano()
	for _, state := range s.before {
		if state.changeTime <= now { // a ctime in the future is not worth waiting for
			latest = max(latest, state.changeTime)
		}
	}
	disk.AwaitClock(latest)
}

// Disturbed returns the paths that have changed since the Snapshot was taken, and
// look as they did then. A folder's path ends in a slash. It leaves out each folder
// for whose real path holdsOutput is true, since the command is expected to change those.
func (s *Snapshot) Disturbed(holdsOutput func(folder string) bool) (disturbed []string) {
	workingDir := paths.Resolve(".")
	for i, now := range s.currentStates() {
		watched := s.paths[i]
		if !watched.role.isDisturbed(s.before[i], now) {
			continue
		}
		path := watched.String()
		switch {
		case watched.role == asFile || watched.role == asLink:
			disturbed = append(disturbed, relativeIfInside(path, workingDir))
		case !holdsOutput(paths.Resolve(path)):
			disturbed = append(disturbed, relativeIfInside(path, workingDir)+"/")
		}
	}
	return sortedSet(disturbed)
}

func (r role) isDisturbed(before, now inodeState) bool {
	switch {
	case before.inode != now.inode:
		return true
	case before.changeTime == now.changeTime:
		return false
	case r == asSearched:
		// A name that has come or gone for good explains the change. If that name counts, the digest shows it.
		return before.namesHash == now.namesHash
	case r == asAncestor:
		// Renaming a folder moves only its ctime. Work on the other files in it moves its mtime too.
		return before.modTime == now.modTime
	}
	return true
}

// relativeIfInside makes a path that is in the working directory relative, so that it is the same in every clone.
func relativeIfInside(path, workingDir string) string {
	if paths.Under(path, workingDir) {
		path, _ = filepath.Rel(workingDir, path)
	}
	return filepath.ToSlash(filepath.Clean(path))
}

// currentStates looks at each of the Snapshot's paths, on several processors.
func (s *Snapshot) currentStates() []inodeState {
	states := make([]inodeState, len(s.paths))
	_ = parallel.Pool{BatchSize: 256}.Run(len(states), func() parallel.Worker {
		var lister disk.Lister
		return func(start, end int) error {
			for i := start; i < end; i++ {
				states[i] = s.paths[i].currentState(&lister)
			}
			return nil
		}
	})
	return states
}

// currentState is zero for what cannot be looked at, and for a pipe or device, whose times move with each use.
func (w watchedPath) currentState(lister *disk.Lister) inodeState {
	path := w.String()
	describe := disk.Follow
	if w.role == asLink {
		describe = disk.Lstat
	}
	stat, _ := describe(path)
	if stat.Kind == disk.Other {
		return inodeState{}
	}
	state := inodeState{inode: stat.Inode, changeTime: stat.ChangeTime, modTime: stat.ModTime}
	if w.role == asSearched {
		entries, _ := lister.List(path)
		for _, entry := range entries {
			state.namesHash = hash64.Mix(state.namesHash + hash64.Of(entry.Name))
		}
	}
	return state
}
