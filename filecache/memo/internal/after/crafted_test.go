//go:build linux

package after

// Records and journals that no fcache would write: an import, a remote or a checkout can bring any.

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"fcache/filecache"
	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/outputs"
	"fcache/filecache/memo/internal/record"
	"fcache/filecache/memo/internal/staging"
)

// guardedProject has something of each kind that is off limits. Its files are empty, and dated 1970.
const guardedProject = `mkdir -p ../outside .git sub/.GIT var/cache d .fcache-restore-x; ln -s ../outside link
	touch -d @0 ../outside/f .git/f sub/.GIT/f var/cache/f .fcache-restore-x/f d/f`

func guardedListing(t testing.TB, top string) (all string) {
	for _, folder := range []string{"../outside", ".git", "sub/.GIT", "var/cache", ".fcache-restore-x"} {
		all += exactListing(t, filepath.Join(top, folder))
	}
	beside, err := os.ReadDir(filepath.Dir(top))
	check(t, err)
	for _, entry := range beside {
		all += entry.Name() + "\n"
	}
	return all
}

// guarded returns a Project whose conditions name everything, even through symlinks.
func guarded(top string) Project {
	return Project{Top: top, CacheDir: filepath.Join(top, "var/cache"), Before: func(path string) (disk.Stat, bool) {
		stat, _ := disk.Lstat(filepath.Join(top, path))
		return stat, true
	}}
}

func holder(depth int32, name string) record.File {
	return record.File{Kind: record.Folder, Kept: true, Depth: depth, Name: name}
}

func folder(depth int32, name string) record.File {
	return record.File{Kind: record.Folder, Depth: depth, Name: name, Perm: 0o777}
}

func emptyFile(depth int32, name string) record.File {
	return record.File{Kind: record.Regular, Depth: depth, Name: name, Perm: 0o644, Sum: sha256.Sum256(nil)}
}

func removal(depth int32, name string) record.File {
	return record.File{Kind: record.Removed, Depth: depth, Name: name}
}

func linkOut(name string) record.File {
	return record.File{Kind: record.Link, Depth: 1, Name: name, Target: "../outside"}
}

func linkTarget(depth int32, name string) record.File {
	return record.File{Kind: record.Regular, Kept: true, Depth: depth, Name: name}
}

func hardLink(first int32) record.File {
	return record.File{Kind: record.HardLink, Depth: 1, Name: "z", First: first}
}

func withTop(files []record.File) []record.File {
	return append([]record.File{holder(0, "")}, files...)
}

func craftedRecord(files []record.File) []byte {
	noFrames := record.AppendEnd((&record.Head{HasAfter: true}).Encode())
	return record.AppendTable(record.AppendEnd(noFrames), withTop(files))
}

var craftedTables = map[string][]record.File{
	"dot-dot":                  {holder(1, ".."), emptyFile(2, "escaped")},
	"a slash":                  {emptyFile(1, "../escaped")},
	"a second top":             {folder(0, "../outside"), emptyFile(1, "escaped")},
	"the user's symlink":       {holder(1, "link"), emptyFile(2, "f")},
	"removal by a symlink":     {holder(1, "link"), removal(2, "f")},
	"its own symlink":          {linkOut("l"), emptyFile(2, "escaped")},
	"one name twice":           {linkOut("l"), folder(1, "l"), emptyFile(2, "escaped")},
	"in .git":                  {holder(1, ".git"), emptyFile(2, "f")},
	"removal in .git":          {holder(1, ".git"), removal(2, "f")},
	"the mode of .git":         {folder(1, ".git")},
	"in a nested .GIT":         {holder(1, "sub"), holder(2, ".GIT"), emptyFile(3, "f")},
	"a new .gIt":               {folder(1, "new"), emptyFile(2, ".gIt")},
	"in a staging folder":      {holder(1, ".fcache-restore-x"), removal(2, "f")},
	"a journal":                {folder(1, strings.ToUpper(stagingName)), emptyFile(2, activeName)},
	"a hard link to .git":      {holder(1, ".git"), linkTarget(2, "f"), hardLink(2)},
	"a hard link by a symlink": {holder(1, "link"), linkTarget(2, "f"), hardLink(2)},
	"a hard link to a symlink": {linkTarget(1, "link"), hardLink(1)},
	"a hard link to nothing":   {hardLink(2)},
	"a hard link to itself":    {hardLink(1)},
	"a folder that is full":    {removal(1, "sub")},
	"a setuid bit":             {{Kind: record.Regular, Depth: 1, Name: "f", Perm: 0o4755}},
}

