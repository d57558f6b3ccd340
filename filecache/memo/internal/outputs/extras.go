package outputs

import (
	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/paths"
	"fcache/filecache/memo/internal/record"
	"fcache/filecache/memo/internal/tree"
)

// findExtras finds what the outputs have and the record lacks, for a hit under --clean to remove.
// If cleaning the outputs is refused, so is the record.
func (p *Plan) findExtras() error {
	walker := new(tree.Walker)
	roots, err := p.set.removableRoots(walker)
	if err != nil {
		return unfitError(err.Error())
	}
	inRecord := map[splitPath]bool{}
	for i := range p.destinations {
		inRecord[p.destinations[i].splitPath] = true
	}

	for _, r := range roots {
		if inRecord[split(r.realPath)] {
			continue
		}
		if stat, _ := disk.Lstat(r.realPath); stat.Kind != disk.Absent {
			p.extras = append(p.extras, r.realPath)
		}
	}
	for i := range p.files {
		dest := &p.destinations[i]
		if p.files[i].Kind != record.Folder || dest.found.Kind != disk.Folder {
			continue
		}
		if err := p.findExtrasIn(dest, inRecord, walker); err != nil {
			return err
		}
	}
	return nil
}

// findExtrasIn looks in one folder that both the record and the disk have.
func (p *Plan) findExtrasIn(folder *destination, inRecord map[splitPath]bool, walker *tree.Walker) error {
	prefix := disk.PrefixOf(folder.path())
	entries, err := walker.List(walker.ResolvedFolder(prefix, folder.path()))
	if err != nil {
		return err
	}
	for _, entry := range entries {
		if !inRecord[splitPath{prefix, entry.Name}] && !paths.IsStaging(entry.Name) {
			p.extras = append(p.extras, prefix+entry.Name)
			folder.namesChange = true
		}
	}
	return nil
}
