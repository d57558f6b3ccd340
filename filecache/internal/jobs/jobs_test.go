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

func TestEachJobHasItsOwnEntries(t *testing.T) {
	dir := cachedir.New(t.TempDir(), false)
	wantIDs(t, dir, "build")
	for _, id := range []uint64{2, 0, 2} {
		check(t, Add(dir, "build", id))
	}
	check(t, Add(dir, "../test", 3))
	wantIDs(t, dir, "build", 0, 2)
	wantIDs(t, dir, "../test", 3)
}

// A caller removes what the job has not touched, so it must not get an empty Set in place of an error.
func TestALogThatCannotBeReadIsAnError(t *testing.T) {
	dir := cachedir.New(t.TempDir(), false)
	check(t, os.MkdirAll(dir.MetaPath(logName("j")), 0o700))
	if touched, err := Load(dir, "j"); err == nil {
		t.Errorf("loaded %v", touched)
	}
}

func TestOnlyANewJobPrunesTheLogs(t *testing.T) {
	dir := cachedir.New(t.TempDir(), false)
	check(t, Add(dir, "idle", 1))
	check(t, Add(dir, "busy", 2))
	later := time.Now().Add(2 * maxIdle)
	Resume(dir, "busy", later)
	wantIDs(t, dir, "idle", 1)
	Resume(dir, "new", later)
	wantIDs(t, dir, "idle")
	wantIDs(t, dir, "busy", 2)
}

func TestALogThatWasCutIsRepairedAndLosesOnlyThatID(t *testing.T) {
	size := int64(rows.Size(1))
	for cut := int64(1); cut < size; cut++ {
		dir := cachedir.New(t.TempDir(), false)
		path := dir.MetaPath(logName("j"))
		check(t, Add(dir, "j", 1))
		check(t, Add(dir, "j", 2))
		check(t, os.Truncate(path, size+cut))
		check(t, Add(dir, "j", 3))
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

func TestARepairLosesNothingThatIsAddedMeanwhile(t *testing.T) {
	dir := cachedir.New(t.TempDir(), false)
	check(t, Add(dir, "j", 99))
	check(t, os.Truncate(dir.MetaPath(logName("j")), 5))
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

func TestIdleLogsAndTheOldestOfTooManyArePruned(t *testing.T) {
	dir := cachedir.New(t.TempDir(), false)
	now := time.Now()
	for i := range maxLogs + 1 {
		job := strconv.Itoa(i)
		check(t, Add(dir, job, 1))
		check(t, os.Chtimes(dir.MetaPath(logName(job)), time.Time{}, now.Add(-time.Duration(i)*time.Minute)))
	}
	check(t, errors.Join(Prune(dir, now)...))
	wantIDs(t, dir, strconv.Itoa(maxLogs-1), 1)
	wantIDs(t, dir, strconv.Itoa(maxLogs))

	Resume(dir, "1", now.Add(maxIdle))
	check(t, errors.Join(Prune(dir, now.Add(maxIdle+time.Second))...))
	wantIDs(t, dir, "0")
	wantIDs(t, dir, "1", 1)
}
