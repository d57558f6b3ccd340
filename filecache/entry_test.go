package filecache_test

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"fcache/filecache"
	"fcache/keyhash"
)

const magic = "\x89FC\x00\x1a\xfe\xca\n"

func TestHeaderOnlyWhenABareFileCannotSayItAll(t *testing.T) {
	c := open(t, filecache.Options{})
	large := strings.Repeat("x", 200<<10)
	for name, e := range map[string]struct {
		key, value string
		ttl        time.Duration
		bare       bool
	}{
		"plain":             {"user:1", "hello", 0, true},
		"large":             {"a", large, 0, true},
		"longest name":      {strings.Repeat("k", 186), "v", 0, true},
		"own ttl":           {"b", "v", time.Hour, false},
		"large with ttl":    {"c", large, time.Hour, false},
		"long key":          {strings.Repeat("k", 187), "v", 0, false},
		"longest key":       {strings.Repeat("k", 64<<10), "v", 0, false},
		"empty":             {"d", "", 0, false},
		"like a header":     {"e", magic + "rest", 0, false},
		"large, like one":   {"f", magic + large, 0, false},
		"like a cut one":    {"g", magic[:3], 0, false},
		"like a dented one": {"h", "x" + magic[1:] + "rest", 0, false},
	} {
		t.Run(name, func(t *testing.T) {
			for _, source := range []io.Reader{strings.NewReader(e.value), iotest.HalfReader(strings.NewReader(e.value))} {
				check(t, c.SetFrom(e.key, source, filecache.TTL(e.ttl)))
				wantValue(t, c, e.key, e.value)
				if bare := string(readFile(t, pathOf(t, c, e.key))) == e.value; bare != e.bare {
					t.Errorf("bare is %v", bare)
				}
			}
		})
	}
}

func TestBadKeysChangeNothing(t *testing.T) {
	c := open(t, filecache.Options{})
	for _, key := range []string{"", strings.Repeat("k", 64<<10+1)} {
		wantError(t, c.Set(key, []byte("v")), filecache.ErrBadKey)
		_, err := c.Get(key)
		wantError(t, err, filecache.ErrBadKey)
	}
	wantMiss(t, c, "k", fs.ErrNotExist)
	c.Flush()
	_, err := os.Stat(c.Options().Dir)
	wantError(t, err, fs.ErrNotExist)
}

func TestAnyDamageToAHeadedEntryIsAMiss(t *testing.T) {
	c := open(t, filecache.Options{})
	set(t, c, "k", "the value", filecache.TTL(time.Hour))
	path := pathOf(t, c, "k")
	whole := readFile(t, path)
	variants := [][]byte{append(slices.Clone(whole), 0)}
	for i := range whole {
		for _, flip := range []byte{0x01, 0xff} {
			changed := slices.Clone(whole)
			changed[i] ^= flip
			variants = append(variants, changed)
		}
		variants = append(variants, whole[:i])
	}
	for _, data := range variants {
		writeFile(t, path, data)
		wantMiss(t, c, "k", filecache.ErrMiss)
	}
}

func TestAnotherKeysFileIsAMiss(t *testing.T) {
	c := open(t, filecache.Options{})
	set(t, c, "a", "of a", filecache.TTL(time.Hour))
	check(t, os.Rename(pathOf(t, c, "a"), pathOf(t, c, "b")))
	wantMiss(t, c, "b", fs.ErrNotExist)
	wantKeys(t, c)
}

func TestNewerFormatIsAMissThatHousekeepingLeavesAlone(t *testing.T) {
	clock := newClock()
	c := open(t, filecache.Options{Now: clock.now})
	path := pathOf(t, c, "k")
	writeFile(t, path, []byte(magic+"\x02\x00\x00\x00 whatever follows"))
	wantMiss(t, c, "k", filecache.ErrNewerFormat)
	_, err := c.Purge(filecache.RemoveOptions{})
	check(t, err)
	if report, err := c.Verify(true); err != nil || len(report.Damaged) > 0 {
		t.Errorf("verify: %+v, %v", report, err)
	}
	readFile(t, path)
}

func TestFailedInputKeepsTheOldValueAndLeavesNoLitter(t *testing.T) {
	c := open(t, filecache.Options{})
	set(t, c, "k", "old")
	broken := errors.New("broken")
	for _, size := range []int{10, 1 << 20} {
		wantError(t, c.SetFrom("k", io.MultiReader(bytes.NewReader(make([]byte, size)), iotest.ErrReader(broken))), broken)
		wantValue(t, c, "k", "old")
	}
	if files, _ := treeSize(t, meta(c, "tmp")); files != 0 {
		t.Errorf("%d temp files are left", files)
	}
}

func TestReaderKeepsItsValue(t *testing.T) {
	c := open(t, filecache.Options{})
	old := strings.Repeat("old", 100<<10)
	set(t, c, "k", old)
	r, err := c.Open("k")
	check(t, err)
	defer r.Close()
	set(t, c, "k", "new")
	check(t, c.Remove("k"))
	check(t, iotest.TestReader(r, []byte(old)))
}

func TestOnlyRegularFilesAreEntries(t *testing.T) {
	c := open(t, filecache.Options{})
	dir := c.Options().Dir
	writeFile(t, pathOf(t, c, "foreign"), []byte("put there"))
	writeFile(t, filepath.Join(dir, "notes.txt"), []byte("secret"))
	writeFile(t, filepath.Join(pathOf(t, c, "folder"), "inner.cache"), []byte("v"))
	check(t, os.Symlink("notes.txt", pathOf(t, c, "link")))

	wantValue(t, c, "foreign", "put there")
	for _, key := range []string{"link", "folder"} {
		wantMiss(t, c, key, fs.ErrNotExist)
		check(t, c.Remove(key))
	}
	if report, err := c.RemoveAll(filecache.Filter{}, filecache.RemoveOptions{}); err != nil || report.Removed != 1 {
		t.Errorf("removed %+v, %v", report, err)
	}
	readFile(t, pathOf(t, c, "link"))
	readFile(t, filepath.Join(pathOf(t, c, "folder"), "inner.cache"))
	_, err := os.Stat(filepath.Join(dir, "CACHEDIR.TAG"))
	wantError(t, err, fs.ErrNotExist)
}

