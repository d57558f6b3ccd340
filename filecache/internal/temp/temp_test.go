package temp

import (
	"errors"
	"io/fs"
	"os"
	"slices"
	"strings"
	"testing"

	"fcache/filecache/internal/cachedir"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func create(t *testing.T, dir *cachedir.Dir, text string) *File {
	t.Helper()
	f, err := Create(dir)
	check(t, err)
	t.Cleanup(f.Discard)
	_, err = f.Write([]byte(text))
	check(t, err)
	return f
}

func wantTempFiles(t *testing.T, dir *cachedir.Dir, want ...string) {
	t.Helper()
	var got []string
	for _, file := range dir.List(Folder) {
		got = append(got, dir.MetaPath(Folder+"/"+file.Name()))
	}
	slices.Sort(got)
	if !slices.Equal(got, want) {
		t.Errorf("the temp files are %q, want %q", got, want)
	}
}

func TestOnlyACommittedFileStays(t *testing.T) {
	dir := cachedir.New(t.TempDir(), false)
	target := dir.Join("target")
	check(t, os.WriteFile(target, []byte("old"), 0o600))
	committed, dropped := create(t, dir, "new"), create(t, dir, "dropped")
	check(t, committed.Commit(target))
	committed.Discard()
	dropped.Discard()
	if got, err := os.ReadFile(target); string(got) != "new" || err != nil {
		t.Errorf("%q, %v", got, err)
	}
	wantTempFiles(t, dir)
}

func TestAFailedCommitNamesOnlyItsTarget(t *testing.T) {
	dir := cachedir.New(t.TempDir(), false)
	f := create(t, dir, "new")
	target := dir.Join("absent/target")
	if err := f.Commit(target); !errors.Is(err, fs.ErrNotExist) || strings.Contains(err.Error(), cachedir.Meta) {
		t.Error(err)
	}
	f.Discard()
	wantTempFiles(t, dir)
}

func TestSweepSparesOnlyTheFilesOfLiveWriters(t *testing.T) {
	dir := cachedir.New(t.TempDir(), false)
	live, dead := create(t, dir, "live"), create(t, dir, "dead")
	check(t, dead.Close())
	check(t, dead.locks.Close()) // as the OS does when a writer dies
	liveDraft := live.Path() + ".draft"
	check(t, os.WriteFile(liveDraft, nil, 0o600))
	check(t, os.WriteFile(dir.MetaPath(Folder+"/junk"), nil, 0o600))
	check(t, errors.Join(Sweep(dir)...))
	wantTempFiles(t, dir, live.Path(), liveDraft)
}
