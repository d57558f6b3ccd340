package cmd

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"

	"fcache/filecache/memo"
)

const scopeVariable = "FCACHE_SCOPE"

var (
	optEnv          = option{"env", text, "NAME", "add this variable to the key (repeatable)"}
	optFile         = option{"file", text, "PATH", "add the content of a file, tree or glob to the key (repeatable)"}
	optModTime      = option{"modtime", text, "PATH", "the same, by size and mtime (repeatable)"}
	optStdin        = option{name: "stdin", help: "read all of stdin, add it to the key, and feed it to the command"}
	optNoStdin      = option{name: "no-stdin", help: "leave piped input unread without a hint"}
	optNoCwd        = option{name: "no-cwd", help: "drop the working directory from the key"}
	optPortable     = option{name: "portable", help: "drop the directory and the program, for keys that hold across machines"}
	optKey          = option{"key", text, "K", "use the key K, and nothing else"}
	optOutput       = option{"output", text, "PATH", "store this file or tree too, and restore it on a hit (repeatable)"}
	optCacheExit    = option{"cache-exit", text, "LIST", "exit codes to store and replay: 0 (default), 0,1 or 1-5 or any"}
	optStale        = option{"stale", duration, "D", "past age D, answer at once and refresh in the background"}
	optStaleIfError = option{"stale-if-error", duration, "D", "if the command fails, serve its last good record up to D past expiry"}
	optForce        = option{name: "force", help: "run and store even if there is a record"}
	optWarm         = option{name: "warm", help: "do that in the background, and return at once"}
	optCheck        = option{name: "check", help: "do not run: exit 0 if it would hit, else 1"}
	optForget       = option{name: "forget", help: "do not run: remove the record"}
	optExplain      = option{name: "explain", help: "do not run: show the key's parts, and why it would hit or miss"}
	optLockTimeout  = option{"lock-timeout", duration, "D", "how long to wait for another caller before running too (default 10m)"}
)

func runCommand() command {
	return command{
		name: "run", usage: "[flags] -- COMMAND [ARG…]", summary: "run a command, or replay its cached output",
		details: "A miss runs the command with its output live, and records it. A hit replays stdout, stderr and the exit code. " +
			"The key is the arguments, the working directory, and the program's path, size and mtime. " +
			"Callers that miss together run the command once. Piped input is not passed on without --stdin. " +
			"The exit code is the command's; 125 is fcache's own error, and 126 and 127 are as in a shell.",
		example: "fcache run --ttl 1h -- du -s /usr\nfcache run --ttl 7d --file go.sum -- go list -m all",
		flags: []option{
			optTTL.saying("the record's lifetime, and the oldest to accept (default: the timeout)"),
			optEnv, optScope.saying("add S to the key (also " + scopeVariable + ")"), optFile, optModTime,
			optStdin, optNoStdin, optNoCwd, optPortable, optKey, optOutput, optCacheExit, optStale, optStaleIfError,
			optForce, optWarm, optCheck, optForget, optExplain, optLockTimeout,
			optVerbose.saying("say on stderr: hit or miss, age, time saved"),
		},
		minArgs: 1, maxArgs: unlimited, action: run,
	}
}

// runSpec checks run's flags, before anything is read or written.
func (inv *invocation) runSpec() (memo.Spec, error) {
	spec := memo.Spec{
		Args: inv.args, Stdin: inv.stdin, KeyStdin: inv.on(optStdin), Stdout: inv.stdout, Stderr: inv.stderr,
		Env: inv.texts(optEnv), Scope: cmp.Or(inv.text(optScope), os.Getenv(scopeVariable)),
		Files: inv.paths(optFile), ModTimes: inv.paths(optModTime), Outputs: inv.paths(optOutput),
		NoCwd: inv.on(optNoCwd), Portable: inv.on(optPortable), Key: inv.text(optKey),
		TTL: inv.duration(optTTL), Force: inv.on(optForce) || inv.on(optWarm), Stale: inv.duration(optStale),
		StaleIfError: inv.duration(optStaleIfError), LockTimeout: inv.duration(optLockTimeout),
		ForwardSignals: true, Warn: inv.warnOfRun,
	}
	err := cmp.Or(
		inv.exclusive(optStdin, optNoStdin),
		inv.exclusive(optWarm, optCheck, optForget, optExplain),
		inv.exclusive(optForce, optCheck, optForget),
		inv.exclusive(optStale, optOutput), // a refresher would rewrite the files under the caller
	)
	if err == nil && spec.TTL != 0 && spec.Stale >= spec.TTL {
		err = errors.New("--stale must be shorter than --ttl, or the record expires before it is stale")
	}
	if err == nil && inv.has(optCacheExit) {
		spec.CacheExit, err = parseExitCodes(strings.Join(inv.texts(optCacheExit), ","))
	}
	return spec, err
}

// warnOfIdleFlags names flags that will do nothing, where that could surprise.
func (inv *invocation) warnOfIdleFlags(spec *memo.Spec) {
	keyed := []option{optEnv, optFile, optModTime}
	if i := slices.IndexFunc(keyed, inv.has); i >= 0 && spec.Key != "" {
		inv.say("warning: --key is the whole key, so " + keyed[i].dashed() + " does nothing")
	}
	if spec.TTL == 0 && inv.cache != nil && spec.Stale >= inv.cache.Options().Timeout {
		inv.say("warning: the record expires before it is --stale; add a longer --ttl")
	}
}

func parseExitCodes(list string) (func(int) bool, error) {
	var ranges [][2]uint64
	for item := range strings.SplitSeq(list, ",") {
		if item = strings.TrimSpace(item); strings.EqualFold(item, "any") {
			item = "0-4294967295" // Windows has that many
		}
		from, to, isRange := strings.Cut(item, "-")
		if !isRange {
			to = from
		}
		low, lowErr := strconv.ParseUint(from, 10, 8)
		high, highErr := strconv.ParseUint(to, 10, 32)
		if lowErr != nil || highErr != nil || low > high || high > 255 && high != 1<<32-1 {
			return nil, fmt.Errorf("--cache-exit: %q is no exit code from 0 to 255; write a list like 0,1 or 1-5, or any", item)
		}
		ranges = append(ranges, [2]uint64{low, high})
	}
	return func(code int) bool {
		return slices.ContainsFunc(ranges, func(r [2]uint64) bool { return r[0] <= uint64(code) && uint64(code) <= r[1] })
	}, nil
}
