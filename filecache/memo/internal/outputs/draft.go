package outputs

import (
	"cmp"
	"context"
	"io/fs"
	"os"
	"slices"
	"strconv"

	"fcache/filecache/internal/parallel"
	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/record"
)

// draft is a file in a staging folder, which is to be moved to its destination.
type draft struct {
	splitPath
	allowedPerm uint16 // that of its staging folder
}

// draftLists is the indexes of the files that are created, by the step that makes their drafts.
type draftLists struct {
	foldersByDepth [][]int32
	regular, links []int32
}

// makeDrafts makes a draft of all that is to be created. stagingPaths is by the index of each root.
func (a *attempt) makeDrafts(ctx context.Context, stagingPaths map[int32]string) error {
	lists := a.nameDrafts(stagingPaths)
	for _, folders := range lists.foldersByDepth {
		if err := eachInParallel(folders, a.makeFolder); err != nil {
			return err
		}
	}
	if err := a.writeFiles(ctx, lists.regular); err != nil {
		return err
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	// Symlinks come after all that could be written through one.
	if err := eachInParallel(lists.links, a.makeLink); err != nil {
		return err
	}
	for _, folders := range slices.Backward(lists.foldersByDepth) {
		if err := eachInParallel(folders, a.finishFolder); err != nil {
			return err
		}
	}
	return nil
}

// nameDrafts gives each draft its path. A draft that needs a rename lies right in the
// staging folder, named by its index. Any other lies in its folder's draft, under its own name.
func (a *attempt) nameDrafts(stagingPaths map[int32]string) (lists draftLists) {
	a.drafts = make([]draft, len(a.files))
	var staging *stagingFolder // the current root's
	var prefixes []string      // of the drafts of the folders above the current file, by depth
	for i := range int32(len(a.files)) {
		f, d := &a.files[i], &a.drafts[i]
		if f.Depth == 0 {
			staging = a.held[stagingPaths[i]]
		}
		if isNewDepth := int(f.Depth) == len(prefixes); isNewDepth {
			prefixes = append(prefixes, "")
			lists.foldersByDepth = append(lists.foldersByDepth, nil)
		}
		if a.destinations[i].action != create {
			continue
		}
		d.allowedPerm = staging.allowedPerm
		if a.needsRename(i) {
			d.splitPath = splitPath{prefixOf(staging.path), strconv.Itoa(int(i))}
		} else {
			d.splitPath = splitPath{prefixes[f.Depth-1], f.Name}
		}
		switch f.Kind {
		case record.Folder:
			prefixes[f.Depth] = prefixOf(d.path())
			lists.foldersByDepth[f.Depth] = append(lists.foldersByDepth[f.Depth], i)
		case record.Regular:
			lists.regular = append(lists.regular, i)
		case record.Link, record.HardLink:
			lists.links = append(lists.links, i)
		}
	}
	return lists
}

func eachInParallel(files []int32, do func(file int32) error) error {
	return parallel.Pool{BatchSize: 16}.Each(len(files), func(i int) error { return do(files[i]) })
}

// makeFolder makes a draft that is writable until finishFolder.
func (a *attempt) makeFolder(i int32) error {
	return os.Mkdir(a.drafts[i].path(), fs.FileMode(a.files[i].Perm|ownerAccess))
}

// finishFolder gives a folder's draft its mtime and mode. A draft that needs a rename
// must stay writable until then, so it is left to putInPlace.
func (a *attempt) finishFolder(i int32) error {
	if a.needsRename(i) {
		return nil
	}
	d := &a.drafts[i]
	if err := disk.Here().SetTime(d.path(), a.timeOf(i)); err != nil {
		return err
	}
	wanted := a.files[i].Perm
	madeWith := (wanted | ownerAccess) & d.allowedPerm
	if madeWith == wanted {
		return nil
	}
	return setFolderMode(d.path(), wanted)
}

// makeLink makes the draft of a symlink or a hard link.
func (a *attempt) makeLink(i int32) error {
	f, path := &a.files[i], a.drafts[i].path()
	if f.Kind == record.HardLink {
		return os.Link(a.currentPath(f.First), path)
	}
	if err := os.Symlink(f.Target, path); err != nil {
		return err
	}
	return disk.Here().SetTime(path, a.timeOf(i))
}

// currentPath returns where file i is while the drafts are being made.
func (a *attempt) currentPath(i int32) string {
	if a.destinations[i].action == create {
		return a.drafts[i].path()
	}
	return a.destinations[i].path()
}

// writeFiles unpacks the drafts of regular files, on several processors.
func (a *attempt) writeFiles(ctx context.Context, files []int32) error {
	batches := a.batchByBlock(files)
	return parallel.Pool{BatchSize: 1}.Run(len(batches), func() parallel.Worker {
		unpacker := &record.Unpacker{Record: a.record}
		return func(batch, _ int) error { return a.writeBatch(ctx, unpacker, batches[batch]) }
	})
}

// batchByBlock puts together the files that start in one block, so that it is seldom unpacked twice.
func (a *attempt) batchByBlock(files []int32) (batches [][]int32) {
	const maxBatch = 512 // a block of tiny files is still worth sharing among the processors
	blockOf := func(i int32) int { return a.record.Block(&a.files[i]) }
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

func (a *attempt) writeBatch(ctx context.Context, unpacker *record.Unpacker, files []int32) error {
	pathOf := func(i int) splitPath { return a.drafts[files[i]].splitPath }
	return visitByFolder(0, len(files), pathOf, func(dir disk.Dir, i int) error {
		if err := ctx.Err(); err != nil {
			return err
		}
		return a.writeFile(dir, unpacker, files[i])
	})
}

func (a *attempt) writeFile(dir disk.Dir, unpacker *record.Unpacker, i int32) error {
	f, d := &a.files[i], &a.drafts[i]
	created, err := dir.Create(d.name, f.Perm)
	if err != nil {
		return err
	}
	err = unpacker.Copy(created, f)
	wasNarrowed := f.Perm&^d.allowedPerm != 0
	if err == nil && wasNarrowed {
		err = created.Chmod(fs.FileMode(f.Perm))
	}
	closeErr := created.Close()
	if err := cmp.Or(err, closeErr); err != nil {
		return err
	}
	return dir.SetTime(d.name, a.timeOf(i))
}
