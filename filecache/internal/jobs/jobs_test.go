package jobs

import (
	"errors"
	"maps"
	"os"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"fcache/filecache/internal/cachedir"
	"fcache/filecache/internal/rows"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantIDs(t *testing.T, dir *cachedir.Dir, job string, want ...uint64) {
	t.Helper()
	touched, err := Load(dir, job)
	if got := slices.Sorted(maps.Keys(touched)); !slices.Equal(got, want) || err != nil {
		t.Fatalf("job %s has touched %v, %v; want %v", job, got, err, want)
	}
}

func TestARecordThatWasCutMendsAndLosesOnlyThatID(t *testing.T) {
	size := int64(rows.Size(1))
	for cut := int64(1); cut < size; cut++ {
		dir := cachedir.New(t.TempDir(), false)
		path := dir.MetaPath(fileOf("j"))
		check(t, errors.Join(Add(dir, "j", 1), Add(dir, "j", 2), os.Truncate(path, size+cut), Add(dir, "j", 3)))
		if _, err := Load(dir, "j"); !errors.Is(err, ErrDamaged) {
			t.Fatalf("cut after %d bytes: %v", cut, err)
		}
		if touched := Resume(dir, "j", time.Now()); len(touched) != 2 {
			t.Fatalf("cut after %d bytes: resumed with %v", cut, touched)
		}
		wantIDs(t, dir, "j", 1, 3)
		if info, err := os.Stat(path); err != nil || info.Size() != 2*size {
			t.Fatalf("cut after %d bytes: %v, %v", cut, info, err)
		}
	}
}

func TestMendingLosesNothingThatIsAddedMeanwhile(t *testing.T) {
	dir := cachedir.New(t.TempDir(), false)
	check(t, errors.Join(Add(dir, "j", 99), os.Truncate(dir.MetaPath(fileOf("j")), 5)))
	var want []uint64
	var steps sync.WaitGroup
	for id := range uint64(32) {
		want = append(want, id)
		steps.Go(func() { Resume(dir, "j", time.Now()) })
		steps.Go(func() { _ = Add(dir, "j", id) })
	}
	steps.Wait()
	wantIDs(t, dir, "j", want...)
}

func TestIdleRecordsAndTheOldestOfTooManyArePruned(t *testing.T) {
	dir := cachedir.New(t.TempDir(), false)
	now := time.Now()
	for i := range most + 1 {
		job := strconv.Itoa(i)
		check(t, Add(dir, job, 1))
		check(t, os.Chtimes(dir.MetaPath(fileOf(job)), time.Time{}, now.Add(-time.Duration(i)*time.Minute)))
	}
	check(t, errors.Join(Prune(dir, now)...))
	wantIDs(t, dir, strconv.Itoa(most-1), 1)
	wantIDs(t, dir, strconv.Itoa(most))

	Resume(dir, "1", now.Add(maxIdle))
	check(t, errors.Join(Prune(dir, now.Add(maxIdle+time.Second))...))
	wantIDs(t, dir, "0")
	wantIDs(t, dir, "1", 1)
}
