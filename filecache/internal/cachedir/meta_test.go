//go:build unix

package cachedir

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"fcache/filecache/internal/osfs"
)

// inEachKindOfDir runs a test in a personal directory and in a shared one, which share little code.
func inEachKindOfDir(t *testing.T, test func(*testing.T, *Dir)) {
	t.Run("personal", func(t *testing.T) { test(t, New(t.TempDir(), notShared)) })
	t.Run("shared", func(t *testing.T) { test(t, New(t.TempDir(), shared)) })
}

func create(t *testing.T, dir *Dir, name, text string) {
	t.Helper()
	f, err := dir.Open(name, os.O_RDWR|os.O_CREATE)
	check(t, err)
	check(t, writeAndClose(f, []byte(text), Unsynced))
}

func wantText(t *testing.T, path, want string) {
	t.Helper()
	if got, err := os.ReadFile(path); string(got) != want || err != nil {
		t.Errorf("%s holds %q, %v; want %q", path, got, err, want)
	}
}

func wantOnlyFile(t *testing.T, dir *Dir, folder, name string) {
	t.Helper()
	if files := dir.List(folder); len(files) != 1 || files[0].Name() != name {
		t.Errorf("%s holds %d files; want only %s", folder, len(files), name)
	}
}

func TestOpenCreatesOnlyIfAsked(t *testing.T) {
	inEachKindOfDir(t, func(t *testing.T, dir *Dir) {
		_, err := dir.Open("folder/file", os.O_RDWR)
		if want := "open " + dir.MetaPath("folder/file") + ": no such file or directory"; err == nil || err.Error() != want {
			t.Errorf("%v; want %s", err, want)
		}
		if _, err := os.Stat(dir.Join(Meta)); !errors.Is(err, fs.ErrNotExist) {
			t.Errorf("the private folder: %v", err)
		}
		create(t, dir, "folder/file", "text")
		wantText(t, dir.MetaPath("folder/file"), "text")
		wantOnlyFile(t, dir, "folder", "file")
	})
}

func TestOpenNeverMakesTheCacheDirectory(t *testing.T) {
	inEachKindOfDir(t, func(t *testing.T, dir *Dir) {
		check(t, dir.Trust())
		check(t, os.Remove(dir.Path()))
		if _, err := dir.Open("file", os.O_RDWR|os.O_CREATE); !errors.Is(err, fs.ErrNotExist) {
			t.Error(err)
		}
	})
}

func TestOpenRemovesWhatIsInTheWay(t *testing.T) {
	inEachKindOfDir(t, func(t *testing.T, dir *Dir) {
		check(t, os.WriteFile(dir.Join(Meta), nil, 0o600))
		create(t, dir, "a", "where a file was in the place of a folder")
		check(t, os.MkdirAll(dir.MetaPath("b/inner"), 0o700))
		create(t, dir, "b", "where a folder was in the place of the file")
		wantText(t, dir.MetaPath("a"), "where a file was in the place of a folder")
		wantText(t, dir.MetaPath("b"), "where a folder was in the place of the file")
	})
}

func TestThoseWhoCreateAFileTogetherOpenTheSameFile(t *testing.T) {
	inEachKindOfDir(t, func(t *testing.T, dir *Dir) {
		var openers sync.WaitGroup
		for range 8 {
			openers.Go(func() {
				f, err := dir.Open("folder/file", os.O_RDWR|os.O_CREATE|os.O_APPEND)
				if err == nil {
					err = writeAndClose(f, []byte("x"), Unsynced)
				}
				if err != nil {
					t.Error(err)
				}
			})
		}
		openers.Wait()
		wantText(t, dir.MetaPath("folder/file"), "xxxxxxxx")
		wantOnlyFile(t, dir, "folder", "file")
	})
}

func TestTheGroupCanUsePrivateFilesOnlyInASharedDirectory(t *testing.T) {
	personalDir := New(t.TempDir(), notShared)
	create(t, personalDir, "folder/file", "")
	wantPermissions(t, personalDir.MetaPath("folder"), 0o700)
	wantPermissions(t, personalDir.MetaPath("folder/file"), 0o600)

	sharedDir := New(t.TempDir(), shared)
	create(t, sharedDir, "folder/file", "")
	wantPermissions(t, sharedDir.MetaPath("folder"), 0o770)
	wantPermissions(t, sharedDir.MetaPath("folder/file"), 0o660)
}

