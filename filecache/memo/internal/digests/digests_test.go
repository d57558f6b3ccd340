//go:build linux

package digests

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	"fcache/filecache/internal/statefile"
	"fcache/filecache/memo/internal/disk"
	"fcache/internal/skiplog"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// subject is a file "f" in a new working directory, and an index for it.
type subject struct {
	t     *testing.T
	index statefile.File
}

func newSubject(t *testing.T) subject {
	t.Chdir(t.TempDir())
	s := subject{t, statefile.In(t.TempDir(), false).File("f")}
	check(t, os.WriteFile("f", []byte("one"), 0o600))
	f, err := disk.Here().Open("f")
	check(t, err)
	defer f.Close()
	if !f.CtimeIsReliable() {
		skiplog.Skip(t, "the index does not trust this file system")
	}
	return s
}

// look hashes the file as if it had been changed this long ago, and reports whether it is now in the index.
func (s subject) look(after time.Duration) (remembered bool) {
	s.t.Helper()
	stat, err := disk.Follow("f")
	check(s.t, err)
	x := Open(s.index, 1000)
	x.now = func() time.Time { return time.Unix(0, stat.ChangeTime).Add(after) }
	sum, err := (&Hasher{Index: x}).Sum(disk.Here(), "f", stat)
	content, readErr := os.ReadFile("f")
	check(s.t, errors.Join(err, readErr))
	if sum != sha256.Sum256(content) {
		s.t.Fatalf("the digest is not that of %q", content)
	}
	x.Save()
	key := statKeyOf(stat)
	if hasWholeSecondCtime(stat) {
		f, err := disk.Here().Open("f")
		check(s.t, err)
		defer f.Close()
		key = statKeyOnMount(stat, f.MountID())
	}
	_, remembered = Open(s.index, 1000).find(key)
	return remembered
}

// nextTick waits until an edit would move the file's ctime. It stands for the time that look pretended had passed.
func (s subject) nextTick() {
	stat, err := disk.Follow("f")
	check(s.t, err)
	disk.AwaitClock(stat.ChangeTime)
}

func TestARememberedFileIsNotOpened(t *testing.T) {
	s := newSubject(t)
	s.look(time.Second)
	stat, _ := disk.Follow("f")
	hasher := &Hasher{Index: Open(s.index, 1000)}
	sum, err := hasher.Sum(disk.Here(), "absent", stat)
	if err != nil || sum != sha256.Sum256([]byte("one")) {
		t.Errorf("%x, %v", sum, err)
	}
}

func TestAFileEditedAfterItsStatIsNotRemembered(t *testing.T) {
	s := newSubject(t)
	stale, err := disk.Follow("f")
	check(t, err)
	s.nextTick()
	check(t, os.WriteFile("f", []byte("two"), 0o600))
	index := Open(s.index, 1000)
	index.now = func() time.Time { return time.Now().Add(time.Hour) }
	_, err = (&Hasher{Index: index}).Sum(disk.Here(), "f", stale)
	check(t, err)
	if len(index.added) > 0 {
		t.Error("the new content was remembered under the old stat")
	}
}

func TestAFileIsReadPastTheSizeThatItClaims(t *testing.T) {
	s := newSubject(t)
	check(t, errors.Join(os.Remove("f"), os.Symlink("/proc/version", "f")))
	if s.look(time.Hour) {
		t.Error("a file in /proc was remembered")
	}
}

func TestNoEditSlipsPast(t *testing.T) {
	s := newSubject(t)
	before, err := os.Stat("f")
	check(t, err)
	for content, name := range map[string]string{"two": "f", "six": "other inode"} {
		if !s.look(time.Second) {
			t.Fatal("it was not remembered, so this tests nothing")
		}
		s.nextTick()
		check(t, errors.Join(os.WriteFile(name, []byte(content), 0o600), os.Chtimes(name, time.Time{}, before.ModTime()), os.Rename(name, "f")))
		s.look(time.Second)
	}
	if size := len(s.index.Read()); size != rowSize {
		t.Errorf("the index has grown to %d bytes", size)
	}
}

func TestAFileChangedJustNowOrInTheFutureIsNotRemembered(t *testing.T) {
	s := newSubject(t)
	for _, after := range []time.Duration{-time.Hour, 0, 20 * time.Millisecond} {
		if s.look(after) {
			t.Errorf("remembered %v after its change", after)
		}
	}
}

func TestAFileMappedForWritingIsNotRemembered(t *testing.T) {
	s := newSubject(t)
	f, err := os.OpenFile("f", os.O_RDWR, 0)
	check(t, err)
	mapped, err := syscall.Mmap(int(f.Fd()), 0, 3, syscall.PROT_WRITE, syscall.MAP_SHARED)
	check(t, errors.Join(err, f.Close()))
	defer syscall.Munmap(mapped)
	for _, content := range []string{"two", "six"} { // the second write moves no time
		copy(mapped, content)
		if s.look(time.Second) {
			t.Errorf("%q was remembered", content)
		}
	}
}

// The two images differ in the file's content alone: not in its inode, size or times.
func TestWholeSecondsCountOnlyOnOneMount(t *testing.T) {
	s := newSubject(t)
	check(t, errors.Join(os.Mkdir("source", 0o700), os.Mkdir("volume", 0o700), os.WriteFile("source/f", []byte("version 1"), 0o600)))
	check(t, errors.Join(os.Remove("f"), os.Symlink("volume/f", "f")))
	const mount = "mount -o loop,ro image volume"
	// Inodes of 128 bytes have no room for fractions of a second.
	if out, err := exec.Command("sh", "-c", "mke2fs -q -t ext4 -I 128 -d source image 2M && "+mount).CombinedOutput(); err != nil {
		skiplog.Skip(t, "cannot mount an image: "+strings.Join(strings.Fields(string(out)), " "))
	}
	t.Cleanup(func() { _ = syscall.Unmount("volume", syscall.MNT_DETACH) })
	f, err := disk.Here().Open("f")
	check(t, err)
	named := f.MountID() != ""
	check(t, f.Close())
	if s.look(time.Second) {
		t.Error("remembered while an edit could still get the same second")
	}
	if remembered := s.look(2 * time.Second); remembered != named {
		t.Errorf("remembered: %v, on a mount with a name: %v", remembered, named)
	}

	image, err := os.ReadFile("image")
	check(t, errors.Join(err, syscall.Unmount("volume", 0)))
	check(t, os.WriteFile("image", bytes.ReplaceAll(image, []byte("version 1"), []byte("version 2")), 0o600))
	check(t, exec.Command("sh", "-c", mount+" && grep -q 2 f").Run())
	s.look(2 * time.Second)
}
