//go:build unix

package saved

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"fcache/filecache/memo/internal/disk"
)

// saveCrafted stores an index that no save would write.
func (m *machine) saveCrafted(x *index) {
	w, _, err := m.store.entriesOf(m.folder).createIndex(x, time.Hour)
	check(m.t, err)
	check(m.t, w.Commit())
}

func TestACraftedListingWritesNothingOutside(t *testing.T) {
	t.Parallel()
	outside := t.TempDir()
	check(t, os.WriteFile(outside+"/secret", nil, 0o600))
	empty := func(path string) file { return file{path: path, kind: regular, perm: 0o644} }
	dir := func(path string) file { return file{path: path, kind: folder, perm: 0o755} }
	link := file{path: "link", kind: symlink, target: outside}
	for name, listing := range map[string][]file{
		"upwards":              {dir(".."), empty("../f")},
		"upwards in one name":  {empty("../f")},
		"upwards from inside":  {dir("d"), empty("d/../../f")},
		"absolute":             {empty(outside + "/f")},
		"no name":              {empty("")},
		"through a symlink":    {link, empty("link/f")},
		"one name twice":       {link, dir("link"), empty("link/f")},
		"a hard link outside":  {{path: "h", kind: hardLink, target: "../../" + outside + "/secret"}},
		"one through a link":   {link, {path: "z", kind: hardLink, target: "link/secret"}},
		"a pack that is not":   {{path: "f", kind: regular, size: 1, parts: []part{{location: location{pack: 7}}}}},
		"a folder with a size": {{path: "d", kind: folder, size: 1, parts: []part{{}}}},
	} {
		for _, isMerged := range []bool{false, true} {
			m := newMachine(t, isMerged)
			changes, _ := encodeChanges(nil, listing)
			m.saveCrafted(&index{version: 1, changes: changes})
			report := m.restore()
			left, _ := os.ReadDir(outside)
			if report.Skipped == "" || len(left) != 1 || !disk.IsEmptyFolder(filepath.Dir(m.folder.Path)) {
				t.Errorf("%s: %+v, and outside is %v", name, report, left)
			}
		}
	}
}

func FuzzAnIndexIsRestoredOrPassedOver(f *testing.F) {
	changes, _ := encodeChanges(nil, []file{{path: "d", kind: folder, perm: 0o755}, {path: "d/f", kind: regular}, {path: "h", kind: hardLink, target: "d/f"}})
	f.Add(changes, encodeUsage(make([]file, 3)))
	f.Fuzz(func(t *testing.T, changes, usage []byte) {
		m := newMachine(t, len(usage)%2 == 0)
		m.saveCrafted(&index{version: 1, changes: changes, usage: usage})
		m.store.Restore(t.Context(), []*Restoration{{Folder: m.folder}}, "", func() int64 { return 0 })
		if beside, _ := os.ReadDir(filepath.Dir(m.folder.Path)); len(beside) > 1 || len(beside) == 1 && beside[0].Name() != "folder" {
			t.Errorf("the restore left %v", beside)
		}
	})
}
