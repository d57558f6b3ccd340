package cmd

import (
	"errors"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"fcache/filecache"
	"fcache/filecache/memo"
	"fcache/internal/units"
)

// This file has what run says on stderr, beside the command's own output.

// warnOfRun is warn, except that an earlier warning hides no failed recheck, and
// that not even --quiet hides that old output stands in for a failed run.
func (inv *invocation) warnOfRun(err error) {
	if errors.Is(err, memo.ErrStoodIn) || errors.Is(err, memo.ErrDiffers) && !inv.quiet {
		inv.say("warning: " + err.Error())
	} else {
		inv.warn(err)
	}
}

// hintAtIdleFlags names the flags that will do nothing. Flags that are idle for one reason share a hint.
func hintAtIdleFlags(c *cli.Context, given runFlagSet) {
	var hinted []string
	for _, flag := range given {
		reason := given.whyIdle(flag)
		if reason == "" || slices.Contains(hinted, reason) {
			continue
		}
		hinted = append(hinted, reason)
		invocationOf(c).hint(given.idleHint(reason))
	}
}

// whyIdle returns the reason why a flag has no effect among the given flags, or "" if it has an effect.
func (given runFlagSet) whyIdle(flag *runFlag) string {
	if given.idledByKey(flag) {
		return keyIsWhole
	}
	reason := flag.whyIdle
	for _, name := range flag.needsOneOf {
		switch needed := runFlagNamed(name); {
		case given.idledByKey(needed):
			reason = keyIsWhole // the needed flag is no help, whether or not it is given
		case given.has(needed.name):
			return ""
		}
	}
	return reason
}

const keyIsWhole = "--key is the whole key"

func (given runFlagSet) idledByKey(flag *runFlag) bool { return flag.idleWithKey && given.has("key") }

// idleHint names every given flag that is idle for this reason.
func (given runFlagSet) idleHint(reason string) string {
	var names []string
	for _, flag := range given {
		if given.whyIdle(flag) == reason {
			names = append(names, dashed(flag.name))
		}
	}
	if len(names) == 1 {
		return reason + ", so " + names[0] + " does nothing"
	}
	return reason + ", so " + strings.Join(names, " and ") + " do nothing"
}

// hintAtTypingSlips looks for a repeated --key, and for a flag that has taken the next flag as its value.
func hintAtTypingSlips(c *cli.Context) {
	inv := invocationOf(c)
	isOverriddenKey := func(flag typedFlag) bool { return flag.name == "key" && flag.value != c.String("key") }
	if slices.ContainsFunc(inv.line.flags, isOverriddenKey) {
		inv.hint("only the last --key counts; join them into one, or use --scope")
	}
	for _, flag := range inv.line.flags {
		beforeEquals, _, _ := strings.Cut(flag.value, "=")
		name, hasDashes := strings.CutPrefix(beforeEquals, "--")
		valueIsAFlag := hasDashes && inv.line.anyFlag(name) != nil
		if flag.detached && valueIsAFlag {
			inv.hint(dashed(flag.name) + " has taken --" + name + " for its value; is a shell variable unset?")
		}
	}
}

// hintAtLifetimeSlips looks for values that make another flag about the record's lifetime pointless.
func hintAtLifetimeSlips(c *cli.Context, spec *memo.Spec, cache *filecache.Cache) {
	inv := invocationOf(c)
	if (spec.TTL != 0 || spec.Until != nil) && c.IsSet("timeout") {
		inv.hint(lifetimeFlag(spec) + " is given, so --timeout does nothing: it is the default lifetime, and no limit on the command's time; that is --time-limit")
	}
	livesForTimeout := cache != nil && spec.TTL == 0 && spec.ExpiresFrom == "" && spec.Until == nil
	if livesForTimeout && spec.Stale >= cache.Options().Timeout {
		inv.hint("the record expires before it is --stale; add a longer --ttl")
	}
	if spec.RetryAfter != 0 && storesUsualFailures(spec) && spec.TimeLimit == 0 && !spec.NotEmpty {
		inv.hint("with this --cache-exit a failure is stored as a result, so --retry-after does nothing")
	}
	if spec.StaleIfError != 0 && storesUsualFailures(spec) {
		inv.hint("with this --cache-exit a failure is stored as a result, so --stale-if-error does nothing")
	} else if code := firstStoredError(spec); spec.StaleIfError != 0 && code != 0 {
		inv.hint(fmt.Sprintf("with this --cache-exit the exit code %d is stored as a result, so it replaces the last good output, and --stale-if-error does nothing for it", code))
	}
}

