package cmd

// This file has what run notes of a call, for stats --steps.

import (
	"errors"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"fcache/filecache"
	"fcache/filecache/memo"
)

// stepNotes is what a call has learnt of itself before it ends.
type stepNotes struct {
	began     time.Time
	whyMissed string
}

// noteMiss keeps how a call that has missed differs from the nearest recorded run, and tells --verbose.
func noteMiss(c *cli.Context, call *memo.Call, spec *memo.Spec) {
	var differences []string
	// For a call that is not traced, the search for that run lists the whole cache.
	if spec.Trace || spec.Auto || c.Bool("verbose") {
		if changes := call.Changes().String(); changes != "" {
			differences = append(differences, changes)
		}
		differences = append(differences, call.Remarks()...)
	}
	for _, difference := range differences {
		sayIfVerbose(c, difference)
	}
	notes := &invocationOf(c).step
	switch {
	case spec.Force:
		notes.whyMissed = "the run was forced"
	case len(differences) > 0:
		notes.whyMissed = strings.Join(differences, "; ")
	case call.Recorded():
		notes.whyMissed = "the record was too old, or did not suit the call"
	default:
		notes.whyMissed = "there was no record for these arguments and inputs"
	}
}

// countStep takes what Run or Replay returned. A call that ends in an error of fcache's own is no hit and no miss.
func countStep(c *cli.Context, call *memo.Call, result memo.Result, err error) {
	notes := invocationOf(c).step
	reason := notes.whyMissed
	switch {
	case errors.Is(err, filecache.ErrMiss) && c.Bool("no-run"):
		reason = "not run, because of --no-run"
	case err != nil:
		return
	case result.Hit:
	case result.RetryIn > 0:
		reason = "not run, because of --retry-after"
	case result.Rechecked && result.Differs != "":
		reason = "rechecked, differs in " + result.Differs
	case result.NotStored != nil:
		reason = "not stored: " + result.NotStored.Error()
	case result.Rechecked:
		reason = "rechecked, the same"
	case !result.Stored: // a signal undid a hit
		return
	}
	call.CountStep(result, time.Since(notes.began), reason)
}