func TestACraftedRecordIsRefused(t *testing.T) {
	top := newProject(t, guardedProject)
	before := exactListing(t, filepath.Dir(top))
	refuse := func(name string, files []record.File) {
		r, err := parse(craftedRecord(files))
		if err == nil {
			err = hit(t, r, guarded(top))
		}
		if !errors.Is(err, filecache.ErrDamaged) && !errors.Is(err, outputs.ErrUnfit) {
			t.Errorf("%s: %v", name, err)
		}
		wantSame(t, name, exactListing(t, filepath.Dir(top)), before)
	}
	for name, files := range craftedTables {
		refuse(name, files)
	}
	refuse("in the cache", []record.File{holder(1, "var"), holder(2, "cache"), emptyFile(3, "entry")})
	refuse("the cache replaced", []record.File{linkOut("var"), removal(2, "cache"), removal(3, "f")})
	refuse("a hard link to the cache", []record.File{holder(1, "var"), holder(2, "cache"), linkTarget(3, "f"), hardLink(3)})
	check(t, hit(t, parsed(t, craftedRecord([]record.File{holder(1, "var"), emptyFile(2, "cache2")})), guarded(top)))
}

func TestWhatTakesASymlinksPlaceDoesNotReachItsTarget(t *testing.T) {
	for _, files := range [][]record.File{
		{folder(1, "link"), emptyFile(2, "f")}, {emptyFile(1, "link"), removal(2, "f")}, {removal(1, "link"), removal(2, "f")},
		{linkOut("d"), removal(2, "f")},
	} {
		top := newProject(t, guardedProject)
		before := guardedListing(t, top)
		check(t, hit(t, parsed(t, craftedRecord(files)), guarded(top)))
		wantSame(t, files[0].Name, guardedListing(t, top), before)
	}
}

func TestNothingIsRestoredInAProjectThatIsOffLimits(t *testing.T) {
	top := newProject(t, guardedProject)
	r := parsed(t, craftedRecord([]record.File{emptyFile(1, "new")}))
	for _, inside := range []string{".git", "var/cache"} {
		project := guarded(top)
		project.Top = filepath.Join(top, inside)
		if _, err := Compare(r, project); !errors.Is(err, outputs.ErrUnfit) {
			t.Errorf("in %s: %v", inside, err)
		}
	}
}

func TestASecondNameOfGitsFolderIsRefused(t *testing.T) {
	top := newProject(t, guardedProject)
	mount(t, filepath.Join(top, "alias"), "--bind", filepath.Join(top, ".git"))
	r := parsed(t, craftedRecord([]record.File{holder(1, "alias"), emptyFile(2, "new")}))
	if _, err := Compare(r, guarded(top)); !errors.Is(err, outputs.ErrUnfit) {
		t.Error(err)
	}
}

func TestASymlinkInTheStagingFoldersPlaceIsNotFollowed(t *testing.T) {
	top := newProject(t, guardedProject+"; ln -s ../outside "+stagingName)
	before := guardedListing(t, top)
	check(t, Recover(top))
	if hit(t, parsed(t, craftedRecord([]record.File{emptyFile(1, "new")})), guarded(top)) == nil {
		t.Error("it hit")
	}
	wantSame(t, "off limits", guardedListing(t, top), before)
}

