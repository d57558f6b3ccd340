package after

import (
	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/record"
	"fcache/filecache/memo/internal/survey"
)

func (t *tree) table() survey.Table {
	placeOf := func(i int32) (prefix, name string) { return t.destinations[i].prefix, t.files[i].Name }
	return survey.Table{Files: t.files, PlaceOf: placeOf}
}

// isUnchanged compares two looks at one path. The names in a folder may have changed.
func isUnchanged(before, now disk.Stat) bool {
	if before.Kind != disk.Folder {
		return before == now
	}
	return now.Kind == disk.Folder && now.ID() == before.ID() && now.Perm == before.Perm
}

// looksAlike is isUnchanged for a file that may have been renamed or linked to. That moves its ctime, and on overlayfs may change its inode.
func looksAlike(before, now disk.Stat) bool {
	return now.Kind == before.Kind && now.Size == before.Size && now.ModTime == before.ModTime && now.Perm == before.Perm
}

// mayHold is survey.MayHold for an after, none of whose files is setuid, setgid or sticky.
func mayHold(stat disk.Stat, f *record.File) bool {
	return survey.MayHold(stat, f) && stat.Special == 0
}

// kindAt takes what cannot be looked at for absent.
func kindAt(path string) disk.Kind {
	stat, _ := disk.Lstat(path)
	return stat.Kind
}
