package saved

import (
	"maps"
	"slices"
	"time"

	"fcache/filecache/memo/internal/disk"
)

// With no trace, atimes show which files of a merged folder were used. A restore gives each file an atime that is
// this much before its mtime. A write moves the mtime, and on most volumes the first read moves the atime.
const unreadMark = int64(1234567 * time.Microsecond)

// touchesByTimes returns what a trace would have said of a Folder's listing. isKnown is false if unread files may have been used.
func touchesByTimes(f *Folder, listing []file) (touched map[string]Touch, isKnown bool) {
	isUnread := make([]bool, len(listing))
	_ = eachInFolder(f.Path, listing, func(dir disk.Dir, name string, i int) error {
		stat, _ := dir.Lstat(name)
		isUnread[i] = listing[i].kind == regular && dir.AccessTime(name) == stat.ModTime-unreadMark
		return nil
	})
	touched = map[string]Touch{}
	var sample *file
	for i := range listing {
		row := &listing[i]
		switch {
		case row.kind != regular:
		case !isUnread[i]:
			touched[row.path] = Changed // or only read
		case row.size > 0:
			sample = row
		}
	}
	if f.CompanionOf != nil {
		for _, path := range slices.Collect(maps.Keys(touched)) {
			if companion := f.CompanionOf(path); companion != "" {
				touched[companion] = max(touched[companion], Met)
			}
		}
	}
	return touched, f.ReadsShowUse && (sample == nil || readsMoveAccessTimes(f.on(sample.path)))
}

// readsMoveAccessTimes tries that on an unread file, and leaves the file unread.
func readsMoveAccessTimes(path string) bool {
	here := disk.Here()
	before := here.AccessTime(path)
	opened, err := here.Open(path)
	if err != nil {
		return false
	}
	defer opened.Close()
	_, _ = opened.ReadAt(make([]byte, 1), 0)
	if here.AccessTime(path) == before {
		return false
	}
	_ = here.SetTimes(path, before, before+unreadMark) // otherwise the file is kept for longer
	return true
}
