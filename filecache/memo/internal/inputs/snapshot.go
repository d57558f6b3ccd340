package inputs

import (
	"os"
	"path/filepath"
	"slices"
	"time"

	"fcache/filecache/internal/hash64"
	"fcache/filecache/internal/parallel"
	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/glob"
	"fcache/filecache/memo/internal/paths"
)

// Snapshot is the inodes and ctimes of the inputs just before a run. A digest
// shows whether an input is the same afterwards. A Snapshot shows whether the
// input changed in between, and then changed back.
//
// Only a miss takes one, so a hit never has to stat a folder.
type Snapshot struct {
	paths  []watched
	before []stamp
}

// watched is a path that a Snapshot covers, in two halves that it shares with the walk.
type watched struct {
	prefix, name string
	role         role
}

// role is why a path matters, and so which of its changes count.
type role uint8

const (
	asFile     role = iota // an input's content; a symlink is followed
	asLink                 // a symlink itself
	asListing              // a folder whose names count, or in which an input is absent
	asAncestor             // a folder on the way to an input, which could be swapped for another
)

type stamp struct {
	inode               uint64
	changeTime, modTime int64
	names               uint64 // a hash of all the names in a folder that is watched asListing
}

// TakeSnapshot covers what some patterns were found to match, and the way to some more files.
func TakeSnapshot(matched []*Found, files ...string) *Snapshot {
	ways := wayFinder{seen: map[string]bool{}}
	for _, file := range files {
		ways.add(file)
	}
	s := new(Snapshot)
	for _, found := range matched {
		s.paths = append(s.paths, found.watchedPaths()...)
		ways.addPattern(found.Pattern)
		for _, link := range found.Links {
			ways.add(link)
		}
	}
	s.paths = append(s.paths, ways.found...)
	s.before = s.stamps()
	s.awaitNextTick()
	return s
}

// awaitNextTick makes sure that a change from now on moves every ctime, though the clock that dates files is coarse.
func (s *Snapshot) awaitNextTick() {
	var latest int64
	now := time.Now().UnixNano()
	for _, each := range s.before {
		if each.changeTime <= now {
			latest = max(latest, each.changeTime)
		}
	}
	disk.AwaitClock(latest)
}

// Disturbed returns the paths that have changed since the Snapshot was taken, and
// look as they did then. A folder's path ends in a slash. It leaves out each folder
// for whose real path holdsOutput is true, since the command is expected to change those.
func (s *Snapshot) Disturbed(holdsOutput func(folder string) bool) (disturbed []string) {
	here := paths.Resolve(".")
	for i, now := range s.stamps() {
		w := s.paths[i]
		if !w.role.isDisturbed(s.before[i], now) {
			continue
		}
		path := w.prefix + w.name
		switch {
		case w.role == asFile || w.role == asLink:
			disturbed = append(disturbed, shorten(path, here))
		case !holdsOutput(paths.Resolve(path)):
			disturbed = append(disturbed, shorten(path, here)+"/")
		}
	}
	slices.Sort(disturbed)
	return slices.Compact(disturbed)
}

func (r role) isDisturbed(before, now stamp) bool {
	switch {
	case before.inode != now.inode:
		return true
	case before.changeTime == now.changeTime:
		return false
	case r == asListing:
		// A name that has come or gone for good explains the change. If that name counts, the digest shows it.
		return before.names == now.names
	case r == asAncestor:
		// Renaming a folder moves only its ctime. Work on its other entries moves its mtime too.
		return before.modTime == now.modTime
	}
	return true
}

// shorten gives a path in the working directory from there, so that it is the same in every clone.
func shorten(path, here string) string {
	if paths.Under(path, here) {
		path, _ = filepath.Rel(here, path)
	}
	return filepath.ToSlash(filepath.Clean(path))
}

func (s *Snapshot) stamps() []stamp {
	stamps := make([]stamp, len(s.paths))
	_ = parallel.Pool{BatchSize: 256}.Run(len(stamps), func() parallel.Worker {
		var lister disk.Lister
		return func(start, end int) error {
			for i := start; i < end; i++ {
				stamps[i] = s.paths[i].stamp(&lister)
			}
			return nil
		}
	})
	return stamps
}

// stamp is zero for what cannot be looked at, and for a pipe or device, whose times move with each use.
func (w watched) stamp(lister *disk.Lister) stamp {
	path := w.prefix + w.name
	look := disk.Follow
	if w.role == asLink {
		look = disk.Lstat
	}
	stat, _ := look(path)
	if stat.Kind == disk.Other {
		return stamp{}
	}
	s := stamp{inode: stat.Inode, changeTime: stat.ChangeTime, modTime: stat.ModTime}
	if w.role == asListing {
		entries, _ := lister.List(path)
		for _, entry := range entries {
			s.names = hash64.Mix(s.names + hash64.Of(entry.Name))
		}
	}
	return s
}

// watchedPaths returns the files that were matched and the folders that were searched.
func (f *Found) watchedPaths() []watched {
	if f.shrunk {
		return f.watched
	}
	all := make([]watched, 0, f.leaves+len(f.searched))
	for _, n := range f.nodes {
		if n.first {
			all = append(all, watched{n.prefix, n.name, asFile})
		}
	}
	for _, folder := range f.searched {
		all = append(all, watched{name: folder, role: asListing})
	}
	return all
}

// wayFinder gathers the folders and symlinks through which paths lead.
type wayFinder struct {
	seen  map[string]bool
	found []watched
}

// addPattern adds what a pattern names outright, which for a glob is the part before its wildcards.
func (w *wayFinder) addPattern(pattern string) {
	if stat, _ := disk.Lstat(pattern); stat.Kind != disk.Absent || !glob.Has(pattern) {
		w.add(pattern)
	}
	alternatives, _ := Alternatives(pattern)
	for _, p := range alternatives {
		if p.Plain() {
			w.add(p.Lead + p.Segments[0].String())
		} else {
			w.add(p.Lead + ".")
		}
	}
}

func (w *wayFinder) add(path string) {
	for path = filepath.Clean(path); !w.seen[path] && path != filepath.Dir(path); path = filepath.Dir(path) {
		w.seen[path] = true
		stat, _ := disk.Lstat(path)
		switch stat.Kind {
		case disk.Absent:
			w.found = append(w.found, watched{name: filepath.Dir(path), role: asListing})
		case disk.File:
			w.found = append(w.found, watched{name: path, role: asFile})
		case disk.Folder:
			w.found = append(w.found, watched{name: path, role: asAncestor})
		case disk.Link:
			w.found = append(w.found, watched{name: path, role: asLink})
			w.add(targetOf(path))
		case disk.Other:
		}
	}
}

// targetOf goes one step along a symlink.
func targetOf(link string) string {
	target, _ := os.Readlink(link)
	if filepath.IsAbs(target) {
		return target
	}
	return filepath.Join(paths.Resolve(filepath.Dir(link)), target)
}
