//go:build unix

package disk

import (
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"slices"
	"syscall"
	"testing"
	"time"
)

func check(t *testing.T, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

func TestListGivesEveryNameInOrderWithItsKind(t *testing.T) {
	t.Chdir(t.TempDir())
	check(t, os.Mkdir("d", 0o755), os.Symlink("d", "l"), syscall.Mkfifo("p", 0o600))
	want := []Entry{{Name: "d", Kind: Folder}, {Name: "l", Kind: Link}, {Name: "p", Kind: Other}}
	for i := range 300 { // more than one read holds
		name := fmt.Sprintf("x%0100d", i)
		check(t, os.WriteFile(name, nil, 0o600))
		want = append(want, Entry{Name: name, Kind: File})
	}
	got, err := new(Lister).List(".")
	check(t, err)
	if !slices.Equal(got, want) {
		t.Errorf("got %d names, want %d:\n%v", len(got), len(want), got)
	}
}

func TestADirDescribesNamesAlikeWhetherOrNotItIsOpen(t *testing.T) {
	t.Chdir(t.TempDir())
	check(t, os.Mkdir("d", 0o755), os.WriteFile("d/file", []byte("abc"), 0o600))
	check(t, os.Symlink("file", "d/link"), os.Symlink("loop", "d/loop"))
	for _, names := range []int{1, leastNamesToOpen} {
		dir := OpenDir("d/", names)
		for name, want := range map[string]struct{ itself, followed Kind }{
			"file":       {File, File},
			"link":       {Link, File},
			"loop":       {Link, Absent},
			"file/below": {Absent, Absent},
			"none":       {Absent, Absent},
		} {
			itself, lstatErr := dir.Lstat(name)
			followed, followErr := dir.Follow(name)
			check(t, lstatErr, followErr)
			if itself.Kind != want.itself || followed.Kind != want.followed {
				t.Errorf("%s, among %d names: kinds %d and %d, want %v", name, names, itself.Kind, followed.Kind, want)
			}
		}
		dir.Close()
	}
}

func TestCreateAndSetTimeFollowNoSymlink(t *testing.T) {
	t.Chdir(t.TempDir())
	check(t, os.WriteFile("file", []byte("abc"), 0o600), os.Symlink("file", "link"))
	before, err := Lstat("file")
	check(t, err)
	if _, err := Here().Create("link", 0o600); !errors.Is(err, fs.ErrExist) {
		t.Errorf("Create over a symlink: %v", err)
	}
	const date = int64(1000 * time.Second)
	check(t, Here().SetTime("link", date))
	link, _ := Lstat("link")
	after, _ := Lstat("file")
	if link.ModTime != date || after != before {
		t.Errorf("the link is %+v, and the file went from %+v to %+v", link, before, after)
	}
}

func TestUmaskReadsWithoutChanging(t *testing.T) {
	defer syscall.Umask(syscall.Umask(0o027))
	for _, got := range []uint16{umaskBySetting(), Umask(), umaskBySetting()} {
		if got != 0o027 {
			t.Errorf("umask %03o", got)
		}
	}
}

func TestCheckRoomRefusesOnlyWhatIsTooLarge(t *testing.T) {
	folder := t.TempDir()
	check(t, CheckRoom(folder, 1))
	if err := CheckRoom(folder, math.MaxInt64); !errors.Is(err, ErrNoRoom) {
		t.Errorf("the largest size: %v", err)
	}
}

func TestAMountPointIsAnObstacleAndAPlainFileIsNone(t *testing.T) {
	const mayChmodParent = true
	file := t.TempDir() + "/file"
	check(t, os.WriteFile(file, nil, 0o400))
	for path, want := range map[string]string{file: "", "/dev": "is a mount point"} {
		if got := WhyIrremovable(path, mayChmodParent); got != want {
			t.Errorf("%s: %q, want %q", path, got, want)
		}
	}
}

// Package os gives these modes on Windows, where a symlink could not stand in for the junction.
func TestAReparsePointIsALinkOrAFileAndNeverAConstant(t *testing.T) {
	t.Chdir(t.TempDir())
	check(t, os.Symlink(".", "junction"), os.WriteFile("in the cloud", nil, 0o600))
	for path, want := range map[string]Kind{"junction": Link, "in the cloud": File} {
		if got := kindOf(fs.ModeIrregular|0o666, path); got != want {
			t.Errorf("%s is of kind %d, want %d", path, got, want)
		}
	}
}