func lifetimeFlag(spec *memo.Spec) string {
	if spec.TTL != 0 {
		return "--ttl"
	}
	return "--until"
}

// firstStoredError returns the first exit code above 1 that --cache-exit lists, or 0. To grep, diff and test, 1 is an answer.
func firstStoredError(spec *memo.Spec) int {
	for code := 2; code <= math.MaxUint8 && spec.CacheExit != nil; code++ {
		if spec.CacheExit(code) {
			return code
		}
	}
	return 0
}

// hintAtRunPastTimeout is for a command that has run for longer than the --timeout which was typed for it.
func hintAtRunPastTimeout(c *cli.Context, result memo.Result) {
	cache := invocationOf(c).cache
	hasOwnLifetime := c.IsSet("ttl") || c.IsSet("until") || c.IsSet("time-limit")
	if !result.Hit && cache != nil && c.IsSet("timeout") && !hasOwnLifetime && result.Took > cache.Options().Timeout {
		invocationOf(c).hint("--timeout is the record's lifetime, and no limit on the command's time; that is --time-limit")
	}
}

// storesUsualFailures reports whether --cache-exit lists all the codes with which commands most often fail.
func storesUsualFailures(spec *memo.Spec) bool {
	isStored := spec.CacheExit
	return isStored != nil && isStored(1) && isStored(2) && isStored(128)
}

// hintAtWithheldPipe is for a hit of fcache_run. A pipe into that function looks
// like a loop's, so memo gives no hint on a hit, though the user may have meant it for the command.
func hintAtWithheldPipe(c *cli.Context, call *memo.Call) {
	inv := invocationOf(c)
	if inv.stdinRedirected && call.HasInput() && !isRegular(os.Stdin) {
		inv.hint(memo.WithheldHint)
	}
}

func isRegular(file *os.File) bool {
	info, err := file.Stat()
	return err == nil && info.Mode().IsRegular()
}

// sayIfVerbose says nothing if text is empty.
func sayIfVerbose(c *cli.Context, text string) {
	if c.Bool("verbose") && text != "" {
		say(c, text)
	}
}

// wantsStatus reports whether to show messages that a person wants and a script does not.
func wantsStatus(c *cli.Context) bool {
	if c.Bool("verbose") {
		return true
	}
	return isTerminal(c.App.ErrWriter) && !c.Bool("quiet")
}

func sayWaiting(c *cli.Context, call *memo.Call) {
	if !wantsStatus(c) {
		return
	}
	who, _ := call.UnderWay()
	if who.Process == os.Getpid() {
		say(c, "waiting for a caller on another machine that is running this command")
		return
	}
	say(c, "waiting for another caller that is running this command"+describeClaimant(who))
}

// describeClaimant ends a sentence.
func describeClaimant(who filecache.Claimant) string {
	if who.Process == 0 {
		return ""
	}
	return fmt.Sprintf(": process %d, for %s so far", who.Process, units.Roughly(time.Since(who.Since)))
}

func sayRemarks(c *cli.Context, call *memo.Call) {
	for _, remark := range call.Remarks() {
		sayIfVerbose(c, remark)
	}
}

// summarize returns the line with which --verbose ends, such as "miss, ran in 4s,
// stored". It does not repeat a reason that the warning, which may be nil, has given.
func summarize(call *memo.Call, result memo.Result, warning error) string {
	took := units.Roughly(result.Took)
	summary := "miss, ran in " + took
	if result.Rechecked && result.Differs == "" {
		summary = "rechecked in " + took + ", the same"
	} else if result.Rechecked {
		summary = "rechecked in " + took + ", differs in " + result.Differs
	}
	switch {
	case result.RetryIn > 0:
		summary = "not run: " + result.NotStored.Error()
	case result.Hit:
		summary = "hit, age " + units.Roughly(result.Age) + ", saved " + took
	case result.Stored:
		summary += ", stored"
	case result.NotStored != nil && !errors.Is(warning, result.NotStored):
		summary += ", not stored: " + result.NotStored.Error()
	default:
		summary += ", not stored"
	}
	// An absent input may be a misspelt path, which never changes and so never causes a miss.
	for _, part := range call.Parts() {
		if part.Absent {
			summary += ", " + part.Name + " is absent"
		}
	}
	return summary
}
