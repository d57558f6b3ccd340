//go:build unix

package osfs

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func mustOpen(t *testing.T, path string) *File {
	t.Helper()
	f, err := Open(path, os.O_RDWR|os.O_CREATE)
	check(t, err)
	t.Cleanup(func() { _ = f.Close() })
	return f
}

func fileWith(t *testing.T, data []byte) *File {
	t.Helper()
	f := mustOpen(t, filepath.Join(t.TempDir(), "file"))
	_, err := f.Write(data)
	check(t, err)
	return f
}

func TestASymlinkIsAbsent(t *testing.T) {
	target := fileWith(t, []byte("text")).Path()
	link := target + ".link"
	check(t, os.Symlink(target, link))
	opened := OpenFolder(filepath.Dir(link))
	defer opened.Close()
	for name, folder := range map[string]Folder{"by path": {}, "in an open folder": opened} {
		if _, err := folder.Open(link, os.O_RDONLY); !Absent(err) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestANamedPipeIsNeitherWaitedForNorRead(t *testing.T) {
	path := filepath.Join(t.TempDir(), "pipe")
	check(t, syscall.Mkfifo(path, 0o600))
	f, err := Open(path, os.O_RDONLY)
	check(t, err)
	defer f.Close()
	if data, err := f.ReadAll(10); err == nil {
		t.Errorf("read %q", data)
	}
}

func TestReadAllKeepsToItsLimit(t *testing.T) {
	f := fileWith(t, []byte("text"))
	if data, err := f.ReadAll(4); string(data) != "text" || err != nil {
		t.Errorf("at the limit: %q, %v", data, err)
	}
	if data, err := f.ReadAll(3); !errors.Is(err, syscall.EFBIG) {
		t.Errorf("over the limit: %q, %v", data, err)
	}
}

func TestCopyToCopiesAllOrFails(t *testing.T) {
	for _, size := range []int64{100, 1<<20 + 100} { // the second goes through sendfile
		data := make([]byte, size)
		_, _ = rand.NewChaCha8([32]byte{}).Read(data)
		f := fileWith(t, data)
		out, err := os.Create(filepath.Join(t.TempDir(), "copy"))
		check(t, err)
		n, err := f.CopyTo(out, 3, size-5)
		check(t, err)
		copied, err := os.ReadFile(out.Name())
		check(t, err)
		if n != size-5 || !bytes.Equal(copied, data[3:size-2]) {
			t.Errorf("of %d bytes, the %d that were copied are not the ones asked for", size, n)
		}
		if n, err := f.CopyTo(out, 1, size); n != size-1 || !errors.Is(err, io.ErrUnexpectedEOF) {
			t.Errorf("past the end of %d bytes: %d, %v", size, n, err)
		}
		check(t, out.Close())
	}
}

func TestClosingTwiceLeavesAReusedDescriptorOpen(t *testing.T) {
	first := fileWith(t, nil)
	check(t, first.Close())
	second := mustOpen(t, first.Path())
	check(t, first.Close())
	_, err := second.Stat()
	check(t, err)
}

func TestOnlySharedLocksGoTogether(t *testing.T) {
	holder := fileWith(t, nil)
	other := mustOpen(t, holder.Path())
	for _, c := range []struct {
		held, asked LockMode
		want        bool
	}{
		{Exclusive, TryExclusive, false},
		{TryExclusive, TryShared, false},
		{TryShared, TryExclusive, false},
		{TryShared, TryShared, true},
	} {
		if got, err := holder.Lock(7, c.held); !got || err != nil {
			t.Fatalf("%+v: a free byte gave %v, %v", c, got, err)
		}
		if got, err := other.Lock(7, c.asked); got != c.want || err != nil {
			t.Errorf("%+v: got %v, %v", c, got, err)
		}
		holder.Unlock(7)
		other.Unlock(7)
	}
}

func TestAListingGoesOnFromWhereItStopped(t *testing.T) {
	dir := t.TempDir()
	var want []string
	for i := range 100 { // more than fit in one buffer
		name := strings.Repeat("x", 150) + strconv.Itoa(i)
		check(t, os.WriteFile(filepath.Join(dir, name), nil, 0o600))
		want = append(want, name)
	}
	slices.Sort(want)
	wantNames := func(function string, names []string) {
		names = slices.DeleteFunc(names, func(name string) bool { return !strings.HasPrefix(name, "x") })
		slices.Sort(names)
		if !slices.Equal(names, want) {
			t.Errorf("%s gave %d names, which are not the directory's %d", function, len(names), len(want))
		}
	}

	all, err := Names(dir)
	check(t, err)
	wantNames("Names", all)

	var visited []string
	var position int64
	for position != NoMoreNames && len(visited) < 2*len(want) {
		position = ReadNames(dir, position, func(name string) bool {
			if name == "" {
				return true
			}
			visited = append(visited, name)
			return len(visited)%60 != 0
		})
	}
	wantNames("ReadNames", visited)
}

func TestAbsoluteGoesUpFromTheRealWorkingDirectory(t *testing.T) {
	base, err := filepath.EvalSymlinks(t.TempDir())
	check(t, err)
	check(t, os.MkdirAll(base+"/real/inner", 0o700))
	check(t, os.Symlink("real/inner", base+"/link"))
	t.Chdir(base + "/link")
	if got, err := Absolute("../cache"); got != base+"/real/cache" || err != nil {
		t.Errorf("%s, %v", got, err)
	}
}
