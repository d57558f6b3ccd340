//go:build unix

package saved

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"fcache/filecache"
	"fcache/filecache/memo/internal/disk"
)

// The oracle is the folder itself: after any changes, a fresh runner must get just that.
func TestARestoreGivesWhatWasLastSaved(t *testing.T) {
	t.Parallel()
	names := []string{"a", "a-b", "a.b", "b@v1", "ü \n", "\xff"}
	sizes := []int{0, 1, 100, 5000, 5000, 5000, partSize - 1, partSize, 2*partSize + 1}
	for seed := range uint64(3) {
		random := rand.New(rand.NewPCG(seed, 0))
		anyPath := func() string {
			path := names[random.IntN(len(names))]
			for random.IntN(2) == 0 {
				path += "/" + names[random.IntN(len(names))]
			}
			return path
		}
		m := newMachine(t, false)
		m.write("keep", nil)
		for range 25 {
			for range 1 + random.IntN(6) {
				// Many of these fail, since their paths are taken or absent.
				at, other := m.folder.on(anyPath()), m.folder.on(anyPath())
				_ = os.MkdirAll(filepath.Dir(at), 0o755)
				switch random.IntN(8) {
				case 0:
					_ = os.RemoveAll(at)
				case 1:
					_ = os.Symlink("/nowhere/at/all", at)
				case 2:
					_ = os.Link(other, at)
				case 3:
					_ = os.Rename(other, at)
				case 4:
					_ = os.Chmod(at, 0o777)
				default:
					_ = os.WriteFile(at, noise(random.IntN(3), sizes[random.IntN(len(sizes))]), 0o640)
				}
			}
			m.save(Use{})
			next := m.fresh()
			next.restore()
			next.wantTree(m.tree())
			m = next
		}
	}
}

func TestASaveStoresAboutWhatChanged(t *testing.T) {
	t.Parallel()
	const files, size = 1000, 4000
	m := newMachine(t, false)
	for i := range files {
		m.write(fmt.Sprintf("%d/%d", i%30, i), noise(i, size))
	}
	m.write("large", noise(0, 8*partSize))
	first := m.save(Use{}).Stored
	random := rand.New(rand.NewPCG(1, 1))
	var later int64
	for commit := 1; commit <= 100; commit++ {
		for range files / 100 {
			i := random.IntN(files)
			m.write(fmt.Sprintf("%d/%d", i%30, i), noise(commit*files+i, size))
		}
		later += m.save(Use{}).Stored
		if kept := m.keptBytes(); kept > first*3/2 {
			t.Fatalf("after %d commits %d bytes are kept, and the first save stored %d", commit, kept, first)
		}
	}
	if changed := int64(files * size); later > 3*changed {
		t.Errorf("changes of %d bytes in all stored %d", changed, later)
	}
	m.write("large", append(noise(0, 8*partSize), 1))
	if stored := m.save(Use{}).Stored; stored > partSize/2 {
		t.Errorf("one more byte in a large file stored %d", stored)
	}
	next := m.fresh()
	next.restore()
	next.wantTree(m.tree())
}

func TestOnlyAChangeOfContentIsSaved(t *testing.T) {
	t.Parallel()
	m := newMachine(t, false)
	m.write("f", []byte("old"))
	m.save(Use{})
	before, _ := disk.Lstat(m.folder.on("f"))
	check(t, disk.Here().SetTime(m.folder.on("f"), 1))
	written := m.entries()
	if report := m.save(Use{}); report.Stored != 0 || !reflect.DeepEqual(m.entries(), written) {
		t.Errorf("a new mtime was saved: %+v", report)
	}
	m.write("f", []byte("new"))
	check(t, disk.Here().SetTime(m.folder.on("f"), before.ModTime))
	m.save(Use{})
	next := m.fresh()
	next.restore()
	next.wantTree(m.tree())
}

func TestARestoreTakesNothingThatIsThere(t *testing.T) {
	t.Parallel()
	for _, isMerged := range []bool{false, true} {
		m := newMachine(t, isMerged)
		for _, path := range []string{"d/mine", "d/new", "link/f", "pkg@v1/a", "pkg@v1/b", "other@v1/a"} {
			m.write(path, []byte("saved"))
		}
		check(t, os.Chmod(m.folder.on("other@v1"), 0o555))
		m.save(Use{})
		next, outside := m.fresh(), t.TempDir()
		next.write("d/mine", []byte("mine"))
		next.write("pkg@v1/a", []byte("mine"))
		check(t, os.Symlink(outside, next.folder.on("link")))
		want := next.tree()
		if isMerged {
			for _, path := range []string{"d/new", "other@v1", "other@v1/a"} {
				want[path] = m.tree()[path]
			}
		}
		next.restore()
		next.wantTree(want)
		if !disk.IsEmptyFolder(outside) {
			t.Error("a restore wrote through a symlink")
		}
	}
}

