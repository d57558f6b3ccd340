package changes

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"slices"
	"testing"

	"fcache/filecache/internal/cachedir"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestEachAnnouncementReplacesOneToken(t *testing.T) {
	dir := cachedir.New(t.TempDir(), false)
	before := make([]byte, Size)
	check(t, dir.Replace(File, before, cachedir.Unsynced))
	// Processes of different releases share a table, so the offsets never change.
	for _, c := range []struct {
		id     uint64
		offset int
	}{{1, 8}, {1, 8}, {16385, 8}, {1<<64 - 1, 131064}} {
		Announce(dir, c.id)
		after, err := os.ReadFile(dir.MetaPath(File))
		check(t, err)
		end := c.offset + tokenSize
		want := slices.Concat(before[:c.offset], after[c.offset:end], before[end:])
		if bytes.Equal(after, before) || !bytes.Equal(after, want) {
			t.Errorf("ID %d: the token at %d is not the one and only change", c.id, c.offset)
		}
		before = after
	}
}

func TestAWriterMakesNoTable(t *testing.T) {
	dir := cachedir.New(t.TempDir(), false)
	check(t, dir.MakeMeta())
	Announce(dir, 1)
	if _, err := os.Stat(dir.MetaPath(File)); !errors.Is(err, fs.ErrNotExist) {
		t.Error(err)
	}
}
