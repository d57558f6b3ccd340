package statefile

import (
	"os"
	"slices"
	"strconv"
	"testing"
	"time"
)

func TestADamagedFileIsAbsent(t *testing.T) {
	file := In(t.TempDir(), false).File("a", "b")
	file.Write([]byte("text"))
	path := file.cache.MetaPath(file.name())
	whole, err := os.ReadFile(path)
	if string(file.Read()) != "text" || err != nil {
		t.Fatalf("%q, %v", file.Read(), err)
	}
	for i := range whole {
		changed := slices.Clone(whole)
		changed[i]++
		for _, data := range [][]byte{changed, whole[:i]} {
			if err := os.WriteFile(path, data, 0o600); err != nil || file.Read() != nil {
				t.Fatalf("read %q of %q, %v", file.Read(), data, err)
			}
		}
	}
}

func TestOneFileCannotPassForAnother(t *testing.T) {
	dir := In(t.TempDir(), false)
	written, other := dir.File("a", "b"), dir.File("ab")
	written.Write([]byte("text"))
	if err := os.Link(dir.cache.MetaPath(written.name()), dir.cache.MetaPath(other.name())); err != nil {
		t.Fatal(err)
	}
	if data := other.Read(); data != nil {
		t.Errorf("read %q", data)
	}
}

func TestTheLeastRecentlyUsedFilesGo(t *testing.T) {
	dir := In(t.TempDir(), false)
	used, unused := dir.File("used"), dir.File("unused")
	for file, daysOld := range map[File]int{unused: 1, used: 2} {
		file.Write([]byte("x"))
		if err := os.Chtimes(file.cache.MetaPath(file.name()), time.Time{}, time.Now().AddDate(0, 0, -daysOld)); err != nil {
			t.Fatal(err)
		}
	}
	used.Read()
	for i := range maxFiles - 2 {
		if err := os.WriteFile(dir.cache.MetaPath(folder+"/"+strconv.Itoa(i)), nil, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	dir.File("new").Write([]byte("x"))
	if left := len(dir.cache.List(folder)); left != maxFiles || used.Read() == nil || unused.Read() != nil {
		t.Errorf("%d files; used: %q, unused: %q", left, used.Read(), unused.Read())
	}
}