func TestAnEmptyFolderIsRestored(t *testing.T) {
	m := newMachine(t, false)
	m.write("d/f", []byte("saved"))
	m.save(Use{})
	for _, isWorkingDir := range []bool{false, true} {
		next := m.fresh()
		check(t, os.Mkdir(next.folder.Path, 0o750))
		if isWorkingDir {
			t.Chdir(next.folder.Path)
		}
		next.restore()
		next.wantTree(m.tree())
		if _, err := os.Stat("d/f"); isWorkingDir && err != nil {
			t.Error(err)
		}
		if stat, _ := disk.Lstat(next.folder.Path); stat.Perm != 0o750 {
			t.Errorf("the folder's mode is now %o", stat.Perm)
		}
	}
}

func TestHolesStayHoles(t *testing.T) {
	t.Parallel()
	m := newMachine(t, false)
	m.write("image", []byte("start"))
	check(t, os.Truncate(m.folder.on("image"), 20<<20))
	m.save(Use{})
	next := m.fresh()
	next.restore()
	next.wantTree(m.tree())
	opened, err := disk.Here().Open(next.folder.on("image"))
	check(t, err)
	defer opened.Close()
	if status, _ := opened.Status(); status.Allocated > 1<<20 {
		t.Errorf("the file takes %d bytes", status.Allocated)
	}
}

func TestALostPieceMakesOneColdStart(t *testing.T) {
	t.Parallel()
	damages := map[string]func(path string) error{
		"removed": os.Remove,
		"cut":     func(path string) error { return os.Truncate(path, 300) },
		"changed": func(path string) error {
			content, _ := os.ReadFile(path)
			content[len(content)-1]++
			return os.WriteFile(path, content, 0o600)
		},
	}
	for name, damage := range damages {
		for piece := range 2 { // the pack and the base
			m := newMachine(t, piece == 0)
			for i := range 300 {
				m.write(strconv.Itoa(i), noise(i, 10))
			}
			m.save(Use{})
			check(t, damage(m.entries()[piece].Path))
			cold := m.fresh()
			if report := cold.restore(); report.Skipped == "" || !disk.IsEmptyFolder(filepath.Dir(cold.folder.Path)) {
				t.Fatalf("%s: %+v", name, report)
			}
			m.save(Use{})
			cold.restore()
			cold.wantTree(m.tree())
		}
	}
}

func TestAFolderLastsFromItsLastUse(t *testing.T) {
	t.Parallel()
	m := newMachine(t, false)
	m.write("f", noise(1, 100_000))
	m.save(Use{})
	pack, _ := disk.Lstat(m.entries()[0].Path)
	uses := []func(){func() { m.fresh().restore() }, func() { m.save(Use{}) }, func() { m.store.Keep(m.folder, "") }, func() { m.restore() }}
	for _, use := range append(uses, uses[0]) {
		*m.clock = m.clock.Add(DefaultTTL - time.Hour)
		report, err := m.store.Cache.Purge(filecache.RemoveOptions{})
		if err != nil || report.Removed > 0 {
			t.Fatalf("a purge removed %d entries: %v", report.Removed, err)
		}
		use()
	}
	if now, _ := disk.Lstat(m.entries()[0].Path); now.Inode != pack.Inode {
		t.Error("the pack was written anew")
	}
	*m.clock = m.clock.Add(DefaultTTL + time.Second)
	if report := m.fresh().restore(); report.Skipped != NothingSaved {
		t.Errorf("an expired folder: %+v", report)
	}
	_, err := m.store.Cache.Purge(filecache.RemoveOptions{})
	if left := m.entries(); err != nil || len(left) > 0 {
		t.Errorf("a purge left %v: %v", left, err)
	}
}

func TestWhatNoStepNeedsIsDropped(t *testing.T) {
	t.Parallel()
	const size = 10_000
	for _, isMerged := range []bool{false, true} {
		m := newMachine(t, isMerged)
		m.write("lint@v1/read", noise(1, size))
		m.write("lint@v1/unread", noise(2, size))
		m.save(traced("lint", nil, "lint@v1/read", "lint@v1/unread"))
		m.write("shared", noise(3, size))
		m.save(traced("build", nil, "shared"))
		m.save(traced("lint", []string{"lint@v1/read", "shared"}))
		// From here on lint hits each time, and build misses.
		for commit := range 40 {
			*m.clock = m.clock.Add(12 * time.Hour)
			m = m.fresh()
			m.restore()
			m.store.Keep(m.folder, "lint")
			product := fmt.Sprint(commit, "/product")
			m.write(product, noise(10+commit, size))
			m.save(traced("build", []string{"shared"}, product))
			if kept, needed := m.keptBytes(), int64(4*size); kept > 2*needed {
				t.Fatalf("after %d commits, %d bytes are kept and %d are needed", commit, kept, needed)
			}
		}
		m = m.fresh()
		m.restore()
		m.wantPaths("38", "38/product", "39", "39/product", "lint@v1", "lint@v1/read", "lint@v1/unread", "shared")

		failed := traced("build", []string{"shared"})
		failed.IsPartial = true
		m.save(failed)
		for range 3 { // lint is no longer run
			*m.clock = m.clock.Add(DefaultTTL / 2)
			m.save(traced("build", []string{"shared", "39/product"}))
		}
		m = m.fresh()
		m.restore()
		m.wantPaths("39", "39/product", "shared")
	}
}

