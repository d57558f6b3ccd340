package lock

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/exec"
	"runtime"
	"strconv"
	"sync"
	"testing"

	"fcache/filecache/internal/cachedir"
)

// The test binary becomes a second process that uses the directory which one of these variables names.
const (
	holderVariable  = "LOCK_TEST_HOLD_IN"
	counterVariable = "LOCK_TEST_COUNT_IN"
)

const (
	someID     = 0xabcdef0123456789
	increments = 200 // by each process or goroutine that counts
)

func TestMain(m *testing.M) {
	var err error
	switch {
	case os.Getenv(holderVariable) != "":
		err = holdUntilStdinEnds(cachedir.New(os.Getenv(holderVariable), false))
	case os.Getenv(counterVariable) != "":
		fmt.Println("ready")
		err = count(cachedir.New(os.Getenv(counterVariable), false))
	default:
		os.Exit(m.Run())
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func holdUntilStdinEnds(dir *cachedir.Dir) error {
	release, err := Acquire(dir, Entry, someID)
	if err != nil {
		return err
	}
	defer release()
	fmt.Println("ready")
	_, err = io.Copy(io.Discard, os.Stdin)
	return err
}

// count adds to a number in a file. Without the lock, those who count together would lose increments.
func count(dir *cachedir.Dir) error {
	for range increments {
		release, err := Acquire(dir, Entry, someID)
		if err != nil {
			return err
		}
		n := readCount(dir)
		runtime.Gosched()
		err = os.WriteFile(dir.Join("count"), []byte(strconv.Itoa(n+1)), 0o600)
		release()
		if err != nil {
			return err
		}
	}
	return nil
}

func readCount(dir *cachedir.Dir) int {
	text, _ := os.ReadFile(dir.Join("count"))
	n, _ := strconv.Atoi(string(text))
	return n
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newDir(t *testing.T) *cachedir.Dir { return cachedir.New(t.TempDir(), false) }

// startProcess starts a second process in the role that variable gives it, and waits until it is ready.
func startProcess(t *testing.T, variable string, dir *cachedir.Dir) *exec.Cmd {
	t.Helper()
	self, err := os.Executable()
	check(t, err)
	process := exec.CommandContext(t.Context(), self)
	process.Env = append(os.Environ(), variable+"="+dir.Path())
	process.Stderr = os.Stderr
	_, err = process.StdinPipe()
	check(t, err)
	stdout, err := process.StdoutPipe()
	check(t, err)
	check(t, process.Start())
	t.Cleanup(func() { _ = process.Wait() })
	_, err = bufio.NewReader(stdout).ReadString('\n')
	check(t, err)
	return process
}

func mustOpen(t *testing.T, dir *cachedir.Dir) File {
	t.Helper()
	f, err := Open(dir)
	check(t, err)
	t.Cleanup(func() { _ = f.Close() })
	return f
}

func isFree(t *testing.T, dir *cachedir.Dir, class Class, id uint64) bool {
	t.Helper()
	f := mustOpen(t, dir)
	free, err := f.Try(class, id)
	check(t, err)
	check(t, f.Close())
	return free
}

func TestAProcessHoldsOnlyItsOwnLockAndOnlyUntilItDies(t *testing.T) {
	dir := newDir(t)
	holder := startProcess(t, holderVariable, dir)
	if isFree(t, dir, Entry, someID) {
		t.Error("the lock is free while another process holds it")
	}
	if !isFree(t, dir, Entry, someID+16) || !isFree(t, dir, Compute, someID) {
		t.Error("the lock of another ID or class is taken too")
	}
	check(t, holder.Process.Kill())
	_ = holder.Wait()
	if !isFree(t, dir, Entry, someID) {
		t.Error("the lock outlived its holder")
	}
}

func TestProcessesAndGoroutinesTakeTurns(t *testing.T) {
	dir := newDir(t)
	processes := []*exec.Cmd{startProcess(t, counterVariable, dir), startProcess(t, counterVariable, dir)}
	var goroutines sync.WaitGroup
	for range 2 {
		goroutines.Go(func() {
			if err := count(dir); err != nil {
				t.Error(err)
			}
		})
	}
	goroutines.Wait()
	for _, process := range processes {
		check(t, process.Wait())
	}
	if got := readCount(dir); got != 4*increments {
		t.Errorf("counted to %d, want %d", got, 4*increments)
	}
}

func TestClosingOneFileLeavesTheLocksOfAnother(t *testing.T) {
	dir := newDir(t)
	release, err := Acquire(dir, Meta, someID)
	check(t, err)
	for range 2 { // each look opens and closes the lock file
		if isFree(t, dir, Meta, someID) {
			t.Error("the lock is free while this process holds it")
		}
	}
	release()
	if !isFree(t, dir, Meta, someID) {
		t.Error("the lock is taken after its release")
	}
}

func TestAGroupIsExactlyTheEntryLocksOfItsIDs(t *testing.T) {
	const (
		group = 5
		first = group << 58
		last  = (group+1)<<58 - 1
	)
	dir := newDir(t)
	startProcess(t, holderVariable, dir)
	f := mustOpen(t, dir)
	if f.TryGroup(GroupOf(someID)) {
		t.Error("took a group in which another process holds a lock")
	}
	if !f.TryGroup(group) {
		t.Fatal("did not take a free group")
	}
	for id, inGroup := range map[uint64]bool{first - 1: false, first: true, last: true, last + 1: false} {
		if (GroupOf(id) == group) != inGroup || isFree(t, dir, Entry, id) == inGroup {
			t.Errorf("%#x is in group %d, and its lock is free: %v", id, GroupOf(id), isFree(t, dir, Entry, id))
		}
	}
}

// Processes of different releases share a directory, and must agree on each lock's byte.
func TestOffsetsNeverChange(t *testing.T) {
	for class, want := range map[Class]int64{
		Entry: 0x1abcdef012345678, Compute: 0x2abcdef012345678, Temp: 0x3abcdef012345678, Meta: 0x4abcdef012345678,
	} {
		if got := Offset(class, someID); got != want {
			t.Errorf("class %d: %#x, want %#x", class, got, want)
		}
	}
}

func TestNoQueueOutlastsAReleaseOrAFailure(t *testing.T) {
	dir := newDir(t)
	release, err := Acquire(dir, Entry, someID)
	check(t, err)
	release()
	absent := cachedir.New(dir.Join("absent"), false)
	if _, err := Acquire(absent, Entry, someID); err == nil {
		t.Error("took a lock in a directory that does not exist")
	}
	if len(queues) > 0 {
		t.Errorf("queues are left: %v", queues)
	}
}
