package memo

// A step is one command line in one folder of its project. So the packages of a
// monorepo are apart, and the same folder of two clones is one step.

import (
	"cmp"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"fcache/filecache"
	"fcache/filecache/internal/usage"
	"fcache/filecache/memo/internal/paths"
	"fcache/internal/quote"
)

// Step adds up the counted calls of one command line in one folder of its project.
type Step struct {
	Command      string // as in filecache.Record
	Folder       string // from the project's top, which is "."
	Hits, Misses int64
	// Saved is what the hits' commands took to run, less what the hits took. It may be negative.
	Saved      time.Duration
	Spent      time.Duration // what the calls that missed took
	LastReason string        // of the latest miss
}

const maxReasonSize = 1 << 10

// CountStep adds a call that has ended to what Steps returns. took is the time of the whole call, and
// whyMissed is ignored for a hit. Other processes see the count after the cache's Flush or Close.
func (c *Call) CountStep(result Result, took time.Duration, whyMissed string) {
	p := c.plan
	if p.cache == nil {
		return
	}
	dir, err := syscall.Getwd()
	if err != nil {
		return
	}
	// To find the project takes more system calls than an untraced hit can afford, so that is left to Steps.
	step := usage.Step{StepKey: usage.StepKey{Folder: dir}}
	if p.Trace || !result.Hit {
		step.Folder = folderInProject(dir)
	}
	if result.Hit {
		// With a Key, the call's own arguments may hold a secret that the record does not.
		step.Command = c.latest.record.info.Record.Command
		step.Hits = 1
		step.Saved = result.Took - took
	} else {
		step.Command = p.label()
		step.Misses = 1
		step.Spent = took
		step.Reason = quote.Shorten(whyMissed, maxReasonSize)
	}
	p.cache.CountStep(step)
}

func folderInProject(dir string) string {
	project, _ := paths.ProjectOf(dir)
	folder, _ := filepath.Rel(project, dir)
	return cmp.Or(filepath.ToSlash(folder), ".")
}

// Steps returns the steps of the cache's Options.Job, or of all time if it has
// no job, in the order of their first calls. Cache.ResetStats clears them.
func Steps(cache *filecache.Cache) ([]Step, error) {
	counted, err := cache.CountedSteps()
	if err != nil {
		return nil, err
	}
	totals := usage.StepTotals{}
	for _, step := range counted {
		if filepath.IsAbs(step.Folder) {
			step.Folder = folderOfHits(step.StepKey, counted)
		}
		totals.Add(step)
	}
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

func compareFirstCalls(a, b usage.Step) int {
	return cmp.Or(cmp.Compare(a.First, b.First), cmp.Compare(a.Command, b.Command), cmp.Compare(a.Folder, b.Folder))
}

// folderOfHits places hits that were counted under their working directory. If their clone
// has been removed since, they go to the same command's longest folder with which that directory ends.
func folderOfHits(hits usage.StepKey, counted []usage.Step) string {
	folder := folderInProject(hits.Folder)
	if _, err := os.Lstat(hits.Folder); err == nil || folder != "." {
		return folder
	}
	dir := filepath.ToSlash(hits.Folder)
	longest := ""
	for _, other := range counted {
		fits := other.Command == hits.Command && strings.HasSuffix(dir, "/"+other.Folder)
		if fits && len(other.Folder) > len(longest) {
			longest = other.Folder
		}
	}
	return cmp.Or(longest, folder)
}
