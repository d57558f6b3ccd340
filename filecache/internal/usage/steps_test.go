package usage

import (
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
)

func hitOf(job uint64, command string, at int64) []byte {
	call := Step{StepKey: StepKey{Job: job, Command: command, Folder: "."}, Hits: 1, Saved: 5, First: at, Last: at}
	return call.Append(nil)
}

func missOf(job uint64, command, reason string, at int64) []byte {
	call := Step{StepKey: StepKey{Job: job, Command: command, Folder: "."}, Misses: 1, Spent: 7, First: at, Last: at, LastMiss: at, Reason: reason}
	return call.Append(nil)
}

func TestACallCountsOnceForItsJobAndOnceForAllTime(t *testing.T) {
	j := newJournal(t)
	appendEvents(t, j, slices.Concat(missOf(1, "make", "later", 20), hits(3), hitOf(2, "make", 30)))
	j.Compact()
	j.Compact()
	appendEvents(t, j, missOf(AllTime, "make", "earlier", 10))
	for range 2 {
		state := j.Summary()
		want := Step{StepKey: StepKey{Command: "make", Folder: "."}, Hits: 1, Misses: 2, Saved: 5, Spent: 14, First: 10, Last: 30, LastMiss: 20, Reason: "later"}
		if got := state.Steps(AllTime); !slices.Equal(got, []Step{want}) {
			t.Errorf("all time has %+v; want %+v", got, want)
		}
		if got := state.Steps(2); len(got) != 1 || got[0].Hits != 1 || got[0].Misses != 0 {
			t.Errorf("job 2 has %+v", got)
		}
		wantHits(t, j, 3, 1)
		j.Compact()
	}
	check(t, j.ResetCounters())
	if got := j.Summary().steps.totals(); len(got) != 0 {
		t.Errorf("a reset left %+v", got)
	}
}

func TestDamageCostsOnlyTheStepThatItTouches(t *testing.T) {
	first := missOf(AllTime, "first", "why", 1)
	for i := range first {
		garbled := slices.Clone(first)
		garbled[i] ^= 1
		for _, damaged := range [][]byte{garbled, first[:i]} {
			data := slices.Concat(damaged, hitOf(AllTime, "second", 2))
			var fromLog State
			fromLog.Fold(data, Rules{})
			fromSnapshot := Decode(append(new(State).Encode(), data...))
			for _, state := range []*State{&fromLog, fromSnapshot} {
				if got := state.Steps(AllTime); len(got) != 1 || got[0].Command != "second" {
					t.Fatalf("damage at byte %d left %+v", i, got)
				}
			}
		}
	}
}

func TestAReleaseWithoutStepsFindsNoEventInOne(t *testing.T) {
	log := slices.Concat(hitOf(AllTime, "make", 1), missOf(1, "make", "why", 2))
	for i := range log {
		if _, length := readEvent(log[i:]); length > 0 {
			t.Errorf("there is an event at byte %d", i)
		}
	}
}

func TestStepsAreBoundedAndJobsDoNotPushOutAllTime(t *testing.T) {
	const calls = 2000
	long := strings.Repeat("x", 1000)
	var state State
	state.Fold(hitOf(AllTime, "oldest", 0), Rules{})
	for i := range int64(calls) {
		state.Fold(hitOf(uint64(i+1), long, i+1), Rules{})
	}
	kept := Decode(state.Encode())
	if len(kept.Steps(AllTime)) != 2 || len(kept.Steps(1)) != 0 || len(kept.Steps(calls)) != 1 {
		t.Error("only the oldest jobs should have gone")
	}
	for i := range calls {
		kept.Fold(hitOf(AllTime, long+strconv.Itoa(i), calls), Rules{})
	}
	if size := len(kept.Encode()); size > 2*maxStepBytes+4*len(long) {
		t.Errorf("the snapshot has %d bytes", size)
	}
}

func TestConcurrentCallsAllCount(t *testing.T) {
	const callers, each = 4, 100
	j := newJournal(t)
	var group sync.WaitGroup
	for range callers {
		group.Go(func() {
			for range each {
				if _, err := j.Append(hitOf(1, "make", 1)); err != nil {
					t.Error(err)
				}
			}
		})
	}
	group.Wait()
	if got := j.Summary().Steps(1); len(got) != 1 || got[0].Hits != callers*each {
		t.Errorf("the job has %+v", got)
	}
}
