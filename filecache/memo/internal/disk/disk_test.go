//go:build unix

package disk

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"syscall"
	"testing"
)

func TestListGivesEveryNameInOrderWithItsKind(t *testing.T) {
	t.Chdir(t.TempDir())
	err := errors.Join(os.Mkdir("d", 0o755), os.Symlink("d", "l"), syscall.Mkfifo("p", 0o600))
	want := []Entry{{Name: "d", Kind: Folder}, {Name: "l", Kind: Link}, {Name: "p", Kind: Other}}
	for i := range 300 { // more than one read holds
		want = append(want, Entry{Name: fmt.Sprintf("x%0100d", i), Kind: File})
		err = errors.Join(err, os.WriteFile(want[len(want)-1].Name, nil, 0o600))
	}
	got, listErr := new(Lister).List(".")
	if !slices.Equal(got, want) || errors.Join(err, listErr) != nil {
		t.Errorf("%d of %d, %v, %v", len(got), len(want), err, listErr)
	}
	for path, kind := range map[string]Kind{"l": Folder, "p/below": Absent, "none": Absent} {
		if stat, err := Follow(path); stat.Kind != kind || err != nil {
			t.Errorf("%s: %+v, %v", path, stat, err)
		}
	}
}

// Package os gives these modes on Windows, where a symlink could not stand in for the junction.
func TestAReparsePointIsALinkOrAFileAndNeverAConstant(t *testing.T) {
	t.Chdir(t.TempDir())
	if err := errors.Join(os.Symlink(".", "junction"), os.WriteFile("in the cloud", nil, 0o600)); err != nil {
		t.Fatal(err)
	}
	for path, want := range map[string]Kind{"junction": Link, "in the cloud": File} {
		if got := kindOf(fs.ModeIrregular|0o666, path); got != want {
			t.Errorf("%s is of kind %d, want %d", path, got, want)
		}
	}
}
