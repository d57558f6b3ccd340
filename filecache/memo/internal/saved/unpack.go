package saved

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"strings"
	"sync"
	"time"

	"fcache/filecache/internal/parallel"
	"fcache/filecache/memo/internal/disk"
	"fcache/internal/oserr"
)

// unpacker makes the wanted rows in a new folder, the draft.
//
// A sound listing has each row's folder among its rows, each name is made only if nothing has it, and symlinks come last.
// So even on a volume that takes two spellings for one name, nothing is written through a symlink.
type unpacker struct {
	*Restoration
	draft    string
	now      int64
	progress meter
}

func (r *Restoration) unpack(ctx context.Context, draft string) error {
	u := &unpacker{Restoration: r, draft: draft, now: time.Now().UnixNano()}
	var whole Report
	whole.count(r.wanted)
	u.progress.tell, u.progress.total = r.entries.Progress, whole.Bytes
	u.progress.add(0)
	if err := u.makeFolders(); err != nil {
		return err
	}
	if err := u.eachRow(isEmptyOrLarge, u.createBlank); err != nil {
		return err
	}
	if err := u.writeParts(ctx); err != nil {
		return err
	}
	if err := u.eachRow(isEmptyOrLarge, u.finishBlank); err != nil {
		return err
	}
	if err := u.eachRow(ofKind(hardLink), u.makeHardLink); err != nil {
		return err
	}
	if err := u.eachRow(ofKind(symlink), u.makeSymlink); err != nil {
		return err
	}
	if r.IsMerged {
		return nil
	}
	return u.eachRow(ofKind(folder), u.date)
}

func ofKind(k kind) func(*file) bool { return func(row *file) bool { return row.kind == k } }

// isEmptyOrLarge is for the files that are not made by writing their one part.
func isEmptyOrLarge(row *file) bool { return row.kind == regular && len(row.parts) != 1 }

func (u *unpacker) eachRow(isChosen func(*file) bool, visit func(dir disk.Dir, name string, row *file) error) error {
	var chosen []file
	for i := range u.wanted {
		if isChosen(&u.wanted[i]) {
			chosen = append(chosen, u.wanted[i])
		}
	}
	return eachInFolder(u.draft, chosen, func(dir disk.Dir, name string, i int) error { return visit(dir, name, &chosen[i]) })
}