func TestRootGivesWhatItMakesToTheDirectorysOwner(t *testing.T) {
	needRoot(t)
	dir := New(t.TempDir(), notShared)
	check(t, os.Chmod(dir.Path(), 0o700))
	check(t, os.Chown(dir.Path(), otherUser, otherUser+1))
	create(t, dir, "folder/file", "")
	for _, name := range []string{".", "folder", "folder/file"} {
		stat, err := osfs.Lstat(dir.MetaPath(name))
		check(t, err)
		if stat.UID != otherUser || stat.GID != otherUser+1 || stat.Mode&0o077 != 0 {
			t.Errorf("%s: %+v", name, stat)
		}
	}
}

func TestNoSymlinkLeadsOutOfASharedDirectory(t *testing.T) {
	outside := t.TempDir()
	outsideFile := filepath.Join(outside, "file")
	check(t, os.WriteFile(outsideFile, []byte("untouched"), 0o600))
	dir := New(t.TempDir(), shared)
	check(t, dir.MakeMeta())
	check(t, os.Symlink(outside, dir.MetaPath("folder")))
	check(t, os.Symlink(outsideFile, dir.MetaPath(ConfigFile)))

	if data, err := dir.ReadFile("folder/file", 100); err == nil {
		t.Errorf("read %q", data)
	}
	if data, err := dir.ReadConfig(100); err == nil {
		t.Errorf("read %q as the config", data)
	}
	if files := dir.List("folder"); len(files) > 0 {
		t.Errorf("listed %d files", len(files))
	}
	_ = dir.Replace("folder/file", []byte("replaced"), Unsynced)
	_ = dir.Remove("folder/file")
	wantText(t, outsideFile, "untouched")
}

func TestOnlyReadConfigFollowsASymlink(t *testing.T) {
	target := filepath.Join(t.TempDir(), "dotfile")
	check(t, os.WriteFile(target, []byte("text"), 0o600))
	dir := New(t.TempDir(), notShared)
	check(t, dir.MakeMeta())
	check(t, os.Symlink(target, dir.MetaPath(ConfigFile)))
	if data, err := dir.ReadConfig(100); string(data) != "text" || err != nil {
		t.Errorf("ReadConfig: %q, %v", data, err)
	}
	if data, err := dir.ReadFile(ConfigFile, 100); !osfs.Absent(err) {
		t.Errorf("ReadFile: %q, %v", data, err)
	}
}

func TestReplaceLeavesOnlyTheNewContent(t *testing.T) {
	inEachKindOfDir(t, func(t *testing.T, dir *Dir) {
		create(t, dir, "folder/file/inner", "a folder is in the file's place")
		create(t, dir, "folder/file"+DraftSuffix, "the draft of a killed process")
		for _, text := range []string{"first", "2nd"} {
			check(t, dir.Replace("folder/file", []byte(text), Synced))
			wantText(t, dir.MetaPath("folder/file"), text)
			wantOnlyFile(t, dir, "folder", "file")
		}
	})
}

func TestRenewTouchesOnlyFilesThatHaveGrownOld(t *testing.T) {
	inEachKindOfDir(t, func(t *testing.T, dir *Dir) {
		recent := time.Now().Add(-renewAfter / 2).Truncate(time.Second)
		old := recent.Add(-renewAfter)
		create(t, dir, ConfigFile, "")
		create(t, dir, LockFile, "")
		check(t, os.Chtimes(dir.MetaPath(ConfigFile), old, old))
		check(t, os.Chtimes(dir.MetaPath(LockFile), recent, recent))
		dir.Renew()
		for name, wantRenewed := range map[string]bool{ConfigFile: true, LockFile: false} {
			info, err := os.Stat(dir.MetaPath(name))
			check(t, err)
			if info.ModTime().After(recent) != wantRenewed {
				t.Errorf("%s has the mtime %v", name, info.ModTime())
			}
		}
	})
}
