package cmd

// This file has the modes of run that do not run the command: --check, --forget and --explain.

import (
	"fmt"
	"strings"
	"text/tabwriter"

	"github.com/urfave/cli/v2"

	"fcache/filecache/memo"
	"fcache/internal/quote"
	"fcache/internal/units"
)

func check(c *cli.Context, call *memo.Call) error {
	hit, err := call.Check()
	if err != nil {
		invocationOf(c).warn(err)
	}
	if c.Bool("verbose") {
		sayPauseIfVerbose(c)
		explanation := call.Explain()
		say(c, verdict(explanation))
		sayIfVerbose(c, explanation.Changes.String())
		sayRemarks(c, call)
	}
	return missUnless(hit)
}

func forget(c *cli.Context, call *memo.Call) error {
	if !wantsStatus(c) {
		return call.Forget()
	}
	hadRecord := call.Recorded()
	if err := call.Forget(); err != nil {
		return err
	}
	if hadRecord {
		sayIfVerbose(c, "forgotten")
	} else {
		say(c, foundNothing(invocationOf(c).cache)+" to forget; the flags that make the key must be the same, or try remove-all --command")
	}
	return nil
}

func explain(c *cli.Context, call *memo.Call) error {
	explanation := call.Explain()
	const gap = 2
	out := tabwriter.NewWriter(c.App.Writer, 0, 0, gap, ' ', 0)
	writeRow := func(name, detail string) {
		_, _ = fmt.Fprintf(out, "%s\t%s\n", quote.Escape(name), quote.Escape(detail))
	}
	for _, part := range explanation.Parts {
		writeRow(part.Name, part.Detail)
	}
	for _, path := range explanation.Traced { // a path may be long, so it goes in the second column
		writeRow("  "+path.Detail, path.Name)
	}
	if len(explanation.Tools) > 0 {
		writeRow("tools", strings.Join(explanation.Tools, ", "))
	}
	for _, path := range explanation.Writes {
		writeRow("  hit writes", path)
	}
	for _, path := range explanation.Removes {
		writeRow("  hit removes", path)
	}
	if explanation.Key != "" {
		writeRow("key", explanation.Key)
	}
	writeRow("result", verdict(explanation))
	if changes := explanation.Changes.String(); changes != "" {
		writeRow("files", changes)
	}
	if who, isUnderWay := call.UnderWay(); isUnderWay {
		writeRow("under way", "another caller is running the command"+describeClaimant(who))
	}
	if left := call.RetryIn(); left > 0 {
		writeRow("retry", "the command has failed, and is not run again for "+units.Roughly(left))
	}
	if failure := call.FailedRefresh(); failure != "" {
		writeRow("refresh", failure)
	}
	if pause := describePause(invocationOf(c).cache); pause != "" {
		writeRow("remote", pause)
	}
	for _, remark := range call.Remarks() {
		if remark != explanation.Reason {
			writeRow("note", remark)
		}
	}
	for _, hint := range call.Hints() {
		writeRow("note", hint)
	}
	return out.Flush()
}

func verdict(explanation memo.Explanation) string {
	if explanation.Hit {
		return "hit: " + explanation.Reason
	}
	return "miss: " + explanation.Reason
}
