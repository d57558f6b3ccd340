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

// draft is where a file is put together.
type draft struct {
	spot
	granted uint16 // what the umask allows there
}

// stage makes all that is to be created. What is in a new folder goes straight
// into that folder's draft, and so needs no rename of its own.
func (r *restore) stage(ctx context.Context, stagings map[int32]*staging) error {
	r.drafts = make([]draft, len(r.Files))
	var folders [][]int32 // by depth
	var files, links []int32
	var area *staging
	var prefixes []string // by depth
	for i := range int32(len(r.Files)) {
		f := &r.Files[i]
		if f.Depth == 0 {
			area = stagings[i]
		}
		for len(prefixes) <= int(f.Depth) {
			prefixes, folders = append(prefixes, ""), append(folders, nil)
		}
		if r.entries[i].action != create {
			continue
		}
		d := &r.drafts[i]
		if d.granted = area.granted; r.isTop(i) {
			d.spot = spot{inside(area.path), strconv.Itoa(int(i))}
		} else {
			d.spot = spot{prefixes[f.Depth-1], f.Name}
		}
		switch f.Kind {
		case record.Folder:
			prefixes[f.Depth], folders[f.Depth] = inside(d.path()), append(folders[f.Depth], i)
		case record.Regular:
			files = append(files, i)
		default:
			links = append(links, i)
		}
	}
	// Symlinks come after all that could be written through one.
	for _, level := range folders {
		if err := shareFiles(level, r.makeFolder); err != nil {
			return err
		}
	}
	if err := cmp.Or(r.writeFiles(ctx, files), ctx.Err()); err != nil {
		return err
	}
	if err := shareFiles(links, r.makeLink); err != nil {
		return err
	}
	for _, level := range slices.Backward(folders) {
		if err := shareFiles(level, r.sealFolder); err != nil {
			return err
		}
	}
	return nil
}

func shareFiles(files []int32, do func(int32) error) error {
	return parallel.Pool{BatchSize: 16}.Each(len(files), func(i int) error { return do(files[i]) })
}

func (r *restore) makeFolder(i int32) error {
	return os.Mkdir(r.drafts[i].path(), fs.FileMode(r.Files[i].Perm|0o700))
}

// sealFolder leaves a top one to placeOne, since a folder must be writable to be moved.
func (r *restore) sealFolder(i int32) error {
	d, perm := &r.drafts[i], r.Files[i].Perm
	if r.isTop(i) {
		return nil
	}
	err := disk.Here().SetTime(d.path(), r.timeOf(i))
	if err == nil && (perm|0o700)&d.granted != perm {
		err = setMode(d.path(), perm)
	}
	return err
}

func (r *restore) makeLink(i int32) error {
	f, path := &r.Files[i], r.drafts[i].path()
	if f.Kind == record.Link {
		return cmp.Or(os.Symlink(f.Target, path), disk.Here().SetTime(path, r.timeOf(i)))
	}
	if r.entries[f.First].action == create {
		return os.Link(r.drafts[f.First].path(), path)
	}
	return os.Link(r.entries[f.First].path(), path)
}

// writeFiles gives each job the files of one block, so that each is unpacked once.
func (r *restore) writeFiles(ctx context.Context, files []int32) error {
	const mostFiles = 512
	var jobs [][]int32
	for len(files) > 0 {
		n, block := 1, r.Block(&r.Files[files[0]])
		for n < min(len(files), mostFiles) && r.Block(&r.Files[files[n]]) == block {
			n++
		}
		jobs, files = append(jobs, files[:n]), files[n:]
	}
	return parallel.Pool{BatchSize: 1}.Run(len(jobs), func() parallel.Worker {
		unpacker := &record.Unpacker{Record: r.Record}
		return func(job, _ int) (err error) {
			for rest := jobs[job]; len(rest) > 0 && err == nil; {
				n, prefix := 1, r.drafts[rest[0]].prefix
				for n < len(rest) && r.drafts[rest[n]].prefix == prefix {
					n++
				}
				dir := disk.OpenDir(prefix, n)
				for i := 0; i < n && err == nil; i++ {
					err = r.writeFile(dir, unpacker, rest[i])
				}
				dir.Close()
				rest, err = rest[n:], cmp.Or(err, ctx.Err())
			}
			return err
		}
	})
}

func (r *restore) writeFile(dir disk.Dir, unpacker *record.Unpacker, i int32) error {
	f, d := &r.Files[i], &r.drafts[i]
	file, err := dir.Create(d.name, f.Perm)
	if err != nil {
		return err
	}
	if err = unpacker.Copy(file, f); err == nil && f.Perm&^d.granted != 0 {
		err = file.Chmod(fs.FileMode(f.Perm))
	}
	if err = cmp.Or(err, file.Close()); err != nil {
		return err
	}
	return dir.SetTime(d.name, r.timeOf(i))
}
