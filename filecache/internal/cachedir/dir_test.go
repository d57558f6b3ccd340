//go:build unix

package cachedir

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"fcache/filecache/internal/osfs"
	"fcache/internal/skiplog"
)

const otherUser = 60001

// The values of New's second argument.
const (
	notShared = false
	shared    = true
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func needRoot(t *testing.T) {
	t.Helper()
	if os.Geteuid() != rootUID {
		skiplog.Skip(t, "needs root")
	}
}

func wantPermissions(t *testing.T, path string, want fs.FileMode) {
	t.Helper()
	stat, err := osfs.Lstat(path)
	check(t, err)
	if got := stat.Mode.Perm(); got != want {
		t.Errorf("%s has the mode %o, want %o", path, got, want)
	}
}

func TestReadyMakesATaggedDirectory(t *testing.T) {
	for isShared, mode := range map[bool]fs.FileMode{notShared: 0o700, shared: 0o770} {
		dir := New(filepath.Join(t.TempDir(), "parent", "cache"), isShared)
		if err := dir.Trust(); !errors.Is(err, fs.ErrNotExist) {
			t.Fatalf("before it was made: %v", err)
		}
		check(t, dir.Ready())
		wantPermissions(t, dir.Path(), mode)
		wantPermissions(t, dir.Join("CACHEDIR.TAG"), 0o600)
	}
}

func TestAFileIsNoCacheDirectory(t *testing.T) {
	path := filepath.Join(t.TempDir(), "file")
	check(t, os.WriteFile(path, nil, 0o600))
	if New(path, shared).Ready() == nil {
		t.Error("it was taken for one")
	}
}

func wantTrustedOnlyIfShared(t *testing.T, path string) {
	t.Helper()
	if err := New(path, notShared).Trust(); !errors.Is(err, ErrUntrusted) {
		t.Errorf("Trust: %v", err)
	}
	if err := New(path, notShared).Ready(); !errors.Is(err, ErrUntrusted) {
		t.Errorf("Ready: %v", err)
	}
	check(t, New(path, shared).Trust())
}

func TestAWorldWritableDirectoryIsTrustedOnlyIfShared(t *testing.T) {
	path := t.TempDir()
	check(t, os.Chmod(path, 0o775))
	check(t, New(path, notShared).Trust())
	check(t, os.Chmod(path, 0o757))
	wantTrustedOnlyIfShared(t, path)
}

func TestAnotherUsersDirectoryIsTrustedOnlyIfShared(t *testing.T) {
	needRoot(t)
	path := t.TempDir()
	check(t, os.Chown(path, otherUser, otherUser))
	wantTrustedOnlyIfShared(t, path)
}

func TestAnotherUsersEntryMakesForANewCheck(t *testing.T) {
	dir := New(t.TempDir(), notShared)
	check(t, dir.Trust())
	check(t, os.Chmod(dir.Path(), 0o777))
	check(t, dir.TrustOwner(os.Geteuid()))
	if err := dir.TrustOwner(otherUser); !errors.Is(err, ErrUntrusted) {
		t.Error(err)
	}
}

func TestFoldsCaseNeedsAFileToGoBy(t *testing.T) {
	dir := New(t.TempDir(), notShared)
	if _, known := dir.FoldsCase("name"); known {
		t.Error("it is known of an empty directory")
	}
	check(t, dir.MakeMeta())
	_, err := os.Stat(dir.Join(".Fcache"))
	if folds, known := dir.FoldsCase("name"); !known || folds != (err == nil) {
		t.Errorf("folds %v, known %v; another spelling gave %v", folds, known, err)
	}
	// With both spellings present, any volume looks like one that folds case.
	check(t, os.MkdirAll(dir.Join(".FCACHE"), 0o700))
	if folds, known := dir.FoldsCase("name"); !known || !folds {
		t.Errorf("with both spellings: folds %v, known %v", folds, known)
	}
}
