package facts

import (
	"os"
	"strings"

	"fcache/filecache/memo/internal/disk"
)

// State is how a path stands at one time.
type State struct {
	disk.Stat
	Denied bool   // this user may not look at the path
	Target string // a symlink's text
}

// StateOf looks at a path itself, even if it is a symlink.
func StateOf(path string) (s State) {
	var err error
	s.Stat, err = disk.Lstat(path)
	if s.Kind == disk.Link {
		s.Target, err = os.Readlink(path)
	}
	s.Denied = err != nil
	return s
}

// Now looks at the path. It looks through no symlink that the command has put in the place of a folder above.
func (p *Path) Now() State {
	for above := p.Parent; above != nil; above = above.Parent {
		if above.IsOwn() && StateOf(above.String()).Kind != disk.Folder {
			return State{}
		}
	}
	return StateOf(p.String())
}

// After returns how the path stood when the command ended. For a path that the command never tried to change, that is Before.
func (p *Path) After() State {
	if p.after == nil {
		return p.Before
	}
	return *p.after
}

// tracking is what a Log needs to follow one path while the command runs.
type tracking struct {
	scope     Scope
	footprint *footprint // nil until the command changes the path
	after     *State     // Finish sets it

	// pending is what Inherits drops to, if the last change turns out to have worked. inodeBeforeChange tells whether it has.
	pending           Inheritance
	inodeBeforeChange uint64
	// ownFolderAt saves an lstat of a folder that the command has made, until any folder
	// is renamed. It is Log.moves plus 1, as of the last lstat. Zero means that one is needed.
	ownFolderAt uint32
	// mayHaveChanged is set once the command has tried to change the path, or has replaced a folder above it.
	mayHaveChanged bool
}

// nothingPending is the value of pending while no change is waiting to be seen to have worked.
const nothingPending = InheritsAll

// child returns the Path of a name in a folder. The folder must just have been looked at, by current.
func (l *Log) child(folder *Path, name string) *Path {
	p := folder.children[name]
	if p == nil {
		p = l.newChild(folder, name)
	}
	if folder.IsOwn() {
		p.Inherits = InheritsNothing
		p.mayHaveChanged = true
	}
	// A chmod of the folder can show what was hidden.
	if p.Before.Denied && folder.mayHaveChanged {
		p.mayHaveChanged = true
	}
	return p
}

func (l *Log) newChild(folder *Path, name string) *Path {
	p := &Path{Parent: folder, Name: strings.Clone(name)}
	p.Before.Denied = folder.Before.Denied
	// A folder is replaced only once it is empty, so a name that is new to the Log was not in the old folder.
	if folder.Before.Kind == disk.Folder && !folder.IsOwn() {
		p.Before = StateOf(p.String())
		folder.noteChangedSearchBits()
	}
	p.scope = folder.scope.Enter(name, p.Before.Kind)
	if folder.children == nil {
		folder.children = map[string]*Path{}
	}
	folder.children[p.Name] = p
	l.paths++
	return p
}

// noteChangedSearchBits is for a folder in which a path has just been met. If the command has opened or
// closed the way there, a later run would not find that path as the Log has.
func (p *Path) noteChangedSearchBits() {
	const ownerSearch = 0o100
	for folder := p; folder != nil; folder = folder.Parent {
		if !folder.mayHaveChanged || !folder.Total().Tried.Has(Alter) || folder.IsOwn() {
			continue
		}
		if os.Geteuid() == 0 { // root searches any folder
			return
		}
		if StateOf(folder.String()).Perm&ownerSearch != folder.Before.Perm&ownerSearch {
			folder.Events |= HidBefore
		}
	}
}

// current returns how a path stands now, and takes note of a change that has turned out to work.
// The path's folder must just have been looked at. Of a folder of the command's own, it may return only the Kind.
func (l *Log) current(p *Path) State {
	if !p.mayHaveChanged {
		return p.Before
	}
	if p.ownFolderAt == l.moves+1 {
		return State{Stat: disk.Stat{Kind: disk.Folder}}
	}
	now := StateOf(p.String())
	p.settle(now)
	if p.IsOwn() && now.Kind == disk.Folder && p.pending == nothingPending {
		p.ownFolderAt = l.moves + 1
	}
	return now
}

// currentFromTop is current for a path whose folders have not just been looked at.
func (l *Log) currentFromTop(p *Path) State {
	if p.Parent == nil {
		return p.Before
	}
	_, now := l.currentChild(p.Parent, l.currentFromTop(p.Parent), p.Name)
	return now
}

// currentChild looks through no symlink that has taken the folder's place.
func (l *Log) currentChild(folder *Path, folderNow State, name string) (*Path, State) {
	p := l.child(folder, name)
	if folder.IsOwn() && folderNow.Kind != disk.Folder {
		return p, State{Denied: folderNow.Denied}
	}
	return p, l.current(p)
}

// settle decides from how the path stands now whether the last try to replace or empty it has worked.
func (p *Path) settle(now State) {
	if now.Denied {
		return
	}
	replaced := p.pending == InheritsNothing && now.Inode != p.inodeBeforeChange
	emptied := p.pending == InheritsMode && now.Stat != p.Before.Stat
	if replaced || emptied {
		p.Inherits = max(p.Inherits, p.pending)
		p.pending = nothingPending
	}
}
