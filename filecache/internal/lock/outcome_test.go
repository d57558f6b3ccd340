package lock

import "testing"

func TestAnOutcomeCountsFailuresInARow(t *testing.T) {
	dir := newDir(t)
	writer, reader := mustOpen(t, dir), mustOpen(t, dir)
	var previous Outcome
	for i, step := range []struct {
		succeeded bool
		failures  int
	}{{false, 1}, {false, 2}, {true, 0}, {false, 1}} {
		writer.Finish(someID, step.succeeded, int64(100+i))
		got := reader.Outcome(someID)
		isNewRound := got.Round != 0 && got.Round != previous.Round
		if !isNewRound || got.Failures != step.failures || got.At != int64(100+i) {
			t.Errorf("step %d: %+v, after %+v", i, got, previous)
		}
		previous = got
	}
}

func TestAnOutcomeIsNeverAnotherIDs(t *testing.T) {
	const sameSlot = someID + outcomeSlots
	f := mustOpen(t, newDir(t))
	f.Finish(someID, false, 1)
	if got := f.Outcome(sameSlot); got != (Outcome{}) {
		t.Errorf("an ID that has not finished has %+v", got)
	}
	f.Finish(sameSlot, false, 2)
	if got := f.Outcome(sameSlot); got.Failures != 1 {
		t.Errorf("after one failure: %+v", got)
	}
}
