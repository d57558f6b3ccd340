package staging

import (
	"cmp"
	"context"
	"io"
	"io/fs"
	"os"
	"slices"

	"fcache/filecache/internal/parallel"
	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/record"
)

// Order says which of a record's files need drafts, and where. Its functions take the index of a file.
//
// A file that is created in a folder which is there already has its draft right in a staging
// folder, at DraftPath. Any other has its draft in its folder's draft, and moves into place with that.
type Order struct {
	Record *record.Record
	Files  []record.File // one of the record's tables
	Clock  Clock
	// IsCreated reports whether a file needs a draft. All that a created folder holds is created too.
	IsCreated func(i int32) bool
	// FolderFor returns the staging folder for a file that NeedsRename. It must have been prepared.
	FolderFor func(i int32) *Folder
	// PathOf returns where a file is that is not created, for a hard link to it.
	PathOf func(i int32) string
}

// NeedsRename reports whether file i is created in a folder that is there already.
func (o *Order) NeedsRename(i int32) bool {
	parent := o.Files[i].Parent
	parentIsCreated := parent != record.NoParent && o.IsCreated(parent)
	return o.IsCreated(i) && !parentIsCreated
}

// drafting is an Order whose drafts are being made.
type drafting struct {
	*Order
	drafts []draft // one for each of Files
}

type draft struct {
	prefix, name string
	allowedPerm  uint16 // that of its staging folder
}

func (d *draft) path() string { return d.prefix + d.name }

// draftLists is the indexes of the files that are created, by the step that makes their drafts.
type draftLists struct {
	foldersByDepth [][]int32
	regular, links []int32
}

