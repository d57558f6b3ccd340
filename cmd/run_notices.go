package cmd

import (
	"errors"
	"os"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"fcache/filecache"
	"fcache/filecache/memo"
	"fcache/internal/units"
)

// This file has what run says on stderr, beside the command's own output.

// warnOfRun is warn, except that the user always learns when old output stands
// in for a failed run: neither --quiet nor an earlier warning hides that.
func (inv *invocation) warnOfRun(err error) {
	if errors.Is(err, memo.ErrStoodIn) {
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
	if spec.TTL != 0 && c.IsSet("timeout") {
		inv.hint("--ttl is given, so --timeout does nothing: it is the default lifetime, and no limit on the command's time")
	}
	livesForTimeout := cache != nil && spec.TTL == 0 && spec.ExpiresFrom == ""
	if livesForTimeout && spec.Stale >= cache.Options().Timeout {
		inv.hint("the record expires before it is --stale; add a longer --ttl")
	}
	if spec.StaleIfError != 0 && storesUsualFailures(spec) {
		inv.hint("with this --cache-exit a failure is stored as a result, so --stale-if-error does nothing")
	}
}

// storesUsualFailures reports whether --cache-exit lists all the codes with which commands most often fail.
func storesUsualFailures(spec *memo.Spec) bool {
	isStored := spec.CacheExit
	return isStored != nil && isStored(1) && isStored(2) && isStored(128)
}

func sayIfVerbose(c *cli.Context, text string) {
	if c.Bool("verbose") && text != "" {
		say(c, text)
	}
}

// remark says what is worth saying once the command's own output is over.
func remark(c *cli.Context, call *memo.Call, result memo.Result) {
	if inv := invocationOf(c); inv.stdinRedirected && result.Hit && call.HasInput() && !isRegular(os.Stdin) {
		inv.hint(memo.WithheldHint)
	}
	if !c.Bool("verbose") {
		return
	}
	words := []string{"miss", "ran in " + units.Roughly(result.Took), "not stored"}
	switch {
	case result.Hit:
		words = []string{"hit", "age " + units.Roughly(result.Age), "saved " + units.Roughly(result.Took)}
	case result.Stored:
		words[2] = "stored"
	case result.NotStored != nil:
		words[2] += ": " + result.NotStored.Error()
	}
	for _, part := range call.Parts() { // a misspelt path never changes
		if part.Absent {
			words = append(words, part.Name+" is absent")
		}
	}
	say(c, strings.Join(words, ", "))
}

func isRegular(f *os.File) bool {
	info, err := f.Stat()
	return err == nil && info.Mode().IsRegular()
}
