//go:build unix

package saved

import (
	"cmp"
	"fmt"
	"io/fs"
	"maps"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cespare/xxhash/v2"

	"fcache/filecache"
	"fcache/filecache/memo/internal/disk"
)

// machine is a cache, and a folder to save from or restore to.
type machine struct {
	t      testing.TB
	store  *Store
	folder *Folder
	clock  *time.Time
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newMachine(t testing.TB, isMerged bool) *machine {
	now := time.Now()
	cache, err := filecache.New(filecache.Options{Dir: t.TempDir(), Sync: new(false), Now: func() time.Time { return now }})
	check(t, err)
	t.Cleanup(func() { _ = cache.Close() }) // or it may write its usage while its directory is being removed
	m := &machine{t: t, store: &Store{Cache: cache, CacheDir: cache.Options().Dir}, clock: &now}
	m.folder = &Folder{Name: "name", IsMerged: isMerged, IsUnit: func(path string) bool { return strings.HasSuffix(path, "@v1") }}
	return m.fresh()
}

// fresh returns a runner that has the same cache, and no folder.
func (m *machine) fresh() *machine {
	next, folder := *m, *m.folder
	top := m.t.TempDir()
	m.t.Cleanup(func() { _ = disk.RemoveTree(top) })
	folder.Path = filepath.Join(top, "folder")
	next.folder = &folder
	return &next
}

func (m *machine) write(path string, content []byte) {
	m.t.Helper()
	check(m.t, os.MkdirAll(filepath.Dir(m.folder.on(path)), 0o755))
	check(m.t, os.WriteFile(m.folder.on(path), content, 0o644))
}

// noise cannot be compressed.
func noise(seed, size int) []byte {
	content := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(seed), byte(seed >> 8), byte(seed >> 16)}).Read(content)
	return content
}

func (m *machine) save(use Use) Report {
	m.t.Helper()
	use.User = cmp.Or(use.User, "user")
	report, err := m.store.Save(m.t.Context(), m.folder, use)
	check(m.t, err)
	return report
}

func (m *machine) restore() Report {
	m.t.Helper()
	r := &Restoration{Folder: m.folder}
	m.store.Restore(m.t.Context(), []*Restoration{r}, "user", func() int64 { return math.MaxInt64 })
	check(m.t, r.Err)
	return r.Report
}

// tree describes each path in the folder. For a folder that is not merged, that includes the count of links.
func (m *machine) tree() map[string]string {
	m.t.Helper()
	tree := map[string]string{}
	_ = filepath.Walk(m.folder.Path, func(path string, info fs.FileInfo, err error) error {
		if err != nil || path == m.folder.Path {
			return nil //nolint:nilerr // an absent folder has an empty tree
		}
		text := info.Mode().String()
		if info.Mode().IsRegular() {
			content, err := os.ReadFile(path)
			check(m.t, err)
			text += fmt.Sprintf(" %d %x", len(content), xxhash.Sum64(content))
		}
		if stat, _ := disk.Lstat(path); !m.folder.IsMerged && stat.Kind == disk.File {
			text += fmt.Sprint(" links: ", stat.Links)
		}
		target, _ := os.Readlink(path)
		tree[strings.TrimPrefix(path, m.folder.Path+"/")] = text + target
		return nil
	})
	return tree
}

func (m *machine) wantTree(want map[string]string) {
	m.t.Helper()
	if got := m.tree(); !maps.Equal(got, want) {
		m.t.Fatalf("the folder holds\n%v\nwant\n%v", got, want)
	}
}

func (m *machine) wantPaths(want ...string) {
	m.t.Helper()
	if got := slices.Sorted(maps.Keys(m.tree())); !slices.Equal(got, want) {
		m.t.Fatalf("the folder holds %q, want %q", got, want)
	}
}

func (m *machine) entries() []filecache.Info {
	infos, err := m.store.Cache.List(filecache.ListOptions{All: true})
	check(m.t, err)
	return infos
}

func (m *machine) keptBytes() (total int64) {
	for _, info := range m.entries() {
		total += info.FileSize
	}
	return total
}

// traced returns the Use of a run that read some paths and wrote others.
func traced(user string, read []string, written ...string) Use {
	use := Use{User: user, Touched: map[string]Touch{}}
	for _, each := range slices.Concat(read, written) {
		for at := each; at != ""; at, _ = splitPath(at) {
			use.Touched[at] = Met
		}
	}
	for _, each := range written {
		use.Touched[each] = Changed
	}
	return use
}
