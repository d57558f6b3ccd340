package outputs

import (
	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/paths"
	"fcache/filecache/memo/internal/record"
	"fcache/filecache/memo/internal/tree"
)

// findExtras finds what the outputs have and the record lacks, for a hit under --clean to remove.
// If cleaning the outputs is refused, so is the record.
func (r *Restoration) findExtras() error {
	walker := new(tree.Walker)
	roots, err := r.set.removableRoots(walker)
	if err != nil {
		return unfitError(err.Error())
	}
	inRecord := map[splitPath]bool{}
	for i := range r.destinations {
		inRecord[r.destinations[i].splitPath] = true
	}

	for _, each := range roots {
		if inRecord[split(each.realPath)] {
			continue
		}
		if stat, _ := disk.Lstat(each.realPath); stat.Kind != disk.Absent {
			r.extras = append(r.extras, each.realPath)
		}
	}
	for i := range r.files {
		dest := &r.destinations[i]
		if r.files[i].Kind != record.Folder || dest.found.Kind != disk.Folder {
			continue
		}
		if err := r.findExtrasIn(dest, inRecord, walker); err != nil {
			return err
		}
	}
	return nil
}

// findExtrasIn looks in one folder that both the record and the disk have.
func (r *Restoration) findExtrasIn(folder *destination, inRecord map[splitPath]bool, walker *tree.Walker) error {
	prefix := disk.PrefixOf(folder.path())
	entries, err := walker.List(walker.ResolvedFolder(prefix, folder.path()))
	if err != nil {
		return err
	}
	for _, entry := range entries {
		if !inRecord[splitPath{prefix, entry.Name}] && !paths.IsStaging(entry.Name) {
			r.extras = append(r.extras, prefix+entry.Name)
			folder.namesChange = true
		}
	}
	return nil
}