// With no trace, the files that were read stay. If reads show nothing, the folder starts over whenever it has doubled.
func TestAnUntracedCacheStaysSmall(t *testing.T) {
	t.Parallel()
	const size, shared = 10_000, 10
	for _, readsShowUse := range []bool{true, false} {
		m := newMachine(t, true)
		m.folder.ReadsShowUse = readsShowUse
		made := 0
		for commit := range 60 {
			m = m.fresh()
			m.restore()
			for i := range shared {
				if _, err := os.ReadFile(m.folder.on(fmt.Sprint("shared", i))); err != nil {
					m.write(fmt.Sprint("shared", i), noise(i, size))
					made++
				}
			}
			m.write(fmt.Sprint("product", commit), noise(100+commit, size))
			m.save(Use{})
			if kept, needed := m.keptBytes(), int64((shared+1)*size); kept > needed*22/10 {
				t.Fatalf("after %d commits, %d bytes are kept and %d are needed", commit, kept, needed)
			}
		}
		check(t, disk.Here().SetTimes(m.folder.on("shared0"), 1, 1+unreadMark))
		if readsShowUse && readsMoveAccessTimes(m.folder.on("shared0")) && made != shared || made > 7*shared {
			t.Errorf("the shared files were made %d times", made)
		}
	}
}

func TestSavesAtOnceLeaveAWholeFolder(t *testing.T) {
	t.Parallel()
	const jobs = 6
	for _, isMerged := range []bool{false, true} {
		first := newMachine(t, isMerged)
		first.write("common", noise(0, 50_000))
		first.save(Use{})
		var trees []map[string]string
		var machines []*machine
		for job := range jobs {
			m := first.fresh()
			m.restore()
			m.write("common", noise(job%2, 50_000))
			m.write(fmt.Sprint("own", job), noise(job, 5000))
			machines, trees = append(machines, m), append(trees, m.tree())
		}
		var saving sync.WaitGroup
		for job, m := range machines {
			saving.Go(func() {
				if _, err := m.store.Save(t.Context(), m.folder, traced(strconv.Itoa(job), nil, "common", fmt.Sprint("own", job))); err != nil {
					t.Error(err)
				}
			})
		}
		saving.Wait()
		last := first.fresh()
		last.restore()
		got := last.tree()
		isOneJobs := slices.ContainsFunc(trees, func(tree map[string]string) bool { return maps.Equal(tree, got) })
		if isMerged && len(got) != jobs+1 || !isMerged && !isOneJobs {
			t.Errorf("the folder holds %v", got)
		}
		x, _ := first.store.entriesOf(first.folder).readIndex()
		if entries := first.entries(); len(entries) != len(x.pieces())+1 {
			t.Errorf("the index has %d pieces, and the cache has %d entries", len(x.pieces()), len(entries))
		}
	}
}

func TestAGuardThatDoesNotHoldMakesTheFolderStartAfresh(t *testing.T) {
	t.Parallel()
	m := newMachine(t, true)
	saveUnder := func(state, path string) {
		m.write(path, []byte(state))
		use := traced("step", nil, path)
		use.NewGuards = func() []Guard { return []Guard{{"header", state}} }
		use.Holds = func(g Guard) bool { return g.State == state }
		m.save(use)
	}
	saveUnder("1", "old")
	m = m.fresh()
	r := &Restoration{Folder: m.folder, Holds: func(Guard) bool { return false }}
	m.store.Restore(t.Context(), []*Restoration{r}, "step", nil)
	m.wantPaths()
	saveUnder("2", "new")
	m = m.fresh()
	m.restore()
	m.wantPaths("new")
}

func TestProductsAreDatedBeforeTheSourcesInTheirOrder(t *testing.T) {
	t.Parallel()
	const second = int64(time.Second)
	a, b := &Restoration{Folder: new(Folder)}, &Restoration{Folder: new(Folder)}
	a.wanted = []file{{modTime: 900 * second}, {modTime: 5 * second}, {modTime: 800 * second}}
	b.wanted = []file{{modTime: 850 * second}, {modTime: 900 * second}, {modTime: 100*second - 1}}
	backdate([]*Restoration{a, b}, func() int64 { return 100 * second })
	var got []int64
	for _, row := range slices.Concat(a.wanted, b.wanted) {
		got = append(got, row.modTime/int64(time.Millisecond))
	}
	if want := []int64{99_999, 5000, 99_997, 99_998, 99_999, 99_996}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
