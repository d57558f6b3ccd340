package facts

import (
	"iter"
	"maps"
	"slices"
	"strings"

	"fcache/filecache/memo/internal/disk"
)

// Path is a real path that the command has named, or passed through.
type Path struct {
	Parent *Path // nil for "/"
	Name   string

	// Before is how the path stood before the run.
	Before State
	// Listing is a folder's names before the run. It is nil unless the command may have found them out.
	Listing *Listing
	// Uses has what each Actor did with the path.
	Uses []Use
	// Events has what happened that does not follow from the Uses.
	Events Event
	// Inherits is what the path still has of Before.
	Inherits Inheritance
	Reached  Origin
	// CreateMode is the mode that an open with Create would have given the file, had the file been absent.
	CreateMode uint16

	children map[string]*Path
	tracking
}

// Use is what one Actor did with a path.
type Use struct {
	Actor Actor
	// Asked is what the Actor asked about the path at any time, even once the command had made the path anew.
	Asked Access
	// Told is what the Actor found out about Before. A change can tell something too, by working or failing.
	Told Access
	// Tried is the changes that the Actor tried to make.
	Tried Access
	// TriedOnOld is the part of Tried from before the path was the command's own.
	TriedOnOld Access
}

// Event is one more thing that happened to a path.
type Event uint32

// What the command did.
const (
	// PassedThrough: it looked for a name in this folder, which it had not made.
	PassedThrough Event = 1 << iota
	// WrittenIn: it tried to add or remove a name in this folder, which it had not made.
	WrittenIn
	// ChangedBelow: it tried to change some path below this folder, which it had not made.
	ChangedBelow
	// Overwritten: it opened the old path to empty it, or else to create it.
	Overwritten
	// AlteredWhole: it tried to change the file in place while all of the old content was there.
	AlteredWhole
	// OverlaidWhole: it did that by an open with Overlay.
	OverlaidWhole
	// SawKeptMode: it asked about the file after emptying it, and so found out the old mode.
	SawKeptMode
	// SawKeptContent: it asked about the file after changing it in place, and so may have found out the old content.
	SawKeptContent
	// ReadAfterChange: it read or ran a file that it had made or changed.
	ReadAfterChange
	// NeededOldFile: it opened the file with Create, and would have done something else had the file been absent.
	NeededOldFile
	// HidBefore: it changed whether this folder may be searched, and then met a path in it. So Before may be wrong for that path.
	HidBefore
	// UsedToConnect: this is a file of the resolver's, and each process that asked about it also connected to an internet address.
	UsedToConnect

	// Disturbed: another process changed the path before the command did.
	Disturbed
	// Meddled: another process changed the path between two of the command's uses, of which the first was a change.
	Meddled
	// MeddledLast: another process changed the path after the command's last change.
	MeddledLast
	// Unfollowed: a tool changed the path in its own cache, where no footprint is taken, and then another
	// of the command's programs used the path. Whether another process changed it in between is unknown.
	Unfollowed
	// SeenClosed: at some moment after the command's last change, nobody had the file open for writing.
	SeenClosed
)

// Has reports whether any of some events happened.
func (e Event) Has(oneOf Event) bool { return e&oneOf != 0 }

// Inheritance is what a path still has from before the run.
type Inheritance uint8

// The degrees, in the order in which a path can go through them.
const (
	InheritsAll     Inheritance = iota // its content and its mode, as after an append or a chmod
	InheritsMode                       // it was emptied
	InheritsNothing                    // it is the command's own
)

// Origin is the ways by which the command named a path.
type Origin uint8

// The ways.
const (
	FromHere       Origin = 1 << iota // from the working directory
	FromRoot                          // by an absolute path
	ByAbsoluteLink                    // through a symlink with an absolute target, which the command did not make
	OutOfTop                          // by a ".." in the folder that Options.Top names
)

// Has reports whether an Origin includes any of some others.
func (o Origin) Has(oneOf Origin) bool { return o&oneOf != 0 }

// String returns the real path.
func (p *Path) String() string {
	if p.Parent == nil {
		return "/"
	}
	return string(p.appendTo(make([]byte, 0, 128)))
}

func (p *Path) appendTo(dst []byte) []byte {
	if p.Parent == nil {
		return dst
	}
	dst = p.Parent.appendTo(dst)
	dst = append(dst, '/')
	return append(dst, p.Name...)
}

// Scope returns the Guide's Scope for the path.
func (p *Path) Scope() Scope { return p.scope }

// Child returns nil for a name that the command has not met.
func (p *Path) Child(name string) *Path { return p.children[name] }

// Children returns the paths that the command has met in a folder, sorted by name.
func (p *Path) Children() []*Path {
	return slices.SortedFunc(maps.Values(p.children), func(a, b *Path) int { return strings.Compare(a.Name, b.Name) })
}

// IsOwn reports whether the command has made the path, or has removed what was there.
func (p *Path) IsOwn() bool { return p.Inherits == InheritsNothing }

// Total returns what all Actors together did with the path.
func (p *Path) Total() (total Use) {
	for _, use := range p.Uses {
		total.Asked |= use.Asked
		total.Told |= use.Told
		total.Tried |= use.Tried
		total.TriedOnOld |= use.TriedOnOld
	}
	return total
}

func (p *Path) isTried() bool { return p.Total().Tried != 0 }

// useBy returns an Actor's Use, which is valid until the next Actor comes.
func (p *Path) useBy(actor Actor) *Use {
	for i := range p.Uses {
		if p.Uses[i].Actor == actor {
			return &p.Uses[i]
		}
	}
	p.Uses = append(p.Uses, Use{Actor: actor})
	return &p.Uses[len(p.Uses)-1]
}

// IsAsBefore reports whether a path that stands as now is unchanged. A folder's mtime follows its names, so it counts only if the command has set it.
func (p *Path) IsAsBefore(now State) bool {
	if now.Denied != p.Before.Denied || now.Kind != p.Before.Kind {
		return false
	}
	then := p.Before.Stat
	tried := p.Total().Tried
	if now.Kind == disk.Folder {
		hasSameMode := now.Perm == then.Perm && now.Special == then.Special
		wasDated := tried.Has(Date) && now.ModTime != then.ModTime
		return now.Inode == then.Inode && hasSameMode && !wasDated && !p.IsOwn()
	}
	if tried == Link { // this changes the count of links, and so the ctime
		now.Links = then.Links
		now.ChangeTime = then.ChangeTime
	}
	return now.Stat == then
}

// All yields a path and all that the command has met below it, in no order.
func (p *Path) All() iter.Seq[*Path] {
	return func(yield func(*Path) bool) { p.yieldAll(yield) }
}

func (p *Path) yieldAll(yield func(*Path) bool) (more bool) {
	if !yield(p) {
		return false
	}
	for _, child := range p.children {
		if !child.yieldAll(yield) {
			return false
		}
	}
	return true
}