// makeFolders goes one level at a time, so that each level can be shared among the processors.
func (u *unpacker) makeFolders() error {
	var levels [][]*file
	for i := range u.wanted {
		row := &u.wanted[i]
		if row.kind != folder {
			continue
		}
		depth := strings.Count(row.path, "/")
		if depth == len(levels) {
			levels = append(levels, nil)
		}
		levels[depth] = append(levels[depth], row)
	}
	if err := os.Mkdir(u.draft, fs.ModePerm); err != nil {
		return err
	}
	for _, level := range levels {
		err := parallel.Pool{BatchSize: 32}.Each(len(level), func(i int) error {
			return os.Mkdir(below(u.draft, level[i].path), fs.FileMode(level[i].perm|disk.OwnerAccess))
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (u *unpacker) createBlank(dir disk.Dir, name string, row *file) error {
	const ownerWrite = 0o200
	made, err := dir.Create(name, row.perm|ownerWrite)
	if err != nil {
		return err
	}
	return errors.Join(made.Truncate(row.size), made.Close())
}

func (u *unpacker) finishBlank(dir disk.Dir, name string, row *file) error {
	if err := u.date(dir, name, row); err != nil {
		return err
	}
	return unlessRefused(os.Chmod(below(u.draft, row.path), fs.FileMode(row.perm)))
}

// unlessRefused is for a volume that has no modes or no times.
func unlessRefused(err error) error {
	if oserr.AttributeRefused(err) {
		return nil
	}
	return err
}

func (u *unpacker) date(dir disk.Dir, name string, row *file) error {
	if u.IsMerged {
		return unlessRefused(dir.SetTimes(name, u.now-unreadMark, u.now))
	}
	return dir.SetTime(name, row.modTime) // a product that is dated now could pass for up to date
}

func (u *unpacker) makeHardLink(_ disk.Dir, _ string, row *file) error {
	return os.Link(below(u.draft, row.target), below(u.draft, row.path))
}

func (u *unpacker) makeSymlink(dir disk.Dir, name string, row *file) error {
	if err := os.Symlink(row.target, below(u.draft, row.path)); err != nil {
		return err
	}
	return unlessRefused(u.date(dir, name, row))
}

// blockTask is the wanted parts of one block.
type blockTask struct {
	pack  *io.SectionReader
	start uint32
	parts []partRef
	// packInUse counts the pack's tasks that have not ended.
	packInUse *sync.WaitGroup
}

// writeParts opens each pack in turn, which may mean fetching it, while other goroutines write the files of the packs before.
func (u *unpacker) writeParts(ctx context.Context) error {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	tasks := make(chan blockTask, 2*packSize/blockSize)
	var helpers sync.WaitGroup
	for range workerCount() {
		helpers.Go(func() { u.work(ctx, tasks, fail) })
	}
	byPack := partsByPack(u.wanted)
	for _, each := range u.index.packs {
		parts := byPack[each.id]
		if len(parts) == 0 || ctx.Err() != nil {
			continue
		}
		entry, err := u.entries.openPiece(each.id)
		if err != nil {
			fail(err)
			break
		}
		delete(byPack, each.id)
		inUse := new(sync.WaitGroup)
		for start, inBlock := range byBlock(parts) {
			inUse.Add(1)
			tasks <- blockTask{pack: entry.Attachment(), start: start, parts: inBlock, packInUse: inUse}
		}
		helpers.Go(func() {
			inUse.Wait()
			_ = entry.Close()
		})
	}
	close(tasks)
	helpers.Wait()
	if len(byPack) > 0 {
		fail(errGarbled) // unless something else has failed first, the listing names a pack that the index lacks
	}
	return context.Cause(ctx)
}

func (u *unpacker) work(ctx context.Context, tasks <-chan blockTask, fail func(error)) {
	var reader blockReader
	for task := range tasks {
		if ctx.Err() == nil {
			if err := u.writeBlock(task, &reader); err != nil {
				fail(err)
			}
		}
		task.packInUse.Done()
	}
}

func (u *unpacker) writeBlock(task blockTask, reader *blockReader) error {
	block, err := reader.read(task.pack, task.start)
	if err != nil {
		return err
	}
	dirs := openFolders{top: u.draft}
	defer dirs.close()
	var size int64
	for _, ref := range task.parts {
		content, err := ref.in(block)
		if err != nil {
			return err
		}
		dir, name := dirs.of(ref.file.path)
		if isEmptyOrLarge(ref.file) {
			err = writePart(dir, name, ref, content)
		} else {
			err = u.writeWhole(dir, name, ref.file, content)
		}
		if err != nil {
			return err
		}
		size += ref.size()
	}
	u.progress.add(size)
	return nil
}

func writePart(dir disk.Dir, name string, ref partRef, content []byte) error {
	opened, err := dir.OpenToWrite(name)
	if err != nil {
		return err
	}
	return errors.Join(write(opened, ref.file, content, int64(ref.number)*partSize), opened.Close())
}

func (u *unpacker) writeWhole(dir disk.Dir, name string, row *file, content []byte) error {
	made, err := dir.Create(name, row.perm)
	if err != nil {
		return err
	}
	if row.hasHoles {
		err = made.Truncate(row.size)
	}
	if row.perm&umask() != 0 && err == nil {
		err = unlessRefused(made.Chmod(fs.FileMode(row.perm)))
	}
	if err := errors.Join(err, write(made, row, content, 0), made.Close()); err != nil {
		return err
	}
	return u.date(dir, name, row)
}

func write(to disk.Handle, row *file, content []byte, offset int64) error {
	if row.hasHoles {
		return disk.WriteLeavingHoles(to, content, offset)
	}
	_, err := to.WriteAt(content, offset)
	return err
}