// craftedJournal says that each file was created, and each removal done, where a rollback is then to undo them.
func craftedJournal(files []record.File) []byte {
	t := &tree{files: withTop(files), found: make([]disk.Stat, 1+len(files)), destinations: make([]destination, 1+len(files))}
	t.destinations[topIndex].startsVolume = true
	for i, f := range t.files {
		switch {
		case f.Kept:
			t.found[i] = disk.Stat{Kind: disk.Folder, Perm: 0o755}
		case f.Kind == record.Removed:
			t.found[i].Kind = disk.File
			t.destinations[i].action = remove
		default:
			t.destinations[i].action = create
		}
	}
	return t.encodeJournal()
}

// recoverFrom plants a journal and some displaced files, and recovers.
func recoverFrom(t *testing.T, top string, journal []byte) error {
	check(t, os.MkdirAll(filepath.Join(top, stagingName), 0o700))
	check(t, os.WriteFile(journalPath(top, activeName), journal, 0o600))
	for i := range int32(4) {
		check(t, os.WriteFile(staging.DraftPath(filepath.Join(top, stagingName), i)+".old", []byte("displaced"), 0o600))
	}
	return Recover(top)
}

func TestACraftedJournalReachesNothingThatIsOffLimits(t *testing.T) {
	top := newProject(t, guardedProject)
	before := guardedListing(t, top)
	tables := map[string][]record.File{
		"put back in .git":      {holder(1, ".git"), removal(2, "hook")},
		"put back by a symlink": {holder(1, "link"), removal(2, "escaped")},
	}
	for _, tables := range []map[string][]record.File{tables, craftedTables} {
		for name, files := range tables {
			if err := recoverFrom(t, top, craftedJournal(files)); errors.Is(err, ErrHalfRestored) {
				t.Errorf("%s: %v", name, err)
			}
			wantSame(t, name, guardedListing(t, top), before)
		}
	}
	// The same journals do act where they may.
	check(t, recoverFrom(t, top, craftedJournal([]record.File{holder(1, "d"), removal(2, "back"), emptyFile(2, "f")})))
	wantSame(t, "in d", sh(t, top, "ls d"), "back\n")
}

func TestAGarbledJournalLosesNoFile(t *testing.T) {
	top := newProject(t, "")
	journal := craftedJournal([]record.File{removal(1, "a")})
	err := recoverFrom(t, top, bytes.Replace(journal, []byte("\x01a"), []byte("\x01b"), 1))
	if !errors.Is(err, errGarbledJournal) || errors.Is(err, ErrHalfRestored) {
		t.Error(err)
	}
	wantSame(t, "what is left", sh(t, top, "ls; cat .fcache-restore-saved.*/1.old"), "displaced")
	check(t, Recover(top))
}

func FuzzAfter(f *testing.F) {
	for _, files := range craftedTables {
		f.Add(craftedRecord(files))
	}
	f.Add(attachmentOf(f, changesBy(f, newProject(f, exampleProject), exampleCommand)))
	top := newProject(f, guardedProject)
	before := guardedListing(f, top)
	f.Fuzz(func(t *testing.T, attachment []byte) {
		if r, err := parse(attachment); err == nil && hit(t, r, guarded(top)) == nil {
			wantSame(t, "off limits", guardedListing(t, top), before)
		}
	})
}

func FuzzJournal(f *testing.F) {
	for _, files := range craftedTables {
		journal := craftedJournal(files)
		f.Add(journal[:len(journal)-crc32.Size])
	}
	f.Fuzz(func(t *testing.T, unchecked []byte) {
		parsed, ok := parseJournal("/top", binary.LittleEndian.AppendUint32(unchecked, crc32.ChecksumIEEE(unchecked)))
		if !ok {
			return
		}
		for _, i := range parsed.where(parsed.isRenamed) {
			for _, path := range []string{parsed.path(i), parsed.draftPath(i)} {
				isInside := filepath.Clean(path) == path && strings.HasPrefix(path, "/top/")
				if !isInside || strings.Contains(strings.ToLower(path)+"/", "/.git/") {
					t.Fatalf("accepted %q", path)
				}
			}
		}
	})
}
