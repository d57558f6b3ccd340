package outputs

import (
	"path/filepath"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/paths"
	"fcache/filecache/memo/internal/record"
	"fcache/filecache/memo/internal/survey"
)

// compareWithDisk finds what is at each destination, and marks to create each one that is absent or differs.
func (p *Plan) compareWithDisk() error {
	placeOf := func(i int32) (prefix, name string) { return p.destinations[i].prefix, p.destinations[i].name }
	table := survey.Table{Files: p.files, PlaceOf: placeOf}
	found, err := table.Look()
	if err != nil {
		return err
	}
	if err := p.record.FillSums(); err != nil {
		return err
	}
	counts := func(i int32) bool { return p.destinations[i].action != ignore }
	isRight := table.FindRight(found, p.set.openIndex(len(p.files)), counts)
	for i := range int32(len(p.files)) {
		if !counts(i) {
			continue
		}
		p.destinations[i].found = found[i]
		folderIsThere := p.files[i].Kind == record.Folder && found[i].Kind == disk.Folder
		if !isRight[i] && !folderIsThere {
			p.destinations[i].action = create
		}
	}
	return nil
}

// placeFiles gives each destination its path. All that an ignored folder holds is ignored too.
func (p *Plan) placeFiles() error {
	prefixes := make([]string, 0, 16) // of the folders above the current file, by depth
	for i := range int32(len(p.files)) {
		f, dest := &p.files[i], &p.destinations[i]
		if f.Depth == 0 {
			dest.splitPath = split(p.roots[i].realPath)
		} else {
			dest.splitPath = splitPath{prefixes[f.Depth-1], f.Name}
			if p.destinations[f.Parent].action == ignore {
				dest.action = ignore
			}
		}
		if p.set.isNeverOutput(dest.splitPath) {
			return errOtherOutputs
		}
		if f.Kind == record.Folder {
			prefixes = append(prefixes[:f.Depth], disk.PrefixOf(dest.path()))
		}
	}
	return nil
}

// isNeverOutput reports whether a path is a staging folder or the cache. It looks at the name first, to save joining the path.
func (s *Set) isNeverOutput(at splitPath) bool {
	isCache := at.name == filepath.Base(s.CacheDir) && at.path() == s.CacheDir
	return isCache || paths.IsStaging(at.name)
}