func TestCollidingNamesMissAndNeverLie(t *testing.T) {
	c := open(t, filecache.Options{Naming: keyhash.Func(func(key string) string { return key[:1] })})
	set(t, c, "apple", "1")
	set(t, c, "avocado", "2")
	wantMiss(t, c, "apple", fs.ErrNotExist)
	wantValue(t, c, "avocado", "2")
	wantKeys(t, c, "avocado")
	wantError(t, c.Set("/etc", nil), filecache.ErrBadKey)
}

// A .FCACHE beside .fcache is how a volume that folds case looks to the cache.
func TestFoldedCaseGivesEveryKeyItsOwnFile(t *testing.T) {
	dir := t.TempDir()
	for _, name := range []string{".fcache", ".FCACHE"} {
		check(t, os.MkdirAll(filepath.Join(dir, name), 0o700))
	}
	c := open(t, filecache.Options{Dir: dir})
	set(t, c, "aaa", "1")
	set(t, c, "aaG", "2")
	if a, b := pathOf(t, c, "aaa"), pathOf(t, c, "aaG"); strings.EqualFold(a, b) {
		t.Errorf("%s and %s are one file there", a, b)
	}
	wantValue(t, c, "aaa", "1")
	wantKeys(t, c, "aaG", "aaa")
}

func TestModes(t *testing.T) {
	for _, want := range []struct {
		shared       bool
		folder, file fs.FileMode
	}{{false, 0o700, 0o600}, {true, 0o770, 0o660}} {
		c := open(t, filecache.Options{Shared: want.shared, Job: "j", MaxEntries: 5})
		set(t, c, "k", "v")
		c.Flush()
		check(t, filepath.Walk(c.Options().Dir, func(path string, info fs.FileInfo, err error) error {
			if err != nil || info.Name() == "CACHEDIR.TAG" {
				return err
			}
			wantMode := want.file
			if info.IsDir() {
				wantMode = want.folder
			}
			if mode := info.Mode().Perm(); mode != wantMode {
				t.Errorf("shared %v: %s has mode %o", want.shared, path, mode)
			}
			return nil
		}))
	}
}

func TestCache2FileNamingStoresOnlyBareValues(t *testing.T) {
	c := open(t, filecache.Options{Naming: keyhash.Cache2File})
	set(t, c, "k", "v")
	if c.Set("k", []byte("other"), filecache.TTL(time.Hour)) == nil {
		t.Error("a ttl was accepted")
	}
	if c.Set("k", []byte(magic+"other")) == nil {
		t.Error("a value that begins like a header was accepted")
	}
	if got := string(readFile(t, pathOf(t, c, "k"))); got != "v" {
		t.Errorf("the file holds %q", got)
	}
}

func TestADisabledCacheNeitherReadsNorWritesButStillRemoves(t *testing.T) {
	enabled := open(t, filecache.Options{})
	set(t, enabled, "k", "1")
	c := open(t, filecache.Options{Dir: enabled.Options().Dir, Disable: true})
	wantMiss(t, c, "k", fs.ErrNotExist)
	set(t, c, "k", "2")
	_, err := c.Exchange("k", []byte("3"))
	wantError(t, err, filecache.ErrMiss)
	if total, err := c.Incr("k", 4); total != 4 || err != nil {
		t.Errorf("Incr gave %d, %v", total, err)
	}
	wantValue(t, enabled, "k", "1")
	check(t, c.Remove("k"))
	wantKeys(t, enabled)
}

func TestWorldWritableDirectoryIsRefusedUnlessShared(t *testing.T) {
	first := open(t, filecache.Options{})
	set(t, first, "k", "v")
	dir := first.Options().Dir
	check(t, os.Chmod(dir, 0o777))
	c := open(t, filecache.Options{Dir: dir})
	_, err := c.Get("k")
	wantError(t, err, filecache.ErrUntrusted)
	wantError(t, c.Set("k", nil), filecache.ErrUntrusted)
	wantError(t, c.Export(io.Discard, filecache.ExportOptions{}), filecache.ErrUntrusted)
	wantValue(t, open(t, filecache.Options{Dir: dir, Shared: true}), "k", "v")
}

func TestMetadataIsDisposable(t *testing.T) {
	for name, spoil := range map[string]func(path string){
		"deleted": func(string) {},
		"garbled": func(path string) { writeFile(t, path, bytes.Repeat([]byte("\xff\x00junk"), 999)) },
		"folder":  func(path string) { writeFile(t, filepath.Join(path, "x"), nil) },
		"symlink": func(path string) { check(t, os.Symlink("nowhere", path)) },
	} {
		t.Run(name, func(t *testing.T) {
			c := open(t, filecache.Options{MaxEntries: 2, Job: "j"})
			set(t, c, "a", "1")
			for _, file := range []string{"lock", "totals", "usage", "usage.log", "usage.new", "tmp", "jobs", ""} {
				path := filepath.Clean(meta(c, file))
				check(t, os.RemoveAll(path))
				spoil(path)
				wantValue(t, c, "a", "1")
				set(t, c, "b", file+".")
				wantValue(t, c, "b", file+".")
				_, err := c.Purge(filecache.RemoveOptions{})
				check(t, err)
				wantKeys(t, c, "a", "b")
			}
		})
	}
}
