package outputs

import (
	"path/filepath"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/paths"
	"fcache/filecache/memo/internal/record"
	"fcache/filecache/memo/internal/survey"
)

// compareWithDisk finds what is at each destination, and marks to create each one that is absent or differs.
func (r *Restoration) compareWithDisk() error {
	placeOf := func(i int32) (prefix, name string) { return r.destinations[i].prefix, r.destinations[i].name }
	table := survey.Table{Files: r.files, PlaceOf: placeOf}
	found, err := table.Look()
	if err != nil {
		return err
	}
	if err := r.record.FillSums(); err != nil {
		return err
	}
	counts := func(i int32) bool { return r.destinations[i].action != ignore }
	isRight := table.FindRight(found, r.set.openIndex(len(r.files)), counts)
	for i := range int32(len(r.files)) {
		if !counts(i) {
			continue
		}
		r.destinations[i].found = found[i]
		folderIsThere := r.files[i].Kind == record.Folder && found[i].Kind == disk.Folder
		if !isRight[i] && !folderIsThere {
			r.destinations[i].action = create
		}
	}
	return nil
}

// placeFiles gives each destination its path. All that an ignored folder holds is ignored too.
func (r *Restoration) placeFiles() error {
	prefixes := make([]string, 0, 16) // of the folders above the current file, by depth
	for i := range int32(len(r.files)) {
		f, dest := &r.files[i], &r.destinations[i]
		if f.Depth == 0 {
			dest.splitPath = split(r.roots[i].realPath)
		} else {
			dest.splitPath = splitPath{prefixes[f.Depth-1], f.Name}
			if r.destinations[f.Parent].action == ignore {
				dest.action = ignore
			}
		}
		if r.set.isNeverOutput(dest.splitPath) {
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
