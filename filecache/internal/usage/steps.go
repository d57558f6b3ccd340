package usage

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"fcache/filecache/internal/hash64"
	"fcache/filecache/internal/rows"
)

// Step adds up the calls of one command line in one folder. In the log, a Step is a single call.
type Step struct {
	StepKey
	Hits, Misses int64
	Saved, Spent time.Duration
	// These are the times of the first call, the last call and the last miss, in Unix nanoseconds.
	First, Last, LastMiss int64
	Reason                string // of the last miss
}

// StepKey tells steps apart.
type StepKey struct {
	Job             uint64 // the hash of the job's name, or AllTime
	Command, Folder string
}

// AllTime is the Job of a call outside any job, and of the totals over all calls.
const AllTime = 0

// StepTotals holds one Step for each key.
type StepTotals map[StepKey]Step

// Add counts more calls of a step.
func (t StepTotals) Add(more Step) {
	total, known := t[more.StepKey]
	if !known {
		t[more.StepKey] = more
		return
	}
	total.Hits += more.Hits
	total.Misses += more.Misses
	total.Saved += more.Saved
	total.Spent += more.Spent
	total.First = min(total.First, more.First)
	total.Last = max(total.Last, more.Last)
	if more.Misses > 0 && more.LastMiss >= total.LastMiss {
		total.LastMiss = more.LastMiss
		total.Reason = more.Reason
	}
	t[more.StepKey] = total
}

// A Step is stored as a row, followed by its three texts. The row has their lengths and their hash.
// It is longer than any event's row, so a release that knows no steps takes it all for a torn write, and steps over it.
const (
	stepFields = 12
	// maxStepBytes bounds the totals of all time in a snapshot. The totals of all the jobs together have as much again.
	maxStepBytes = 512 << 10
)

// Append appends the step as the log and the snapshot hold it.
func (s *Step) Append(data []byte) []byte {
	texts := s.Command + s.Folder + s.Reason
	data = rows.Append(data,
		s.Job,
		uint64(s.Hits),
		uint64(s.Misses),
		uint64(s.Saved),
		uint64(s.Spent),
		uint64(s.First),
		uint64(s.Last),
		uint64(s.LastMiss),
		uint64(len(s.Command)),
		uint64(len(s.Folder)),
		uint64(len(s.Reason)),
		hash64.Of(texts))
	return append(data, texts...)
}

// readStep returns the step at the start of data and its length in bytes, which is zero if there is no step.
func readStep(data []byte) (step Step, length int) {
	var fields [stepFields]uint64
	if !rows.Read(data, fields[:]) {
		return Step{}, 0
	}
	rest := data[rows.Size(stepFields):]
	command, folder, reason := fields[8], fields[9], fields[10]
	room := uint64(len(rest))
	if max(command, folder, reason) > room || command+folder+reason > room {
		return Step{}, 0
	}
	texts := string(rest[:command+folder+reason])
	if hash64.Of(texts) != fields[11] {
		return Step{}, 0
	}
	step = Step{
		StepKey:  StepKey{Job: fields[0], Command: texts[:command], Folder: texts[command : command+folder]},
		Hits:     int64(fields[1]),
		Misses:   int64(fields[2]),
		Saved:    time.Duration(fields[3]),
		Spent:    time.Duration(fields[4]),
		First:    int64(fields[5]),
		Last:     int64(fields[6]),
		LastMiss: int64(fields[7]),
		Reason:   texts[command+folder:],
	}
	return step, rows.Size(stepFields) + len(texts)
}

// stepHistory is the steps of a State. Most readers of a State have no use for them, so the totals stay encoded.
type stepHistory struct {
	encoded []byte // the totals, as they end the snapshot
	calls   []Step // folded since
}

func (h *stepHistory) add(call Step) { h.calls = append(h.calls, call) }

// totals counts each call for all time, and for its job if it has one.
func (h *stepHistory) totals() StepTotals {
	totals := StepTotals{}
	for rest := h.encoded; len(rest) > 0; {
		step, length := readStep(rest)
		if length > 0 {
			totals.Add(step)
		}
		rest = rest[max(length, 1):] // damage costs only the steps that it touches
	}
	for _, call := range h.calls {
		totals.Add(call)
		if call.Job != AllTime {
			call.Job = AllTime
			totals.Add(call)
		}
	}
	return totals
}

// appendTo leaves out the least recently called steps that are past the bounds.
// Jobs have a bound of their own, so that many jobs cannot push out the totals of all time.
func (h *stepHistory) appendTo(snapshot []byte) []byte {
	if len(h.calls) == 0 {
		return append(snapshot, h.encoded...)
	}
	newestFirst := slices.SortedFunc(maps.Values(h.totals()), func(a, b Step) int { return cmp.Compare(b.Last, a.Last) })
	var ofAllTime, ofJobs []byte
	for _, step := range newestFirst {
		switch {
		case step.Job == AllTime && len(ofAllTime) < maxStepBytes:
			ofAllTime = step.Append(ofAllTime)
		case step.Job != AllTime && len(ofJobs) < maxStepBytes:
			ofJobs = step.Append(ofJobs)
		}
	}
	return slices.Concat(snapshot, ofAllTime, ofJobs)
}

// Steps returns the totals of one job, or of AllTime, in no order.
func (s *State) Steps(job uint64) []Step {
	all := slices.Collect(maps.Values(s.steps.totals()))
	return slices.DeleteFunc(all, func(step Step) bool { return step.Job != job })
}
