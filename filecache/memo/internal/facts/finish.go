package facts

import (
	"errors"
	"fmt"

	"fcache/filecache/memo/internal/disk"
	"fcache/internal/quote"
)

// Finish is for when the command has ended. It returns what happened, or why that is not known. The Log is of no more use afterwards.
func (l *Log) Finish() (*Run, error) {
	if l.err != nil {
		return nil, l.err
	}
	for thread := range l.footprints.underWay {
		l.NoteReturn(thread)
	}
	l.NoteClosedFiles()
	l.lookUps.finish()
	if err := l.finishFolder(l.run.Root); err != nil {
		return nil, err
	}
	run := l.run
	l.Fail(errors.New("the Log is finished"))
	return &run, nil
}

// finishFolder finds how all that the command may have changed below a path has ended up.
func (l *Log) finishFolder(folder *Path) error {
	const anyActor = 0
	if folder.IsOwn() && folder.After().Kind == disk.Folder && folder.scope.Matters(anyActor) {
		entries, err := l.lister.List(folder.String())
		if err != nil {
			return fmt.Errorf("it left the folder %s, which cannot be listed", quote.Printable(folder.String()))
		}
		for _, entry := range entries { // another process may have put some of them there
			l.child(folder, entry.Name)
		}
	}
	for _, p := range folder.children {
		l.finishPath(p)
		if err := l.finishFolder(p); err != nil {
			return err
		}
	}
	return nil
}

func (l *Log) finishPath(p *Path) {
	if p.Parent.IsOwn() {
		p.Inherits = InheritsNothing
	}
	if !p.isTried() && !p.IsOwn() {
		return
	}
	p.after = new(State)
	wentWithItsFolder := p.Parent.IsOwn() && p.Parent.After().Kind != disk.Folder
	if !wentWithItsFolder {
		*p.after = StateOf(p.String())
		p.settle(*p.after)
	}
	if l.differsFromFootprint(p, *p.after) {
		p.Events |= MeddledLast
	}
	if content := l.footprints.contents[idOf(p.after.Stat)]; content != nil && content.isTaken {
		p.Events |= SeenClosed
	}
}
