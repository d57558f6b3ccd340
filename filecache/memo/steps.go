package memo

// A step is one command line in one folder of its project. So the packages of a
// monorepo are apart, and the same folder of two clones is one step.

import (
	"cmp"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"fcache/filecache"
	"fcache/filecache/memo/internal/paths"
	"fcache/internal/quote"
)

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
	step := filecache.Step{Folder: dir}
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
		step.LastReason = quote.Shorten(whyMissed, maxReasonSize)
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
func Steps(cache *filecache.Cache) ([]filecache.Step, error) { return cache.CountedSteps(folderOfHits) }

// folderOfHits places hits that were counted under their working directory. If their clone
// has been removed since, they go to the longest of the command's known folders with which that directory ends.
func folderOfHits(dir string, known []string) string {
	folder := folderInProject(dir)
	if _, err := os.Lstat(dir); err == nil || folder != "." {
		return folder
	}
	longest := ""
	for _, other := range known {
		if strings.HasSuffix(filepath.ToSlash(dir), "/"+other) && len(other) > len(longest) {
			longest = other
		}
	}
	return cmp.Or(longest, folder)
}
