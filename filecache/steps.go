package filecache

import (
	"cmp"
	"maps"
	"path/filepath"
	"slices"
	"time"

	"fcache/filecache/internal/hash64"
	"fcache/filecache/internal/usage"
)

// Step adds up the calls of one command line in one folder of its project. See memo.Steps.
type Step struct {
	Command      string // as in a Record
	Folder       string // from the project's top, which is "."
	Hits, Misses int64
	// Saved is what the hits' commands took to run, less what the hits took. It may be negative.
	Saved      time.Duration
	Spent      time.Duration // what the calls that missed took
	LastReason string        // of the latest miss
}

// CountStep counts one call, as made now and in this Cache's job. Its Folder may be an absolute path, for CountedSteps to place.
//
// It is exported for package memo; other callers have no use for it.
func (c *Cache) CountStep(call Step) {
	if c.dir.Trust() != nil { // a command line must not go where a record would not
		return
	}
	now := c.now()
	counted := usage.Step{
		StepKey: usage.StepKey{Job: c.jobID(), Command: call.Command, Folder: call.Folder},
		Hits:    call.Hits,
		Misses:  call.Misses,
		Saved:   call.Saved,
		Spent:   call.Spent,
		First:   now,
		Last:    now,
		Reason:  call.LastReason,
	}
	if call.Misses > 0 {
		counted.LastMiss = now
	}
	c.usage.pending.AddStep(&counted)
}

// CountedSteps returns the totals for this Cache's job, or else for all time, in the order of their first
// calls. place gives the Folder for an absolute path, and is told the folders that are known of the same command.
//
// It is exported for package memo; other callers want memo.Steps.
func (c *Cache) CountedSteps(place func(dir string, known []string) string) ([]Step, error) {
	if err := c.dir.Trust(); err != nil {
		return nil, unlessAbsent(err)
	}
	c.usage.flush()
	counted := c.usage.journal().Summary().Steps(c.jobID())
	totals := placeSteps(counted, place)
	var steps []Step
	for _, total := range slices.SortedFunc(maps.Values(totals), compareFirstCalls) {
		steps = append(steps, Step{
			Command:    total.Command,
			Folder:     total.Folder,
			Hits:       total.Hits,
			Misses:     total.Misses,
			Saved:      total.Saved,
			Spent:      total.Spent,
			LastReason: total.Reason,
		})
	}
	return steps, nil
}

// placeSteps adds up the steps that turn out to have the same folder.
func placeSteps(counted []usage.Step, place func(dir string, known []string) string) usage.StepTotals {
	known := map[string][]string{} // by command
	for _, step := range counted {
		if !filepath.IsAbs(step.Folder) {
			known[step.Command] = append(known[step.Command], step.Folder)
		}
	}
	totals := usage.StepTotals{}
	for _, step := range counted {
		if filepath.IsAbs(step.Folder) {
			step.Folder = place(step.Folder, known[step.Command])
		}
		totals.Add(step)
	}
	return totals
}

func compareFirstCalls(a, b usage.Step) int {
	return cmp.Or(cmp.Compare(a.First, b.First), cmp.Compare(a.Command, b.Command), cmp.Compare(a.Folder, b.Folder))
}

func (c *Cache) jobID() uint64 {
	if c.opts.Job == "" {
		return usage.AllTime
	}
	return hash64.Of(c.opts.Job)
}