// MakeDrafts gives each draft its content, mtime and mode. But a folder that NeedsRename
// also has disk.OwnerAccess, without which it could not be renamed.
func (o *Order) MakeDrafts(ctx context.Context) error {
	d := &drafting{Order: o, drafts: make([]draft, len(o.Files))}
	lists := d.nameDrafts()
	for _, folders := range lists.foldersByDepth {
		if err := EachInParallel(folders, d.makeFolder); err != nil {
			return err
		}
	}
	if err := d.writeFiles(ctx, lists.regular); err != nil {
		return err
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	// Symlinks come after all that could be written through one.
	if err := EachInParallel(lists.links, d.makeLink); err != nil {
		return err
	}
	for _, folders := range slices.Backward(lists.foldersByDepth) {
		if err := EachInParallel(folders, d.finishFolder); err != nil {
			return err
		}
	}
	return nil
}

// nameDrafts gives each draft its path.
func (d *drafting) nameDrafts() (lists draftLists) {
	var prefixes []string // of the drafts of the folders above the current file, by depth
	for i := range int32(len(d.Files)) {
		f := &d.Files[i]
		if isNewDepth := int(f.Depth) == len(prefixes); isNewDepth {
			prefixes = append(prefixes, "")
			lists.foldersByDepth = append(lists.foldersByDepth, nil)
		}
		if !d.IsCreated(i) {
			continue
		}
		if d.NeedsRename(i) {
			folder := d.FolderFor(i)
			d.drafts[i] = draft{prefix: disk.PrefixOf(folder.Path), name: draftName(i), allowedPerm: folder.allowedPerm}
		} else {
			d.drafts[i] = draft{prefix: prefixes[f.Depth-1], name: f.Name, allowedPerm: d.drafts[f.Parent].allowedPerm}
		}
		switch f.Kind {
		case record.Folder:
			prefixes[f.Depth] = disk.PrefixOf(d.drafts[i].path())
			lists.foldersByDepth[f.Depth] = append(lists.foldersByDepth[f.Depth], i)
		case record.Regular:
			lists.regular = append(lists.regular, i)
		default:
			lists.links = append(lists.links, i)
		}
	}
	return lists
}

// EachInParallel does something to each of a list of files, on several processors.
func EachInParallel(files []int32, do func(file int32) error) error {
	return parallel.Pool{BatchSize: 16}.Each(len(files), func(i int) error { return do(files[i]) })
}

// makeFolder makes a draft that is writable until finishFolder.
func (d *drafting) makeFolder(i int32) error {
	return os.Mkdir(d.drafts[i].path(), fs.FileMode(d.Files[i].Perm|disk.OwnerAccess))
}

// finishFolder gives a folder's draft its mtime and mode.
func (d *drafting) finishFolder(i int32) error {
	f, path := &d.Files[i], d.drafts[i].path()
	if err := disk.Here().SetTime(path, d.Clock.TimeOf(f)); err != nil {
		return err
	}
	wanted := f.Perm
	if d.NeedsRename(i) {
		wanted |= disk.OwnerAccess
	}
	madeWith := (f.Perm | disk.OwnerAccess) & d.drafts[i].allowedPerm
	if madeWith == wanted {
		return nil
	}
	return disk.SetFolderMode(path, wanted)
}

// makeLink makes the draft of a symlink or a hard link.
func (d *drafting) makeLink(i int32) error {
	f, path := &d.Files[i], d.drafts[i].path()
	if f.Kind == record.HardLink {
		return os.Link(d.currentPath(f.First), path)
	}
	if err := os.Symlink(f.Target, path); err != nil {
		return err
	}
	return disk.Here().SetTime(path, d.Clock.TimeOf(f))
}

// currentPath returns where file i is while the drafts are being made.
func (d *drafting) currentPath(i int32) string {
	if d.IsCreated(i) {
		return d.drafts[i].path()
	}
	return d.PathOf(i)
}

// writeFiles unpacks the drafts of regular files, on several processors.
func (d *drafting) writeFiles(ctx context.Context, files []int32) error {
	batches := d.batchByBlock(files)
	return parallel.Pool{BatchSize: 1}.Run(len(batches), func() parallel.Worker {
		unpacker := &record.Unpacker{Record: d.Record}
		return func(batch, _ int) error { return d.writeBatch(ctx, unpacker, batches[batch]) }
	})
}

// batchByBlock puts together the files that start in one block, so that it is seldom unpacked twice.
func (d *drafting) batchByBlock(files []int32) (batches [][]int32) {
	const maxBatch = 512 // a block of tiny files is still worth sharing among the processors
	blockOf := func(i int32) int { return d.Record.Block(&d.Files[i]) }
	for len(files) > 0 {
		block := blockOf(files[0])
		n := 1
		for n < min(len(files), maxBatch) && blockOf(files[n]) == block {
			n++
		}
		batches = append(batches, files[:n])
		files = files[n:]
	}
	return batches
}

func (d *drafting) writeBatch(ctx context.Context, unpacker *record.Unpacker, files []int32) error {
	prefixOf := func(i int) string { return d.drafts[files[i]].prefix }
	return disk.VisitByFolder(0, len(files), prefixOf, func(dir disk.Dir, i int) error {
		if err := ctx.Err(); err != nil {
			return err
		}
		return d.writeFile(ctx, dir, unpacker, files[i])
	})
}

func (d *drafting) writeFile(ctx context.Context, dir disk.Dir, unpacker *record.Unpacker, i int32) error {
	f, name := &d.Files[i], d.drafts[i].name
	created, err := dir.Create(name, f.Perm)
	if err != nil {
		return err
	}
	err = writeContent(ctx, created, unpacker, f)
	wasNarrowed := f.Perm&^d.drafts[i].allowedPerm != 0
	if err == nil && wasNarrowed {
		err = created.Chmod(fs.FileMode(f.Perm))
	}
	closeErr := created.Close()
	if err := cmp.Or(err, closeErr); err != nil {
		return err
	}
	return dir.SetTime(name, d.Clock.TimeOf(f))
}

func writeContent(ctx context.Context, draft disk.Handle, unpacker *record.Unpacker, f *record.File) (err error) {
	var to io.Writer = draft
	if f.HasHoles {
		if to, err = disk.NewSparseWriter(draft, f.Size); err != nil {
			return err
		}
	}
	return unpacker.Copy(cancellableWriter{ctx: ctx, to: to}, f)
}

// cancellableWriter lets a restore stop in the middle of a large file.
type cancellableWriter struct {
	ctx context.Context
	to  io.Writer
}

func (w cancellableWriter) Write(piece []byte) (int, error) {
	if err := w.ctx.Err(); err != nil {
		return 0, err
	}
	return w.to.Write(piece)
}
