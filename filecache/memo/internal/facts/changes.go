package facts

import (
	"fmt"

	"fcache/filecache/memo/internal/disk"
	"fcache/internal/quote"
)

// This file has what a Log does before a system call that changes a path. That is the last chance to see the old state.

// change notes that the command is about to try to change a path that stands as now.
func (l *Log) change(p *Path, now State, a Access, by Caller) {
	matters := p.scope.Matters(by.Actor)
	onlyOpensDevice := now.Kind == disk.Other && a&^(Alter|Truncate|Create|Overlay) == 0
	if onlyOpensDevice && !matters { // this spares each later use of /dev/null an lstat
		return
	}
	l.beginChange(p, now, by)
	if a.Has(naming) && p.Parent != nil {
		l.changeNames(p.Parent, p.Reached, by.Actor)
	}
	for above := p.Parent; above != nil && !above.IsOwn() && !above.Events.Has(ChangedBelow); above = above.Parent {
		above.Events |= ChangedBelow
	}

	use := p.useBy(by.Actor)
	if !p.IsOwn() {
		p.Events |= eventsOfChange(a, p.Inherits)
		if matters {
			l.keepOldState(p, now, a)
		}
		use.TriedOnOld |= a
	}
	use.Tried |= a
	l.run.HasSetTimes = l.run.HasSetTimes || a.Has(Date)
	p.expectChange(now, a)
}

// eventsOfChange is for a path that is not the command's own.
func eventsOfChange(a Access, inherits Inheritance) (events Event) {
	if a.Has(Truncate) && a.Has(Create) {
		events |= Overwritten
	}
	if a.Has(Alter) && inherits == InheritsAll {
		events |= AlteredWhole
	}
	if a.Has(Overlay) && inherits == InheritsAll {
		events |= OverlaidWhole
	}
	return events
}

// expectChange prepares for settle, which sees later whether the change has worked.
func (p *Path) expectChange(now State, a Access) {
	p.pending = nothingPending
	p.inodeBeforeChange = now.Inode
	switch {
	case a.Has(Exclusive | Remove | Replace):
		p.pending = InheritsNothing
	case a.Has(Truncate) && p.IsAsBefore(now):
		p.pending = InheritsMode
	}
	p.mayHaveChanged = true
	p.ownFolderAt = 0
}

// noteCreate is for an open with Create of a path that is as before. mode is what the open would give a new file.
func (p *Path) noteCreate(now State, mode uint16) {
	opensDisagree := p.Total().Tried.Has(Create) && mode != p.CreateMode
	couldNotBeMade := now.Kind == disk.File && disk.CheckWritable(p.Parent.String()) != nil
	if opensDisagree || couldNotBeMade {
		p.Events |= NeededOldFile
	}
	p.CreateMode = mode
}

// changeNames notes that the command is about to try to add or remove a name in a folder, which the folder's mode must allow.
func (l *Log) changeNames(folder *Path, by Origin, actor Actor) {
	if folder.IsOwn() {
		return
	}
	folder.Reached |= by
	l.learn(folder, l.current(folder), Permit, actor)
	if folder.Total().Told.Has(Look) && folder.scope.Matters(actor) {
		l.keepListing(folder)
	}
	folder.Events |= WrittenIn
}

// keepOldState keeps what a change is about to destroy: a folder's names, or through the Guide a file's content.
func (l *Log) keepOldState(p *Path, now State, a Access) {
	if p.Total().Told.Has(Look) {
		l.keepListing(p)
	}
	if p.Before.Kind != disk.File || !p.IsAsBefore(now) {
		return
	}
	awaitNextTick(p.Before.ChangeTime)
	wasRead := p.scope.BeforeChange(p, a)
	// What was read is the old content only if the file has held still so far.
	if (wasRead || !p.isTried()) && !p.IsAsBefore(StateOf(p.String())) {
		p.Events |= Disturbed
	}
}

// moveFolder notes that a folder is about to be renamed. If it was there before the
// run, all that it holds is about to turn up elsewhere, and so is as good as read.
func (l *Log) moveFolder(folder *Path, by Caller) error {
	l.moves++
	if folder.IsOwn() || !folder.scope.Matters(by.Actor) {
		return nil
	}
	entries, err := l.lister.List(folder.String())
	if err != nil {
		return fmt.Errorf("it moved the folder %s, which cannot be listed", quote.Printable(folder.String()))
	}
	for _, entry := range entries {
		if l.paths > MostPaths {
			return ErrTooMany
		}
		p := l.child(folder, entry.Name)
		p.Reached |= folder.Reached
		now := l.current(p)
		l.learn(p, now, toldByChange(Move|Remove, now.Kind), by.Actor)
		if now.Kind == disk.Folder {
			if err := l.moveFolder(p, by); err != nil {
				return err
			}
		}
		l.change(p, now, Move|Remove, by)
	}
	return nil
}
